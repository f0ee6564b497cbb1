"""`adjust`: bonuses and complaints, through the pay run and within the budget."""

from decimal import Decimal

import pytest

from tests.cli.payer import day
from tests.sites import DATE

BIDS = b"worker_id,cost\nw1,3\nw2,4\nw3,5\n"


@pytest.fixture
def hired(payer):
    """w1 and w2 are hired at 5.00 and a fee of a tenth, which leaves 9.00 of the budget."""
    payer.markets["labels"] |= {"budget": 20, "tasks_wanted": 2, "fee_rate": 0.1}
    payer.configure(minimum=0, finance=["paypal", "xero"])
    payer.site.upload(BIDS, market="labels")
    return payer


def adjust(payer, worker, amount, *flags, reason="bonus", code=0):
    place = "--market", "labels", "--date", DATE, "--worker", worker
    return payer("adjust", *place, "--amount", amount, "--reason", reason, *flags, code=code)


def run(payer, *flags, code=0):
    return payer("run", "--date", DATE, "--market", "labels", *flags, code=code)


def verify(payer):
    payer("verify", "--date", DATE, "--market", "labels")


def test_a_bonus_is_paid_once_by_the_next_run_with_its_fee(hired):
    run(hired)
    assert "adjusted 2.00 USD for 'w1', and 0.20 USD in fees" in adjust(hired, "w1", "2")
    before = hired.site.published()
    assert "nothing written" in adjust(hired, "w1", "2.00")
    assert hired.site.published() == before
    hired.pay(5)
    assert hired.sent() == {"w1": 7, "w2": 5}
    assert hired.site.owed("payouts/", "fee") == {"w1": Decimal("0.70"), "w2": Decimal("0.50")}
    assert hired.verify().fees == 120
    verify(hired)
    said = hired("explain", "--market", "labels", "--date", DATE, "--worker", "w1")
    assert "the buyer added 2.00 USD" in said


def test_the_opposite_amount_takes_it_back(hired):
    run(hired)
    adjust(hired, "w3", "1.01")
    adjust(hired, "w3", "-1.01", reason="the wrong worker")
    hired.pay(5)
    assert hired.sent() == {"w1": 5, "w2": 5}
    assert "w3" not in hired.site.owed("payouts/", "fee")
    verify(hired)


def test_the_budget_holds_unless_a_person_accepts(hired):
    run(hired)
    before = hired.site.published()
    assert "has 9.00 USD of its budget" in adjust(hired, "w1", "8.19", code=3)
    assert "--accept-overspend" in adjust(hired, "w1", "8.19", "--dry-run")
    assert hired.site.published() == before
    adjust(hired, "w1", "8.18")
    adjust(hired, "w2", "0.01", code=3)
    adjust(hired, "w2", "0.01", "--accept-overspend")
    verify(hired)


@pytest.mark.parametrize(
    ("worker", "amount", "said"),
    [
        ("W1", "1", "has no bid of 'W1'"),
        ("w1", "-5.01", "has earned 5.00 USD"),
        ("w1", "0", "changes nothing"),
        ("w1", "0.001", "has 2 decimals"),
        ("w1", "1,50", "not a number"),
    ],
)
def test_a_bad_request_writes_nothing(hired, worker, amount, said):
    run(hired)
    before = hired.site.published()
    assert said in adjust(hired, worker, amount, code=2)
    assert hired.site.published() == before


def test_it_outlasts_settlements_and_leaves_room_for_promises(hired, set_today, tmp_path):
    set_today(1)
    hired.markets["labels"]["delivery"] = True
    hired.configure()
    run(hired)
    adjust(hired, "w1", "8.19", code=3)
    adjust(hired, "w1", "2")
    hired.site.report(b"worker_id,task_id\nw1,t1\n", market="labels")
    hired("settle", "--date", DATE, "--market", "labels")
    assert hired.site.owed() == {"w1": 7}
    verify(hired)
    hired("statement", "--from", DATE, "--to", DATE, "--market", "labels", "--out", tmp_path / "s")
    header, row = (line.split(",") for line in (tmp_path / "s/days.csv").read_text().splitlines())
    figures = dict(zip(header, row, strict=True))
    assert [figures[n] for n in ("promised", "earned", "open", "adjusted")] == [
        *("10.00", "7.00", "5.00", "2.00")
    ]

    adjust(hired, "w1", "-6", reason="copied")
    hired.site.report(b"worker_id,task_id\nw2,t2\n", market="labels")
    hired("settle", "--date", DATE, "--market", "labels", "--correct", "not done")
    assert hired.site.owed() == {"w2": 5}  # never less than nothing
    verify(hired)


def test_it_outlasts_a_correction(hired):
    run(hired)
    adjust(hired, "w1", "2")
    hired.site.upload(BIDS.replace(b"w3,5", b"w3,6"), market="labels")
    run(hired, "--correct", "a late bid")
    assert hired.site.owed() == {"w1": 8, "w2": 6}
    verify(hired)


def test_a_void_cancels_it_and_another_makes_good_a_wrong_void(hired):
    run(hired)
    adjust(hired, "w1", "2")
    hired.void(0, "w1")
    assert hired.site.owed() == {"w2": 5}
    adjust(hired, "w1", "5", reason="the void was a mistake")
    assert "after the void stays" in hired.void(0, "w1")
    hired.pay(5)
    assert hired.sent() == {"w1": 5, "w2": 5}
    verify(hired)


def test_a_day_that_pays_for_itself_asks_for_its_sign_off(hired):
    hired.markets["labels"] |= {"pay_run": None, "approval": True}
    hired.configure()
    run(hired)
    assert "awaiting approval" in adjust(hired, "w1", "2", code=2)
    run(hired, "--approve", 1)
    assert "adjust --date 2026-03-01 --market labels --approve 1" in adjust(hired, "w1", "2")
    assert hired.site.owed() == {"w1": 5, "w2": 5}
    assert "awaiting approval" in adjust(hired, "w2", "1", code=1)
    hired("adjust", "--date", DATE, "--market", "labels", "--approve", 1)
    assert hired.site.owed() == {"w1": 7, "w2": 5}
    verify(hired)


def test_a_worker_who_leaves_is_paid_out_and_the_others_as_usual(payer):
    payer.configure(minimum=10)
    payer.hire(0, 4)
    assert "has no earnings of 'W1'" in payer.quietly(
        "pay", "--date", day(5), "--worker", "W1", code=2
    )
    payer.pay(5, "--worker", "w1")
    assert payer.sent() == {"w1": 4}
    assert "give --worker with a later date" in payer.pay(5, "--worker", "w2")
    payer.pay(6, "--worker", "w2")
    assert payer.sent() == {"w1": 4, "w2": 4}
    payer.verify()


@pytest.mark.slow
@pytest.mark.parametrize("pay_run", ["weekly", None])
@pytest.mark.parametrize("way", ["adjustment", "settlement", "correction"])
def test_pay_that_was_written_off_is_not_sent_again(hired, set_today, way, pay_run):
    set_today(1)
    own = {} if pay_run else {"finance": ["paypal"], "payees": "payees.csv"}
    hired.markets["labels"] |= {"budget": 40, "pay_run": pay_run, "delivery": way == "settlement"}
    hired.markets["labels"] |= own
    hired.configure()
    place = "--date", DATE, "--market", "labels"

    def earn(pays, reason, code=0):
        if way == "adjustment":
            return adjust(hired, "w1", 5 if pays else -5, reason=reason, code=code)
        if way == "correction":
            hired.site.upload(BIDS if pays else BIDS.replace(b"w1,3", b"w4,3"), market="labels")
            return run(hired, "--correct", reason, code=code)
        hired.site.report(b"worker_id,task_id\nw2,b\n" + b"w1,a\n" * pays, market="labels")
        return hired("settle", *place, "--correct", reason, code=code)

    run(hired)
    if way == "settlement":
        earn(True, "done")
    hired.pay(5)
    earn(False, "copied")
    hired.pay(6)
    debt = hired.site.rows("finance/recover/")[-1]["payout_id"]
    hired("reconcile", "--payment", debt, "--status", "written-off")
    assert f"--payment {debt} --status undone" in earn(True, "it was their own", code=3)
    hired("reconcile", "--payment", debt, "--status", "undone", "--correct", "earned again")
    earn(True, "it was their own")
    hired.pay(7)
    assert hired.sent("")["w1"] == 5
    verify(hired)


def test_a_bonus_to_another_worker_or_with_consent_is_paid_after_a_write_off(hired):
    run(hired)
    hired.pay(5)
    hired.void(0, "w1")
    hired.pay(6)
    hired.tell((hired.listed("recover", "payout_id")["w1"], "written-off"))
    adjust(hired, "w2", "1")
    adjust(hired, "w1", "1", code=3)
    adjust(hired, "w1", "1", "--accept-overspend")
    hired.pay(7)
    assert hired.sent() == {"w1": 6, "w2": 6}


def test_a_settlement_does_not_withdraw_an_adjustment_that_waits(hired, set_today):
    set_today(1)
    hired.markets["labels"] |= {"pay_run": None, "approval": True, "delivery": True}
    hired.configure()
    place = "--date", DATE, "--market", "labels"
    run(hired)
    run(hired, "--approve", 1)
    adjust(hired, "w1", "2")
    hired.site.report(b"worker_id,task_id\nw1,t1\n", market="labels")
    assert "adjustment1 is awaiting approval" in hired.quietly("settle", *place, code=1)
    hired("adjust", *place, "--approve", 1)
    hired("settle", *place)
    hired("settle", *place, "--approve", 2)
    assert hired.site.owed() == {"w1": 7}
