"""Three workers are paid 20.00 each."""

import datetime as dt
import xml.etree.ElementTree as ET

import pytest

from tests.finance.readers import (
    DAY,
    NACHA,
    SEPA,
    booked,
    give_payees,
    listed,
    newest_list,
    participant,
    payments,
    sent,
)
from tests.inputs.test_results import block, report, transfer
from tests.sites import DATE

WORKERS = ["w1", "w2", "w3"]


@pytest.fixture
def site(folder_site):
    give_payees(folder_site, WORKERS, WORKERS, WORKERS)
    return folder_site


def ids_of(site, worker, date=DATE):
    return [id_ for id_, paid, _ in payments(site, date) if paid == worker]


def move(site, times=1):
    give_payees(site, WORKERS, WORKERS, WORKERS, {"w1": times})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payer", "currency", "word", "length"),
    [("paypal", "USD", "RETURNED", 29), (SEPA, "EUR", "RJCT", 29), (NACHA, "USD", "R03", 15)],
)
def test_returned_money_goes_once_more_to_changed_details_under_a_new_id(
    cli, site, payer, currency, word, length
):
    cli.hire([payer, "xero"], currency=currency)
    (first,) = ids_of(site, "w1")
    results = site.results({first: word, ids_of(site, "w2")[0]: "paid"})
    assert "dry run" in cli.quietly("reconcile", results, "--dry-run")
    printed = cli("reconcile", results)
    assert f"paid     20.00 {currency}\n  returned 20.00 {currency}" in printed
    assert listed(site, "held") == {"w1": 20}
    assert "add --resend" in cli.quietly("release")

    move(site)
    cli("release")
    assert "Nothing new in 2 lines" in cli.quietly("reconcile", results)
    assert "nothing is held" in cli.quietly("release", "--resend")
    assert [len(id_) for id_ in set(ids_of(site, "w1"))] == [length] * 2
    assert (sum(site.owed().values()), booked(site, "xero"), listed(site, "held")) == (60, 60, {})
    cli("verify")


def test_unchanged_details_need_the_flag(cli, site):
    workers = [participant(number) for number in range(3)]
    cli.hire(["prolific"], workers)
    cli.reconcile({site.rows("payouts/")[0]["payout_id"]: "returned"})
    cli.quietly("release")
    cli("release", "--resend")
    assert sent(site)[workers[0]] == 40


def test_a_late_return_from_older_details_does_not_unlock_the_latest(cli, site):
    cli.hire(["paypal"])
    move(site)
    cli.configure(["paypal"], budget=90)
    cli("run", "--correct", "more budget")
    for id_ in reversed(ids_of(site, "w1")):
        cli.reconcile({id_: "returned"})
    assert "the details have not changed" in cli.quietly("release")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("20260301-0000", "paid", "results.csv, line 3: '20260301-0000'"),
        ("somebody else's", "paid", "line 3"),
        (2, "mislaid", "line 3"),
        (2, "returned", "no payment was sent under that id"),
        (1, "recovered", "nothing is to be recovered"),
    ],
)
def test_a_line_that_cannot_be_right_is_named_and_no_day_is_written(
    cli, site, line, status, message
):
    later = DATE + dt.timedelta(1)
    give_payees(site, ["w1", "w2"])
    cli.hire(["paypal"])
    cli.hire(["paypal"], date=later)
    id_ = line if isinstance(line, str) else site.rows("payouts/")[3 + line]["payout_id"]
    results = site.results({ids_of(site, "w1")[0]: "returned", id_: status})
    assert message in cli.quietly("reconcile", results, code=2)


def test_columns_can_be_named_and_pending_lines_wait(cli, site):
    cli.hire(["paypal"])
    rows = f"Ours,Fate\n{ids_of(site, 'w1')[0]},SUCCESS\n{ids_of(site, 'w2')[0]},UNCLAIMED\n"
    site.write("log.csv", rows.encode())
    file = f"{site.root}/log.csv"
    assert "status=NAME" in cli.quietly("reconcile", file, "--column", "Fate", code=2)
    printed = cli("reconcile", file, "--column", "payout_id=Ours", "--column", "status=Fate")
    assert "Still pending, and not recorded: 1 line" in printed
    assert [(each.rows, each.open_rows) for each in site.account().payment_files] == [(3, 2)]


def test_one_item_of_a_split_payout_comes_back_alone(cli, site):
    cli.hire([{"paypal": {"max_item": 8}}])
    first, second, third = ids_of(site, "w1")
    cli.reconcile({first: "paid", third: "returned"})
    assert listed(site, "held") == {"w1": 4}
    cli.reconcile({second[:-1]: "returned"})
    assert listed(site, "held") == {"w1": 20}
    cli.quietly("reconcile", site.results({first: "paid", third: "returned"}))
    assert "in dispute" in cli.reconcile({first: "paid"}, code=3)
    assert listed(site, "held") == {"w1": 12}


def test_recovered_money_is_recorded_once(cli, site):
    finance = [{"paypal": {"max_item": 8}}]
    cli.hire(finance)
    cli.configure(finance, budget=45)
    cli("run", "--correct", "less budget", "--accept-overspend")
    results = site.results({site.rows("payouts/")[0]["payout_id"]: "recovered"}, "first.csv")
    assert "got back 5.00 USD" in cli("reconcile", results)
    cli.void("w1")
    cli.quietly("reconcile", results)
    assert listed(site, "recover") == {"w1": 15, "w2": 5, "w3": 5}
    cli.reconcile({newest_list(site, "recover")[0]["payout_id"]: "recovered"})
    assert listed(site, "recover") == {"w2": 5, "w3": 5}
    assert site.account().totals.recovered == 2000
    cli("verify")


@pytest.mark.parametrize(
    ("status", "transfers", "held", "open_rows"),
    [
        ("ACSC", {}, [], 0),
        ("ACSC", {"w2": "RJCT"}, ["w2"], 0),
        ("PART", {"w2": "RJCT"}, ["w2"], 2),
        ("RJCT", {}, WORKERS, 0),
    ],
)
def test_a_banks_status_report(cli, site, status, transfers, held, open_rows):
    cli.hire([SEPA], currency="EUR")
    (data,) = site.published("finance/sepa/").values()
    lines = (transfer(ids_of(site, worker)[0], code) for worker, code in transfers.items())
    file_id = ET.fromstring(data).findtext(".//{*}MsgId")
    site.write("bank.xml", report(status, block("", *lines)).replace("F-1", file_id).encode())
    cli("reconcile", f"{site.root}/bank.xml")
    assert list(listed(site, "held")) == held
    assert [file.open_rows for file in site.account().payment_files] == [open_rows]
    cli.quietly("reconcile", f"{site.root}/bank.xml")


def test_without_a_payment_format_the_payout_file_is_reconciled(cli, site):
    cli.hire()
    ids = [row["payout_id"] for row in site.rows("payouts/")]
    assert "is held" in cli.reconcile({ids[0]: "returned", ids[1]: "paid"})
    assert "add --resend" in cli.quietly("release")
    cli.configure(["paypal"])
    cli("release")
    assert (sent(site), list(site.published("payouts/"))) == ({"w1": 20}, [f"payouts/{DAY}/r1.csv"])
    assert ids_of(site, "w1")[0] not in ids
    cli("verify")


def test_without_a_payment_format_returned_money_goes_again_in_a_file_of_its_own(cli, site):
    cli.hire()
    first = site.rows("payouts/")[0]
    cli.reconcile({first["payout_id"]: "returned"})
    assert "to send  20.00" in cli("release", "--resend")
    assert "nothing is held" in cli.quietly("release", "--resend")
    (again,) = site.rows("finance/resend/")
    assert again["payout_id"] != first["payout_id"]
    assert again | {"payout_id": first["payout_id"], "fee": first["fee"]} == first
    assert list(site.published("payouts/")) == [f"payouts/{DAY}/r1.csv"]
    cli.reconcile({again["payout_id"]: "paid"})
    files = {each.format: each.open_rows for each in site.account().payment_files}
    assert (files, site.account().totals.held) == ({"payouts": 2, "resend": 0}, 0)
    cli("verify")


def test_the_lists_are_right_after_money_came_back_while_a_correction_waited(cli, site):
    cli.hire(["paypal"])
    cli.configure(["paypal"], budget=45, approval=True)
    cli("run", "--correct", "less budget", "--accept-overspend")
    cli.reconcile({ids_of(site, "w1")[0]: "returned"})
    assert "the lists of r2-reconciliation1" in cli("run", "--approve", "2")
    assert (listed(site, "held"), listed(site, "recover")) == ({"w1": 15}, {"w2": 5, "w3": 5})
    cli.quietly("run")
    cli("verify")
