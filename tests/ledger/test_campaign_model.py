"""Random commands on one campaign, with crashes and races. It never passes its budget."""

import os
import random
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from itertools import product

import pytest

from budgetmech.actions.base import Failure, perform
from budgetmech.actions.days import AdjustPay, ClearDay, VoidPay
from budgetmech.actions.sign_off import Answer
from budgetmech.actions.work import CloseHires, SettleWork
from budgetmech.errors import BudgetmechError, DamagedError, StorageError
from budgetmech.ledger.campaigns.entries import CampaignBook
from budgetmech.ledger.verification.campaign import campaign_problems
from budgetmech.ledger.verification.day import verify_day
from tests.ledger.campaigns import Buyer
from tests.ledger.faults import Crash, DyingStore, InterruptedStore
from tests.ledger.logs import day
from tests.sites import MARKET, Site

DAYS, BUDGET, STEPS = 4, Decimal(12), 35
KINDS = {
    "log": {},
    "replaced, with sign-offs": {"replace": True, "due": 9, "approval": True},
    "paid at once": {"paid_at_once": True},
    "dated reports": {"log": None},
}


class Walk:
    def __init__(self, buyer, seed):
        self.buyer, self.site, self.random = buyer, buyer.site, random.Random(seed)
        self.today, self.seen = 1, Counter()

    def bid(self, number):
        cost, workers = self.random.choice(["0.10", "0.15"]), self.random.choice([1, 3, 30, 30])
        self.buyer.bid(number, cost, workers)

    def next_action(self):
        """Change the inputs as the world might, and return a command that somebody gives."""
        pick = self.random.choice
        number = pick(range(DAYS))
        date, account, worker = day(number), self.site.account(day(number)), pick(["w0", "w1"])
        if not account.steps:
            return ClearDay(MARKET, date)
        if waiting := [step.entry for step in account.steps if step.is_waiting]:
            address = MARKET, date, waiting[-1].revision, waiting[-1].step
            return Answer(*address, approved=pick([True, True, True, False]), reason="checked")
        kinds = ["correct", "correct", "void", "bonus"]
        if self.site.config.market(MARKET).on(date).delivery:
            kinds += ["work"] * 5 + ["time", "time", "close"]
        kind = pick(kinds)
        if kind == "correct":
            self.bid(number)
            return ClearDay(MARKET, date, "other bids")
        if kind == "void":
            return VoidPay(MARKET, date, (worker,), "fraud")
        if kind == "bonus":
            left = max(self.buyer.campaign.left, 10)
            amount = f"{pick([-10, left // 2, left * 9 // 10, left]) / 100:.2f}"
            return AdjustPay(MARKET, date, worker, amount, f"complaint {pick(range(9))}")
        if kind == "close":
            return CloseHires(MARKET, (date,), (), "wrong items")
        if kind == "time":
            self.today += 1
            self.buyer.set_today(self.today)
        elif account.clearing and account.clearing.entry.delivery:
            self.work(number, account.clearing.entry)
        return SettleWork(MARKET, (date,), pick([None, None, "late or less"]))

    def work(self, number, clearing):
        """It is always dated in time, however late it turns up."""
        tasks = {f"w{n}": self.random.choice([0, 3, 5, 5]) for n in range(30)}
        if clearing.delivery.log:
            self.buyer.work(number, tasks, self.random.choice(["accepted"] * 4 + ["pending"]))
        else:
            rows = "".join(f"{worker},{done}\n" for worker, done in tasks.items() if done)
            self.site.report(f"worker_id,tasks\n{rows}".encode(), date=day(number))

    def perform(self, action, store=None):
        config, errors = self.site.config, []
        try:
            perform(replace(config, output=store or config.output), action, show=errors.append)
        except BudgetmechError as error:
            errors.append(Failure(MARKET, None, error))
        except Crash:
            self.seen["crashes"] += 1
        for error in (done.error for done in errors if isinstance(done, Failure)):
            assert not isinstance(error, DamagedError | StorageError), error
            self.seen["refusals"] += "its campaign" in str(error)
        assert self.buyer.paid() <= BUDGET, action

    def step(self):
        action, output, fault = self.next_action(), self.site.config.output, self.random.random()
        if fault < 0.25:
            self.perform(action, DyingStore(output, self.random.randrange(16)))
        elif fault < 0.55:
            store = InterruptedStore(output, self.random.randrange(14), self.rivals)
            self.perform(action, store)
            self.seen["races"] += store.raced
        else:
            self.perform(action)

    def squeeze(self):
        """Let every hire lapse, give away all that is left, and then let all the work turn up."""
        self.buyer.set_today(self.today + 20)
        self.perform(SettleWork(MARKET))
        days = [self.site.account(day(number)) for number in range(DAYS)]
        for account in (account for account in days if account.clearing):
            left = f"{max(self.buyer.campaign.left * 100 // 107 - 1, 1) / 100:.2f}"
            self.perform(AdjustPay(MARKET, account.book.date, "w0", left, "all the rest"))
            self.approve(account.book.date)
        for number, account in enumerate(days):
            if account.clearing and account.clearing.entry.delivery:
                self.work(number, account.clearing.entry)
                self.perform(SettleWork(MARKET, (day(number),), "late"))
                self.approve(day(number))

    def approve(self, date):
        for step in self.site.account(date).pending:
            self.perform(Answer(MARKET, date, step.entry.revision, step.entry.step))

    def rivals(self):
        for _ in range(2):
            self.perform(self.next_action())


def walk(site, set_today, kind, seed):
    buyer, settings = Buyer(site, set_today), dict(KINDS[kind])
    market = {"fee_rate": "0.07", "mechanism": "proportional-share", "max_payment": "0.40"}
    buyer.configure(
        DAYS, str(BUDGET), None, market | {"approval": "approval" in settings}, **settings
    )
    walker = Walk(buyer, f"{kind} {seed}")
    for number in range(DAYS):
        walker.bid(number)
    for _ in range(STEPS):
        walker.step()
    walker.squeeze()
    for date in map(day, range(DAYS)):
        walker.perform(ClearDay(MARKET, date))  # which finishes whatever was interrupted
        assert not verify_day(site.book(date)).problems
    assert not campaign_problems(CampaignBook(site.config.output, MARKET, day(0)))[0]
    assert buyer.campaign.spent == buyer.paid() * 100
    return walker.seen


@pytest.mark.slow
def test_no_order_of_commands_overspends(tmp_path, set_today):
    """Set BUDGETMECH_MODEL_SEEDS to try more than one seed."""
    seen = Counter()
    for kind, seed in product(KINDS, range(int(os.environ.get("BUDGETMECH_MODEL_SEEDS", "1")))):
        (folder := tmp_path / f"{kind} {seed}").mkdir()
        set_today(1)
        seen += walk(Site(str(folder), folder / "config.yaml"), set_today, kind, seed)
    assert min(seen["crashes"], seen["races"], seen["refusals"]) > 1, seen


def test_money_is_not_given_away_while_late_work_takes_it(tmp_path, set_today):
    """The last day finds that the first has lapsed. At each of its writes, that work turns up."""
    for step in range(6):
        (folder := tmp_path / str(step)).mkdir()
        buyer = Buyer(Site(str(folder), folder / "config.yaml"), set_today)
        buyer.configure(2, "10.00", None, {"mechanism": "proportional-share"})
        buyer.night(0, cost="0.10", workers=40)
        buyer.bid(1, "0.10", 40)
        buyer.set_today(3)
        buyer.settle()

        def rival(buyer=buyer):
            buyer.work(0)
            buyer.settle(dates=(day(0),))

        store = InterruptedStore(buyer.site.config.output, step, rival)
        promised = perform(replace(buyer.site.config, output=store), ClearDay(MARKET, day(1)))
        assert store.raced
        assert buyer.paid() * 100 + promised.totals["spent_minor"] <= 1000
