"""Pay runs: what they take in, whom they pay, and what they hold."""

import json
from dataclasses import replace

import pytest

from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.pay_runs.schedule import due_date
from tests.cli.payer import RUN, WORKERS, day
from tests.finance.readers import give_payees, journal_lines, table
from tests.ledger.faults import WatchedStore


def test_a_worker_gets_one_payment_for_all_markets_and_days(payer):
    assert "paid by  the pay run weekly" in payer.hire(0, 4)
    payer.hire(1, 3, ["w1", "w2"], "audio")
    payer.hire(6, 50)
    assert payer.site.published("finance/") == {}
    payer.quietly("pay", "--date", day(5), "--dry-run")
    assert "took in  18.00 USD from 2 payout files" in payer.pay(5)
    assert [amount for _, amount, _ in payer.transfers()] == [7, 7, 4]
    assert [list(row.values())[1:] for row in payer.newest("remittance")[:2]] == [
        ["w1", "labels", "2026-03-01", "1", "4.00", "USD"],
        ["w1", "audio", "2026-03-02", "1", "3.00", "USD"],
    ]
    assert "already published" in payer.quietly("pay", "--date", day(5))
    payer.pay(12)
    assert payer.sent() == {"w1": 57, "w2": 57, "w3": 54}
    payer.quietly("pay", "--date", day(5))
    assert "is later than" in payer.quietly("pay", "--date", day(8), code=3)
    assert "nothing to pay" in payer.quietly("pay", "--date", day(19))
    assert "weekly: verified 2026-03-06 r1" in payer(
        "verify", "--date", day(0), "--market", "labels"
    )
    assert payer.verify().sent == 168_00


def test_a_void_is_set_off_and_only_a_lasting_debt_is_listed(payer):
    payer.hire(0, 10)
    payer.void(0, "w1")
    payer.pay(5)
    assert (payer.sent(), payer.listed("recover")) == ({"w2": 10, "w3": 10}, {})
    payer.void(0, "w2")
    payer.void(0, "w3")
    payer.hire(7, 12, ["w2"])
    payer.pay(12)
    assert (payer.sent(), payer.listed("recover")) == ({"w2": 12, "w3": 10}, {"w3": "10.00"})
    assert [row["amount"] for row in payer.newest("remittance")] == ["-10.00", "12.00"]
    debt = payer.listed("recover", "payout_id")["w3"]
    payer.tell((debt, "recovered", 1))
    assert payer.listed("recover") == {"w3": "9.00"}
    payer.tell((debt, "written-off"))
    payer.hire(14, 5, ["w3"])
    payer.pay(19)
    totals = payer.verify()
    assert (payer.sent()["w3"], totals.written_off, totals.to_recover) == (15, 9_00, 0)


def test_a_small_balance_waits_for_the_minimum_or_its_age(payer):
    payer.configure(minimum=10, max_wait_days=14)
    payer.hire(0, 4)
    assert "carried  12.00 USD for 3 workers" in payer.pay(5)
    assert "nothing is held" in payer.quietly("release", "--pay-run", RUN)
    payer.hire(7, 6, ["w1"])
    payer.pay(13)
    assert (payer.sent(), payer.listed("held")) == ({"w1": 10}, {})
    payer.hire(14, 1, ["w1"])
    payer.pay(14)
    assert (payer.sent(), payer.verify().carried) == ({"w1": 10, "w2": 4, "w3": 4}, 1_00)
    payer.pay(15, "--all")
    assert (payer.sent()["w1"], payer.verify().carried) == (11, 0)


def test_changed_and_shared_details_wait_for_a_person(payer):
    payer.hire(0, 10)
    payer.pay(5)
    payer.site.write(
        "payees.csv", b"worker_id,email\nw1,w1@new.org\nw2,w2@example.com\nw3,W2@example.com\n"
    )
    payer.hire(7, 5)
    payer.pay(12)
    reasons = payer.listed("held", "reason")
    assert ["changed" in reasons["w1"], "same details" in reasons["w2"], len(reasons)] == [1, 1, 3]
    assert "name them with --worker" in payer.quietly("release", "--pay-run", RUN, "--resend")
    assert "not in the payee table" in payer.release("--worker", "w9", code=2)
    payer.release("--worker", "w1", "w2")
    payer.quietly("release", "--pay-run", RUN, "--worker", "w1")
    payer.hire(14, 1)
    payer.pay(19)
    assert (payer.sent(), payer.listed("held")) == ({"w1": 16, "w2": 16, "w3": 10}, {"w3": "6.00"})
    payer.verify()


@pytest.mark.parametrize("resend", [False, True])
def test_a_bounce_holds_later_pay_until_the_details_change(payer, resend):
    payer.hire(0, 10)
    payer.pay(5)
    first = payer.id_of("w1")
    payer.hire(7, 5, ["w2"])
    payer.pay(12)
    payer.tell((first, "returned"))
    payer.hire(14, 2)
    payer.pay(19)
    assert payer.listed("held") == {"w1": "12.00"}
    payer.quietly("release", "--pay-run", RUN)
    if not resend:
        give_payees(payer.site, WORKERS, moves={"w1": 1})
    payer.release(*["--resend"] * resend)
    assert payer.transfers()[-1][:2] == ("w1@example.com" if resend else "w1@new.example.com", 12)
    assert [row["date"] for row in payer.newest("remittance")] == ["2026-03-01", "2026-03-15"]
    assert payer.verify().held == 0


def test_held_money_is_not_released_while_its_void_waits_for_a_run(payer):
    give_payees(payer.site, ["w3"])
    payer.hire(0, 10)
    payer.pay(5)
    payer.void(0, "w1")
    give_payees(payer.site, WORKERS)
    payer.release()
    payer.pay(12)
    totals = payer.verify()
    assert (payer.sent(), totals.held, totals.to_recover) == ({"w2": 10, "w3": 10}, 0, 0)


def test_journals_have_a_month_each_and_a_line_for_each_market(payer):
    payer.markets["audio"]["fee_rate"] = "0.25"
    payer.hire(29, 4)
    payer.hire(30, 5, market="audio")
    payer.hire(31, 1)
    payer.pay(33)
    march, april = payer.site.published("finance/xero/").values()
    assert journal_lines("xero", march) == [("429", 12), ("429", 12), ("404", 3), ("850", -27)]
    assert [row[1:3] for row in table(april)[1:2]] == [
        ["01 Apr 2026", "Work for labels in 2026-04"]
    ]
    assert table(march)[1][1] == "31 Mar 2026"
    payer.configure(finance=["paypal", {"quickbooks": {"per_worker": True}}])
    payer.hire(35, 2)
    payer.pay(40)
    assert [len(table(d)) for d in payer.site.published("finance/quickbooks/").values()] == [5]
    payer.verify()


def test_a_later_run_replaces_one_that_waits(payer):
    payer.configure(approval=True)
    payer.hire(0, 10)
    assert "--pay-run weekly --approve 1" in payer.pay(5)
    payer.hire(1, 1)
    payer.quietly("pay", "--date", day(5))
    assert "replaces weekly 2026-03-06 r1" in payer.pay(12)
    assert "withdrawn" in payer.pay(5, "--approve", 1, code=3)
    payer.pay(12, "--reject", 1, "--reason", "too early")
    assert payer.site.published("finance/") == {}
    payer.pay(12, "--approve", 1)
    assert payer.sent() == dict.fromkeys(WORKERS, 11)
    payer.verify()


def test_a_rejected_draft_with_a_wrong_date_stops_no_run(payer):
    payer.configure(approval=True)
    payer.hire(0, 10)
    payer.pay(50)
    payer.pay(5, code=3)
    payer.pay(50, "--reject", 1, "--reason", "wrong date")
    payer.pay(5)
    payer.pay(5, "--approve", 1)
    payer.hire(7, 1)
    assert "r2: awaiting" in payer.pay(50)
    payer.pay(50, "--approve", 2)
    assert payer.verify().sent == 33_00


@pytest.mark.parametrize("news", ["moved", "bounced", "voided"])
def test_a_stale_draft_is_refused_and_drafted_anew(payer, news):
    payer.hire(0, 10)
    payer.pay(5)
    payer.configure(approval=True)
    payer.hire(7, 3)
    payer.pay(12)
    if news == "moved":
        give_payees(payer.site, WORKERS, moves={"w1": 1})
    elif news == "bounced":
        payer.tell((payer.id_of("w1"), "returned"))
    else:
        payer.void(7, "w1")
    assert "'w1'" in payer.quietly("pay", "--date", day(12), "--approve", 1, code=3)
    assert "--approve 2" in payer.pay(12)
    payer.pay(12, "--approve", 2)
    assert payer.sent(f"{RUN}/{day(12)}/") == {"w2": 3, "w3": 3}
    payer.verify()


def test_an_approval_reads_the_results_that_have_arrived_since_the_draft(payer):
    payer.hire(0, 10)
    payer.pay(5)
    payer.configure(approval=True)
    payer.hire(7, 3)
    payer.pay(12)
    payer.site.write("results/a.csv", f"payout_id,status\n{payer.id_of('w1')},R03\n".encode())
    assert "has bounced" in payer.pay(12, "--approve", 1, code=3)


def test_a_bounce_of_someone_else_leaves_a_draft_sound(payer):
    payer.hire(0, 10)
    payer.pay(5)
    payer.configure(approval=True)
    payer.hire(7, 3, ["w2"])
    payer.pay(12)
    payer.tell((payer.id_of("w1"), "returned"))
    payer.pay(12, "--approve", 1)
    assert (payer.sent()["w2"], payer.listed("held")) == (13, {"w1": "10.00"})
    payer.verify()


@pytest.mark.parametrize("dated", [False, True])
def test_each_day_keeps_its_payer_when_a_market_moves_in_and_out(payer, dated):
    own = {"finance": ["paypal"], "payees": "payees.csv"}
    give_payees(payer.site, ["w1", "w2"])
    payer.markets["labels"] = own
    payer.hire(0, 10)
    changes = {str(day(1)): {"pay_run": RUN}}
    payer.markets["labels"] = own | {"changes": changes} if dated else {"pay_run": RUN}
    payer.hire(1, 3)
    payer.pay(5)
    give_payees(payer.site, WORKERS)
    payer("release", "--date", day(0), "--market", "labels")
    changes[str(day(7))] = own | {"pay_run": None}
    payer.markets["labels"] = own | {"changes": changes} if dated else own
    payer.hire(7, 1)
    payer.hire(1, 5, flags=["--correct", "more", "--accept-overspend"])
    payer.pay(12)
    assert payer.sent("labels/") == dict.fromkeys(WORKERS, 11)
    assert payer.sent() == dict.fromkeys(WORKERS, 5)
    payer.verify()


def test_money_is_not_forgotten_when_a_market_or_a_run_leaves_the_configuration(payer):
    payer.hire(0, 10)
    payer.site.delete(f"out/payouts/labels/{day(0)}/r1.csv")
    payer.markets, run, payer.run = {"audio": {}}, payer.run, {}
    payer.configure()
    assert "weekly has left the configuration, and still owes 30.00 USD" in payer.pay(5, code=2)
    payer.configure(**run)
    payer.pay(5)
    assert payer.sent() == dict.fromkeys(WORKERS, 10)


def test_the_results_folder_is_read_once_before_each_run(payer):
    payer.hire(0, 10)
    payer.pay(5)
    rows = f"payout_id,status\n{payer.id_of('w1')},returned\nsomebody-else,paid\n"
    payer.site.write("results/bank/march.csv", rows.encode())
    payer.site.write("results/broken.csv", rows.replace("returned", "lost").encode())
    payer.hire(7, 1)
    assert "broken.csv is fixed or removed" in payer.quietly(
        "pay", "--date", day(12), "--dry-run", code=2
    )
    payer.site.delete("results/broken.csv")
    assert "held     11.00 USD" in payer.quietly("pay", "--date", day(12), "--dry-run")
    assert "Skipped 1 line" in payer.pay(12)
    assert "Skipped" not in payer.quietly("pay", "--date", day(12))
    assert payer.listed("held") == {"w1": "11.00"}


@pytest.mark.parametrize(("every", "due"), [("friday", 19), ("day", 23), (15, 14), (28, -1)])
def test_the_last_date_of_the_schedule_is_due_until_it_is_made(payer, every, due):
    payer.configure(every=every)
    assert due_date(payer.site.config, RUN, day(23)) == day(due)
    payer.hire(0, 10)
    payer.pay(max(due, 0))
    assert due_date(payer.site.config, RUN, day(23)) is None


@pytest.mark.parametrize("lost", ["entries/0002.json", "entries/", ""])
def test_a_run_whose_last_entries_were_deleted_pays_nothing_again(payer, lost):
    for week in 0, 7:
        payer.hire(week, 10)
        payer.pay(week + 5)
    for key in payer.site.published(f"audit/{RUN}/{lost}"):
        payer.site.delete(f"out/{key}")
    assert "is missing" in payer.quietly("pay", "--date", day(19), code=1)
    payer("verify", "--date", day(5), "--market", RUN, code=1)


def test_a_run_names_what_it_took_in_by_digest(payer):
    payer.hire(0, 10)
    payer.pay(5)
    read = lambda key: json.loads(payer.site.published(key)[key])  # noqa: E731
    (taken,) = read(f"audit/{RUN}/{day(5)}/r1/manifest.json")["taken"]
    assert (
        read(f"audit/labels/{day(0)}/r1/manifest.json")["outputs"][taken["key"]] == taken["sha256"]
    )


@pytest.mark.parametrize(
    ("run", "market", "message"),
    [
        ({"every": "31"}, {}, "pay_runs.weekly.every: '31' is not a schedule"),
        ({"finance": ["xero"]}, {}, "no payment format"),
        ({"payees": None}, {}, "paypal needs a payee table"),
        ({"minimun": 1}, {}, "Did you mean minimum?"),
        ({"minimum": "0.001"}, {}, "minimum is 0.001"),
        ({}, {"currency": "EUR"}, "the market is in EUR, and weekly pays USD"),
        ({}, {"pay_run": "monthly"}, "there is no 'monthly' under pay_runs"),
        ({}, {"finance": ["prolific"]}, "pay_run takes the place of finance"),
    ],
)
def test_bad_settings_are_named(payer, run, market, message):
    payer.markets["labels"] |= market
    payer.configure(**run)
    assert message in payer.pay(5, code=2)


def test_a_run_reads_no_more_as_its_history_grows(payer):
    reads = []
    for week in range(0, 35, 7):
        payer.hire(week, 10)
        config, keys = payer.site.config, []
        store = WatchedStore(config.output)
        store.read = lambda key, keys=keys, config=config: (
            keys.append(key) or config.output.read(key)
        )
        pay(replace(config, output=store), RUN, day(week + 5))
        reads.append(len(keys))
    assert reads[2] == reads[4]
