"""Random operations, crashes and edits of the configuration, held against a model of a pay run."""

import copy
import datetime as dt
import random
from collections import Counter
from dataclasses import replace
from functools import partial

import pytest

from budgetmech.errors import BudgetmechError
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.reconciling import reconcile
from budgetmech.ledger.payments.releasing import release_run
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.records.keys import RunBook
from budgetmech.ledger.resuming import resume
from budgetmech.ledger.sign_off.answering import sign_off
from tests.cli.payer import RUN, day
from tests.ledger.faults import Crash, DyingStore
from tests.ledger.run_model import Change, RunModel

WORKERS, TURNS = ["w1", "w2", "w3", "w4"], 45


class Operator:
    """Each operation on the run returns a change to the model, and the command to match it."""

    def __init__(self, payer, chance):
        self.payer, self.site, self.chance = payer, payer.site, chance
        self.model = RunModel({worker: f"{worker}@example.com" for worker in WORKERS})
        self.today, self.days, self.spoken_of, self.done = 0, {}, set(), Counter()
        self.paid_by_days = Counter()
        self.write_payees()

    def take_turn(self):
        model, chance = self.model, self.chance
        self.today += 1
        if chance.random() < (0.2 if model.waiting else 0.5):
            chance.choice([self.edit_settings, self.edit_payees, self.edit_payees])()
        for _ in range(chance.randrange(3) * (not model.waiting or chance.random() < 0.3)):
            chance.choice([self.hire, self.hire, self.void])()
        name = chance.choice(self.choices())
        change, command = getattr(self, name)()
        after = copy.deepcopy(model)
        refusal, config = change(after), self.site.config
        store = DyingStore(config.output, chance.randrange(44) if chance.random() < 0.3 else 10**6)
        try:
            command(replace(config, output=store))
        except Crash:
            resume(RunBook.latest(config.output, RUN))
            if any("/entries/" in key for key in store.writes):
                self.model = after
        except BudgetmechError as error:
            if not (refusal and isinstance(error, refusal)):
                raise
        else:
            assert refusal is None
            self.model = after
            self.done[name] += 1
        if name == "release" and not self.model.waiting:
            for draft in self.payer.account(dt.date.max).pending:
                sign_off(config, RUN, None, None, draft.entry.step, author=Author("cfo"))
        self.check()

    def choices(self):
        model = self.model
        balances = [model.balance(worker) for worker in WORKERS]
        return [
            *["pay"] * 3,
            *["approve"] * 6 * bool(model.waiting),
            *["release"] * 2 * model.has_run,
            *["bounce"] * bool(self.open_transfers()),
            *["pay_by_hand"] * bool(model.held),
            *["end_debt"] * 2 * (min(balances) < 0),
        ]

    def edit_settings(self):
        model, chance = self.model, self.chance
        model.minimum, model.max_wait = chance.choice([0, 8, 20]), chance.choice([3, 60])
        model.needs_approval = chance.random() < 0.5
        own = {"finance": ["paypal"], "payees": "own.csv"}
        self.payer.markets["audio"] = chance.choice([own, {"pay_run": RUN}])
        self.payer.configure(
            minimum=model.minimum, max_wait_days=model.max_wait, approval=model.needs_approval
        )

    def edit_payees(self):
        worker, addresses = self.chance.choice(WORKERS), self.model.addresses
        fresh = f"{worker}@{self.today}.example.com"
        addresses[worker] = self.chance.choice([fresh, fresh, "", *addresses.values()][:5])
        self.write_payees()

    def write_payees(self):
        for name, rows in (
            ("payees", self.model.addresses),
            ("own", {w: f"{w}@own.org" for w in WORKERS}),
        ):
            text = "".join(f"{worker},{address}\n" for worker, address in rows.items())
            self.site.write(f"{name}.csv", f"worker_id,email\n{text}".encode())

    def hire(self):
        market, date = (
            self.chance.choice(["labels", "audio"]),
            self.today - self.chance.randrange(2),
        )
        if (market, date) in self.days:
            return
        workers, price = (
            self.chance.sample(WORKERS, self.chance.randint(1, 3)),
            self.chance.randint(1, 9),
        )
        self.payer.hire(date, price, workers, market)
        is_in_run = "pay_run" in self.payer.markets[market]
        self.days[market, date] = dict.fromkeys(workers, price) if is_in_run else {}
        if is_in_run:
            self.model.untaken += [Change(worker, market, date, price) for worker in workers]
        else:
            self.paid_by_days.update(dict.fromkeys(workers, price))

    def void(self):
        hires = [(place, worker) for place, earned in self.days.items() for worker in earned]
        if hires:
            (market, date), worker = self.chance.choice(hires[-8:])
            self.payer.void(date, worker, market)
            amount = self.days[market, date].pop(worker)
            self.model.untaken.append(Change(worker, market, date, -amount))

    def pay(self):
        date, pays_all = self.today, self.chance.random() < 0.15
        command = partial(pay, name=RUN, date=day(date), pays_all=pays_all)
        return partial(RunModel.pay, date=date, pays_all=pays_all), command

    def approve(self):
        date = day(self.model.waiting.date)
        return RunModel.approve, lambda config: sign_off(config, RUN, date, 1, author=Author("cfo"))

    def release(self):
        listed = [worker for worker in WORKERS if self.model.addresses[worker]]
        named = self.chance.sample(listed, min(len(listed), self.chance.randrange(3)))
        resend = self.chance.random() < 0.3
        command = partial(release_run, name=RUN, workers=named, resend=resend)
        return partial(RunModel.release, named=named, resend=resend), command

    def open_transfers(self):
        """Leave out those whose bounce is a dispute, because money was recovered since."""
        model = self.model
        return [
            number
            for number in range(len(model.transfers))
            if number not in self.spoken_of and not model.settled_since(number, "sent")
        ]

    def bounce(self):
        number = self.chance.choice(self.open_transfers()[-4:])
        self.spoken_of.add(number)
        id_ = self.payer.transfers()[number][2]
        return partial(RunModel.bounce, number=number), self.tell(id_, "returned")

    def pay_by_hand(self):
        worker = self.chance.choice(sorted(self.model.held))
        command = self.tell(self.payer.listed("held", "payout_id")[worker], "paid-by-hand")
        return partial(RunModel.settle_balance, worker=worker, figure="by_hand"), command

    def end_debt(self):
        worker = min(WORKERS, key=self.model.balance)
        is_repaid = self.chance.random() < 0.5 and self.model.figures[worker][
            "sent"
        ] >= -self.model.balance(worker)
        status, figure = ("recovered", "sent") if is_repaid else ("written-off", "written_off")
        command = self.tell(self.payer.listed("recover", "payout_id")[worker], status)
        return partial(RunModel.settle_balance, worker=worker, figure=figure), command

    def tell(self, id_, status):
        return partial(reconcile, locations=[self.site.results({id_: status})])

    def check(self):
        model, payer = self.model, self.payer
        assert [row[:2] for row in payer.transfers()] == [
            (t.address, t.amount) for t in model.transfers
        ]
        assert payer.sent("audio/") == self.paid_by_days
        held, debts = (
            {worker: float(amount) for worker, amount in payer.listed(name).items()}
            for name in ("held", "recover")
        )
        assert debts == {w: -model.balance(w) for w in WORKERS if model.balance(w) < 0}
        assert held == {worker: model.balance(worker) for worker in model.held}

        account = payer.account(dt.date.max)
        assert bool(account.pending) == bool(model.waiting)
        published, carried = self.site.owed(), set(account.carried)
        for row, worker in enumerate(account.workers.ids.to_pylist()):
            figures = {
                name: getattr(account.workers, name)[row] / 100
                for name in ("earned", "sent", "by_hand", "written_off")
            }
            assert figures == {name: model.figures[worker][name] for name in figures}
            waits = model.balance(worker) * (worker in carried) + held.get(worker, 0)
            settled = figures["sent"] + figures["by_hand"] - figures["written_off"]
            assert figures["earned"] == settled + waits - debts.get(worker, 0)
            to_come = sum(each.amount for each in model.untaken if each.worker == worker)
            assert (
                published.get(worker, 0) == figures["earned"] + to_come + self.paid_by_days[worker]
            )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_files_of_a_pay_run_match_the_model(payer, seed):
    operator = Operator(payer, random.Random(seed))
    for _ in range(TURNS):
        operator.take_turn()
    assert len(operator.done) >= 4
    payer.verify()
