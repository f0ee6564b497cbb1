"""`explain --task` says where a task's pay is. Each hire is for four tasks, at 1.00 each."""

import pytest

from budgetmech.ledger.payments.reconciling import mark_file
from tests.cli.payer import RUN, payer  # noqa: F401
from tests.finance.readers import give_payees
from tests.ledger.logs import log_csv
from tests.sites import DATE, MARKET


class Desk:
    """A market with a log or with dated reports, and the answers about its tasks."""

    def __init__(self, payer, has_log, **market):  # noqa: F811
        self.payer, self.site, self._has_log, self._done = payer, payer.site, has_log, []
        delivery = {"days": 300} | ({"log": "log"} if has_log else {})
        payer.markets = {MARKET: {"max_tasks": 4, "delivery": delivery, **market}}
        payer.hire(0, 4)

    def settle(self, *flags, **tasks):
        """Accept more tasks, each given with its worker. None takes a task back."""
        self._done = [(w, task) for task, w in ({t: w for w, t in self._done} | tasks).items() if w]
        if self._has_log:
            self.site.write("log/work.csv", log_csv((*row, 0) for row in self._done))
        else:
            lines = "".join(f"{worker},{task}\n" for worker, task in self._done)
            self.site.report(f"worker_id,task_id\n{lines}".encode())
        return self.payer("settle", "--date", DATE, *flags)

    def answer(self, task):
        return self.payer.quietly("explain", "--market", MARKET, "--task", task)

    def state(self, task):
        return self.answer(task).split("\n\n")[1].partition(": ")[2].partition(".")[0]


@pytest.fixture(params=[True, False], ids=["log", "reports"])
def desk(payer, request):  # noqa: F811
    return Desk(payer, request.param, pay_run=RUN)


def test_a_task_is_followed_to_its_payment_its_file_and_its_result(desk):
    desk.settle(a="w1", b="w2")
    assert "Worker w1: not sent yet. It waits for the next run of weekly." in desk.answer("a")
    desk.payer.pay(5)
    desk.settle(c="w1")
    assert [desk.state(task) for task in "ac"] == ["put in a payment file", "not sent yet"]
    (key,) = desk.site.published("finance/paypal/")
    assert f"File: {key}, not marked as uploaded." in desk.answer("a")
    mark_file(desk.site.config, key, "uploaded")
    assert desk.state("a") == "sent"

    first, bounced = map(desk.payer.id_of, ("w1", "w2"))
    desk.payer.tell((first, "paid"), (bounced, "returned"))
    assert [desk.state(task) for task in "abc"] == ["paid", "bounced, and held", "not sent yet"]
    answer = desk.answer("a")
    assert f"Hire: {DATE}, 4.00 USD for 4 tasks." in answer
    assert f"Payment: {first}, of 1.00 USD in all, by the pay run weekly of 2026-03-06." in answer
    assert "Result: confirmed as paid" in answer

    give_payees(desk.site, ["w1", "w2"], moves={"w2": 1})
    desk.payer.release("--worker", "w2")
    desk.payer.tell((again := desk.payer.id_of("w2"), "paid"), name="again.csv")
    assert desk.state("b") == "paid"
    assert 0 < desk.answer("b").index(f"{bounced},") < desk.answer("b").index(f"{again},")


def test_money_that_is_held_carried_disputed_or_paid_by_hand_is_called_so(desk):
    give_payees(desk.site, ["w2", "w3"])
    desk.payer.configure(minimum=2)
    desk.settle(a="w1", a2="w1", b="w2", c="w3", c2="w3")
    desk.payer.pay(5)
    desk.payer.tell((desk.payer.id_of("w3"), "paid", "0.50"), code=3)
    assert "Worker w1: held. Reason: not in the payee table." in desk.answer("a")
    assert "Worker w2: not sent yet. It is carried" in desk.answer("b")
    assert desk.state("c") == "in dispute"
    held = desk.payer.listed("held", "payout_id")["w1"]
    desk.payer("reconcile", "--payment", held, "--status", "paid-by-hand")
    assert desk.state("a") == "paid by hand"


def test_a_void_says_whether_the_money_had_left(desk):
    desk.settle(a="w1")
    desk.payer.pay(5)
    desk.payer.tell((desk.payer.id_of("w1"), "paid"))
    desk.settle(b="w2")
    for worker in "w1", "w2":
        desk.payer.void(0, worker)
    desk.settle(c="w3")
    assert [desk.state(task) for task in "ab"] == ["paid, and then voided", "not paid"]
    desk.payer.pay(12)
    assert [desk.state(task) for task in "ab"] == ["paid, and then voided", "not paid"]
    assert "1.00 USD is to be paid back" in desk.answer("a")


def test_a_damaged_pay_run_is_not_taken_for_one_that_has_paid(desk):
    desk.settle(a="w1")
    desk.payer.pay(5)
    desk.site.write(f"out/audit/{RUN}/entries/0001.json", b"{")
    assert desk.state("a") == "accepted, but where the money is cannot be told"


@pytest.mark.parametrize("market", [{}, {"finance": ["paypal"], "payees": "payees.csv"}])
def test_a_days_own_payments_are_told_apart(payer, market):  # noqa: F811
    desk = Desk(payer, False, **market)
    desk.settle(a="w1")
    desk.settle(b="w1")
    first, second = (row["payout_id"] for row in desk.site.rows("payouts/"))
    payer.tell((first, "returned"), (second, "paid"))
    assert [desk.state(task) for task in "ab"] == ["bounced, and held", "paid"]
    desk.site.release(resend=True)
    assert [desk.state(task) for task in "ab"] == ["put in a payment file", "paid"]
    desk.settle("--correct", "spam", b=None)
    assert desk.state("b") == "paid, and then taken back"


def test_settle_names_the_fees_and_gives_its_changes_once(payer):  # noqa: F811
    desk = Desk(payer, False, fee_rate="0.5")
    assert "to recover, fees included, in 1 line" in desk.settle(a="w1")
    again = desk.settle()
    assert ("nothing written" in again, "changes" in again) == (True, False)
