"""An approval pays what was shown, so what is no longer right to pay must be drafted anew."""

import datetime as dt

import pytest

from tests.finance.readers import give_payees, payments, sent, table
from tests.sites import DATE, MARKET

WORKERS = ["w1", "w2", "w3"]


def addresses(site):
    return [row[0] for data in site.published("finance/paypal/").values() for row in table(data)]


def test_an_address_that_is_fixed_while_a_day_waits_is_the_one_paid(cli, folder_site):
    give_payees(folder_site, WORKERS)
    cli.hire(["paypal"], approval=True)
    give_payees(folder_site, [*WORKERS, "w4"])
    cli.quietly("run")
    give_payees(folder_site, WORKERS, moves={"w1": 1})
    assert "details of 'w1' have changed" in cli.quietly("run", "--approve", "1", code=3)
    assert "--approve 2" in cli("run")
    cli.quietly("run")
    cli("run", "--approve", "2")
    assert addresses(folder_site)[0] == "w1@new.example.com"
    assert (sent(folder_site), folder_site.problems()) == (dict.fromkeys(WORKERS, 20), [])


def test_a_missing_address_that_arrives_gets_a_new_draft(cli, folder_site):
    give_payees(folder_site, ["w1"])
    cli.hire(["paypal"], approval=True)
    give_payees(folder_site, WORKERS)
    cli("run")
    cli("run", "--approve", "2")
    assert sent(folder_site) == dict.fromkeys(WORKERS, 20)


@pytest.mark.parametrize("news", ["bounced", "paid by hand"])
def test_a_waiting_settlement_never_pays_what_results_have_overtaken(cli, folder_site, news):
    site = folder_site
    give_payees(site, ["w1"])
    cli.hire(["paypal"], max_tasks=4, delivery=True)
    cli.deliver(w1=1, w2=1)
    cli("settle")
    give_payees(site, WORKERS)
    cli.configure(["paypal"], max_tasks=4, delivery={"approval": True})
    cli.deliver(w1=2, w2=2)
    cli("settle")
    if news == "bounced":
        cli.reconcile({payments(site)[0][0]: "returned"})
    else:
        cli.reconcile({site.account().open_balances[0]["w2"].payout_id: "paid-by-hand"})
    cli.quietly("settle", "--approve", "2", code=3)
    cli("settle")
    cli("settle", "--approve", "4")
    assert sent(site) == ({"w1": 5, "w2": 10} if news == "bounced" else {"w1": 10, "w2": 5})
    assert site.problems() == []


def test_an_earlier_hire_is_paid_by_todays_payee_table(cli, folder_site, set_today):
    give_payees(folder_site, WORKERS)
    folder_site.write("new.csv", b"worker_id,email\nw1,w1@new.example.com\n")
    cli.hire(["paypal"], delivery=True, changes={"2026-03-05": {"payees": "new.csv"}})
    set_today(6)
    cli.deliver(w1=1)
    cli("settle")
    assert addresses(folder_site) == ["w1@new.example.com"]


def test_a_worker_can_be_voided_before_the_first_sign_off(cli, folder_site):
    give_payees(folder_site, WORKERS)
    cli.hire(["paypal"], approval=True)
    assert "did not hire 'w9'" in cli.void("w9", code=2)
    assert "voided   20.00 USD" in cli.void("w1")
    cli.quietly("run", "--approve", "1", code=3)
    cli("run")
    cli("run", "--approve", "2")
    assert (sent(folder_site), folder_site.problems()) == ({"w2": 20, "w3": 20}, [])
    assert folder_site.account().totals.voided == 20_00


def test_a_day_without_a_format_has_one_account_of_what_was_sent(cli, folder_site):
    def figures():
        totals = folder_site.account().totals
        return totals.earned, totals.sent, totals.to_recover

    correct = "run", "--correct", "another budget", "--accept-overspend"
    cli.hire(workers=["w1"], budget=10)
    cli.configure(budget=6)
    cli(*correct)
    assert figures() == (6_00, 10_00, 4_00)
    cli.reconcile({folder_site.rows(f"payouts/{MARKET}/{DATE}/r1.csv")[0]["payout_id"]: "paid"})
    assert figures() == (6_00, 10_00, 4_00)
    cli.configure(budget=10)
    printed = cli(*correct)
    assert ("0.00 USD to pay" in printed, "had been overpaid: 'w1'" in printed) == (True, True)
    assert figures() == (10_00, 10_00, 0)
    assert [file.amount for file in folder_site.account().payment_files] == [10_00]


@pytest.mark.parametrize("status", ["R03", "Denied"])
def test_a_bounce_on_another_day_stops_a_waiting_day(cli, folder_site, status):
    site, later = folder_site, DATE + dt.timedelta(1)
    give_payees(site, WORKERS)
    cli.hire(["paypal"])
    cli.hire(["paypal"], date=later, approval=True)
    cli.reconcile({payments(site)[0][0]: status})
    if status == "Denied":  # which says nothing of the address
        cli("run", "--approve", "1", date=later)
    else:
        assert "has bounced" in cli.quietly("run", "--approve", "1", date=later, code=3)
        cli("run", date=later)
        cli("run", "--approve", "2", date=later)
        cli.quietly("release", date=later)
        assert sent(site, later) == {"w2": 20, "w3": 20}
        give_payees(site, WORKERS, moves={"w1": 1})
        cli("release", date=later)
    assert sent(site, later) == dict.fromkeys(WORKERS, 20)
    assert site.problems() == site.problems(later) == []
