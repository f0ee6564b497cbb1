"""Random operations and crashes, with the published files held against a model after each."""

import copy
import math
import random
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from functools import partial

import pandas as pd
import pytest

from budgetmech import clear
from budgetmech.errors import BudgetmechError
from budgetmech.finance.formats import paypal
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.days.voiding import void_workers
from budgetmech.ledger.payments.reconciling import reconcile
from budgetmech.ledger.payments.releasing import release_day
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.resuming import resume
from budgetmech.ledger.sign_off.answering import sign_off
from budgetmech.money import find_currency
from tests.finance import readers
from tests.finance.readers import DAY, NACHA, SEPA, participant
from tests.ledger.faults import Crash, DyingStore
from tests.ledger.model import Hire, Model
from tests.sites import DATE, MARKET

SEED, TURNS = 7, 24
JOURNALS = [{"xero": {"max_rows": 6}}, "quickbooks"]
# A currency, the payment formats, and the details that the workers have in turn.
PAYERS = {
    "none": ("USD", [], []),
    "paypal": ("JPY", ["paypal"], ["emails"]),
    "split items": ("KWD", ["paypal"], ["emails"]),
    "sepa": ("EUR", [SEPA, "paypal"], ["ibans", "emails"]),
    "nacha": ("USD", [NACHA, "paypal"], ["accounts", "emails"]),
    "prolific": ("GBP", ["prolific"], []),
}


class Operator:
    """Each operation returns a change to the model, and the command that should match it."""

    def __init__(self, site, chance, payer, *, on_delivery, needs_approval):
        self.site, self.chance = site, chance
        code, self.formats, self.channels = PAYERS[payer]
        self.currency, self.fee_rate = find_currency(code), chance.choice(["0", "0.1", "0.333"])
        self.workers = [participant(n) if payer == "prolific" else f"w{n}" for n in range(5)]
        self.moves, self.files, self.references, self.returned = Counter(), [], {}, set()
        details = dict.fromkeys(self.workers, 0) if self.formats else None
        self.model, self.is_unfinished = Model(on_delivery, needs_approval, details), False
        self.done = Counter()

    def take_turn(self):
        model, chance = self.model, self.chance
        model.turn += 1
        if self.channels and not (model.waiting and chance.random() < 0.6):
            self.change_details()
        name = chance.choice(self.choices())
        change, command = getattr(self, name)()
        after = copy.deepcopy(model)
        refusal = change(after)
        config = self.site.config
        store = DyingStore(config.output, chance.randrange(36) if chance.random() < 0.3 else 10**6)
        try:
            command(replace(config, output=store))
        except Crash:
            if any("/entries/" in key for key in store.writes):
                self.model = after
            self.is_unfinished = True
            if name == "approve":  # it may owe a second entry, which the next turn must not add
                resume(self.site.book())
            return
        except BudgetmechError as error:
            if not (refusal and isinstance(error, refusal)):
                raise
            self.model = after  # a conflict may have settled everyone else
        else:
            assert refusal is None
            self.model = after
            self.done[name] += 1
        self.is_unfinished = False
        self.check()

    def choices(self):
        model = self.model
        names = ["clear"] * (1 if model.on_delivery else 3)
        if model.waiting:
            names += ["approve"] * 4 + ["reject"]
        if model.revision:
            names += ["release"] * 2 + ["settle"] * 5 * model.on_delivery
            names += ["void"] * (len(model.voided) < 2)
        if not self.is_unfinished:
            names += ["bounce", "bounce", "confirm"] * bool(self.open_transfers())
            names += ["recover"] * bool(model.to_recover) + ["repeat"] * bool(self.files)
        return names

    def change_details(self):
        self.moves[self.chance.choice(self.workers)] += 1
        known = self.chance.sample(self.workers, 3)
        self.model.details = {worker: self.moves[worker] for worker in known}
        count = len(self.channels)
        given = {
            channel: set(self.workers[at::count]) & set(known)
            for at, channel in enumerate(self.channels)
        }
        readers.give_payees(self.site, **given, moves=self.moves)

    def clear(self):
        chance, model = self.chance, self.model
        terms = {
            "budget": 100 + model.turn + 40 * chance.randrange(3),
            "currency": self.currency.code,
            "mechanism": "proportional-share",
            "fee_rate": self.fee_rate,
            **({"max_tasks": 4} if model.on_delivery else {}),
        }
        approval = model.needs_approval
        delivery = model.on_delivery and {"approval": approval}
        finance = self.formats + JOURNALS
        readers.configure(self.site, finance, approval=approval, delivery=delivery, **terms)
        ids = chance.sample(self.workers, chance.randint(3, 5))
        costs, utilities = ([chance.randint(1, most) for _ in ids] for most in (9, 3))
        bids = {"worker_id": ids, "cost": costs, "utility": utilities}
        rows = [tuple(bids), *zip(*bids.values(), strict=True)]
        self.site.upload("".join("{},{},{}\n".format(*row) for row in rows).encode())
        outcome = clear(pd.DataFrame(bids), seed=SEED, **terms)
        hires = {
            row["worker_id"]: Hire(int(row["allocation"]), row["payment_minor"])
            for row in outcome.table.to_pylist()
            if row["allocation"]
        }
        command = on_day(run_day, correction="other bids", accept_overspend=True)
        return lambda model: model.clear(outcome.budget_minor, hires), command

    def settle(self):
        chance, before = self.chance, self.model.delivered
        changes = [0, 1, 1, 2] if chance.random() < 0.7 else [-2, -1, 0, 1]
        report = {w: max(0, before.get(w, 0) + chance.choice(changes)) for w in self.workers}
        rows = [("worker_id", "tasks"), *report.items(), ("stranger", self.model.turn)]
        self.site.report("".join(f"{worker},{tasks}\n" for worker, tasks in rows).encode())
        self.model.report = report
        reason = chance.choice([None, "counted again"])
        change = partial(Model.settle, delivered=report, is_correction=bool(reason))
        return change, on_day(settle_day, correction=reason)

    def approve(self):
        return Model.sign, on_day(sign_off, *self.model.waiting.name, author=Author("controller"))

    def reject(self):
        answer = {"author": Author("controller"), "approved": False, "reason": "not yet"}
        return Model.reject, on_day(sign_off, *self.model.waiting.name, **answer)

    def void(self):
        worker = self.chance.choice(sorted(self.model.ever_hired))
        return partial(Model.void, worker=worker), on_day(void_workers, [worker], "fraud")

    def release(self):
        resend = self.chance.random() < (0.3 if self.formats else 0.7)
        return partial(Model.release, resend=resend), on_day(release_day, resend=resend)

    def open_transfers(self):
        model = self.model
        unspoken = (each for each in model.transfers if each not in self.returned)
        return sorted(each for each in unspoken if each.amount <= model.sent[each.worker])

    def bounce(self):
        transfer = self.chance.choice(self.open_transfers())
        self.returned.add(transfer)
        return partial(Model.bounce, transfer=transfer), self.tell(self.id_of(transfer), "returned")

    def confirm(self):
        transfer = self.chance.choice(self.open_transfers())
        self.returned.add(transfer)
        return Model.confirm, self.tell(self.id_of(transfer), "paid")

    def recover(self):
        worker = self.chance.choice(sorted(self.model.to_recover))
        if self.formats:
            rows = readers.newest_list(self.site, "recover")
        else:
            files = sorted(self.site.published("payouts/"), key=readers.numbers_in)
            rows = [r for key in files for r in self.site.rows(key) if r["amount"][0] == "-"]
        id_ = [row["payout_id"] for row in rows if row["worker_id"] == worker][-1]
        return partial(Model.recover, worker=worker), self.tell(id_, "recovered")

    def repeat(self):
        return lambda _: None, partial(reconcile, locations=[self.chance.choice(self.files)])

    def tell(self, id_, status):
        file = self.site.results({id_: status}, f"results-{self.model.turn}.csv")

        def command(config):
            reconcile(config, [file])
            self.files.append(file)

        return command

    def id_of(self, transfer):
        """Prolific's rows have no id, so the ledger is asked for the worker's nth."""
        own = [each for each in self.model.transfers if each.worker == transfer.worker]
        rows = (row for table in self.site.account().payments for row in table.to_pylist())
        ids = dict.fromkeys(row["payout_id"] for row in rows if row["worker_id"] == transfer.worker)
        return list(ids)[own.index(transfer)]

    def minor(self, amounts):
        return Counter({w: int(a.scaleb(self.currency.decimals)) for w, a in amounts.items()})

    def check(self):
        site, model = self.site, self.model
        owed, fees = self.minor(site.owed()), self.minor(site.owed(column="fee"))
        earned, rate = model.earned.total(), Decimal(self.fee_rate)
        promised = Counter({worker: hire.payment for worker, hire in model.hires.items()})
        assert owed == model.earned
        assert self.minor(site.owed(f"hires/{DAY}/r{model.revision}.", "payment")) == promised
        assert owed <= promised
        assert math.ceil(promised.total() * (1 + rate)) <= model.budget
        assert earned + fees.total() <= model.budget
        assert all(fee > 0 and owed[worker] for worker, fee in fees.items())
        assert model.voided or fees.total() == math.ceil(earned * rate)
        for name in "xero", "quickbooks":
            assert readers.booked(site, name) * 10**self.currency.decimals == earned + fees.total()
        line_ids = [
            row["payout_id"] for row in site.rows("payouts/") + site.rows("finance/resend/")
        ]
        assert len(set(line_ids)) == len(line_ids)
        if self.formats:
            self.check_vendors_files()
        account = site.account()
        assert [(s.entry.revision, s.entry.step) for s in account.pending] == (
            [model.waiting.name] if model.waiting else []
        )
        if totals := account.totals:
            assert (totals.promised, totals.earned) == (promised.total(), earned)
        if totals:
            assert (totals.sent, totals.held) == (model.sent.total(), model.held.total())

    def check_vendors_files(self):
        site, model, transferred = self.site, self.model, Counter()
        for transfer in model.transfers:
            transferred[transfer.worker] += transfer.amount
        assert self.minor(readers.sent(site)) == transferred
        assert self.minor(readers.listed(site, "held")) == model.held
        assert self.minor(readers.listed(site, "recover")) == model.to_recover
        rows = readers.payments(site)
        ids = [id_ for id_, _, _ in rows if id_]
        assert len(set(ids)) == len(ids)
        assert all(amount > 0 for _, _, amount in rows)


def on_day(operation, *arguments, **options):
    return lambda config: operation(config, MARKET, DATE, *arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payer", "on_delivery", "needs_approval"),
    [
        (payer, on_delivery, on_delivery == bool(number % 2))
        for number, payer in enumerate(PAYERS)
        for on_delivery in (False, True)
    ],
)
def test_the_files_match_the_model(
    folder_site, monkeypatch, set_today, request, payer, on_delivery, needs_approval
):
    # No vendor takes three decimals, so PayPal is made to. Its low limit cuts items up as well.
    monkeypatch.setitem(paypal._MAX_ITEMS, "KWD", 12)
    monkeypatch.setattr("budgetmech.clearing.engine.new_seed", lambda: SEED)
    chance = random.Random(request.node.name)
    operator = Operator(
        folder_site, chance, payer, on_delivery=on_delivery, needs_approval=needs_approval
    )
    for turn in range(TURNS):
        if turn == TURNS - 5:
            set_today(31)
            operator.model.has_lapsed = True
        operator.take_turn()
    resume(folder_site.book())
    operator.check()
    assert len(operator.done) >= 4
    assert folder_site.problems() == []
