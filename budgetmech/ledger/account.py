"""A day's account: the fold of its entries. Every command and every view reads this."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal, TypeVar, cast

import pyarrow as pa

from budgetmech.columns.parquet import from_parquet
from budgetmech.errors import DamagedError
from budgetmech.finance.balances import Balances
from budgetmech.ledger.format1.tables import old_payments, old_postings
from budgetmech.ledger.records.book import DayBook
from budgetmech.ledger.records.entries import Clearing, OldClaim, Reconciliation, Transaction, Void
from budgetmech.ledger.records.payments import (
    PaymentEvent,
    PaymentFile,
    direct_payments,
    payment_files,
    read_events,
)
from budgetmech.ledger.records.postings import NOBODY, Workers, open_balances
from budgetmech.ledger.records.steps import AnyStep, State, Step, read_steps

R = TypeVar("R", bound=Transaction)


@dataclass(frozen=True)
class Totals:
    """Minor units, without fees but for `budget` and `fees`.

    promised = earned + voided + unearned, and earned = sent + held - to_recover. `returned` and
    `recovered` say how much has come back over time, and are already left out of `sent`.
    """

    budget: int
    promised: int
    earned: int
    fees: int
    voided: int
    held: int
    to_recover: int
    returned: int
    recovered: int

    @property
    def sent(self) -> int:
        return self.earned - self.held + self.to_recover

    @property
    def unearned(self) -> int:
        """Still open until the day's deadline, and lapsed after it."""
        return self.promised - self.earned - self.voided


@dataclass(frozen=True)
class Account:
    """`keys` are the day's files under `audit/`, and `sequence` its numbered entries as stored.

    Amounts count the published steps. Tables are read from the store on first use.
    """

    book: DayBook
    keys: Collection[str]
    steps: list[AnyStep]
    sequence: list[bytes]

    def published(self, kind: type[R]) -> list[Step[R]]:
        """Return the published steps of a kind, oldest first."""
        found = [s for s in self.steps if isinstance(s.entry, kind) and s.state == "published"]
        return cast(list[Step[R]], found)

    def find(self, revision: int, step: str = "") -> AnyStep | None:
        folder = self.book.folder(revision, step)
        return next((each for each in self.steps if each.folder == folder), None)

    @property
    def revisions(self) -> list[Step[Clearing | OldClaim]]:
        """Every clearing and correction, whatever has become of it."""
        return cast(list[Step[Clearing | OldClaim]], [s for s in self.steps if not s.entry.step])

    @property
    def clearing(self) -> Step[Clearing] | None:
        """The revision in force."""
        return next(reversed(self.published(Clearing)), None)

    @property
    def pending(self) -> list[AnyStep]:
        """The steps that are not published, and may yet be."""
        return [step for step in self.steps if step.state not in ("published", "withdrawn")]

    @property
    def state(self) -> State | Literal["missing"]:
        if self.clearing:
            return "published"
        return self.revisions[-1].state if self.steps else "missing"

    @property
    def voided(self) -> list[str]:
        return [worker for step in self.published(Void) for worker in step.entry.workers]

    @property
    def tracks_balances(self) -> bool:
        """Whoever pays straight from `payouts/` settles its negative lines, until told here."""
        return self._is_amended or any(
            s.entry.keeps_balances for s in self.published(Transaction)[-1:]
        )

    @cached_property
    def totals(self) -> Totals | None:
        """None until a revision is published. Most days need no table for these."""
        if self.clearing is None:
            return None
        entries = [step.entry for step in self.published(Transaction)]
        reconciliations = [step.entry for step in self.published(Reconciliation)]
        voided = held = to_recover = 0
        if self._is_amended:
            workers = self.workers
            voided = int(workers.promised[workers.mask(self.voided)].sum())
            held, to_recover = (int((sign * workers.balance).clip(0).sum()) for sign in (1, -1))
        elif (last := entries[-1].finance) and last.held and last.recover:
            held, to_recover = last.held.amount_minor, last.recover.amount_minor
        return Totals(
            budget=self.clearing.entry.totals.budget_minor,
            promised=self.clearing.entry.totals.payments_minor,
            earned=sum(entry.payouts.amount_minor for entry in entries),
            fees=sum(entry.payouts.fee_minor for entry in entries),
            voided=voided,
            held=held,
            to_recover=to_recover,
            returned=sum(entry.returned_minor for entry in reconciliations),
            recovered=sum(entry.recovered_minor for entry in reconciliations),
        )

    @cached_property
    def postings(self) -> list[pa.Table]:
        """One table for each of `published(Transaction)`."""
        tables: list[pa.Table] = []
        for step in self.published(Transaction):
            if step.entry.number:
                tables.append(self.table(step.entry, "postings"))
            else:
                tables.append(old_postings(self.book, step.entry, _add_up(tables)))
        return tables

    @cached_property
    def workers(self) -> Workers:
        return _add_up(self.postings)

    @cached_property
    def open_balances(self) -> tuple[Balances, dict[str, str]]:
        """The balances that are not zero, and the reasons for holding, both by worker."""
        return open_balances(self.workers, self.postings)

    @cached_property
    def payments(self) -> list[pa.Table]:
        """For each of `published(Transaction)`, the rows of its payment files."""
        return [
            self._payments(place, s.entry) for place, s in enumerate(self.published(Transaction))
        ]

    @cached_property
    def events(self) -> list[PaymentEvent]:
        """All that reconciliations have recorded, oldest first."""
        tables = (self.table(step.entry, "outcomes") for step in self.published(Reconciliation))
        return [outcome for table in tables for outcome in read_events(table)]

    @cached_property
    def payment_files(self) -> list[PaymentFile]:
        if not self.payments:
            return []
        return payment_files(pa.concat_tables(self.payments), self.events)

    def read_file(self, step: Step[Transaction], key: str) -> bytes:
        """Return one of a step's `files`: its stored result, while that is not published."""
        sha256 = step.entry.files[key]
        is_there = step.state == "published"
        return self.book.read_checked(
            key if is_there else step.folder.stored_key(key, sha256), sha256
        )

    def decisions(self, step: Step[Clearing], columns: list[str] | None = None) -> pa.Table:
        return from_parquet(self.read_file(step, step.folder.key("decisions.parquet")), columns)

    def table(self, entry: Transaction, name: str) -> pa.Table:
        sha256 = entry.tables[name]
        return from_parquet(self.book.read_checked(entry.folder.table_key(name, sha256), sha256))

    @property
    def _is_amended(self) -> bool:
        return bool(self.published(Void) or self.published(Reconciliation))

    def _payments(self, place: int, entry: Transaction) -> pa.Table:
        if "payments" in entry.tables:
            return self.table(entry, "payments")
        postings = self.postings[: place + 1]
        if entry.keeps_balances and not entry.number:
            return old_payments(self.book, entry, _add_up(postings), postings)
        return direct_payments(entry.folder, postings[-1])


def read_account(book: DayBook, keys: Collection[str] | None = None) -> Account:
    """`keys` are the day's under `audit/`, where a wider listing has them already."""
    keys = _list(book) if keys is None else keys
    while True:
        try:
            return Account(book, keys, *read_steps(book, keys))
        except DamagedError:
            # A listing is no snapshot: it may show a rival's later file and miss an earlier one.
            earlier, keys = keys, _list(book)
            if keys == set(earlier):
                raise


def _list(book: DayBook) -> set[str]:
    return {file.key for file in book.store.list(book.audit)}


def _add_up(postings: list[pa.Table]) -> Workers:
    return reduce(Workers.plus, postings, NOBODY)
