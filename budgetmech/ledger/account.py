"""The account of a day or a pay run: the fold of its entries. Commands and queries read this."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import ClassVar, Literal, Self, TypeVar, cast, overload

import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns.parquet import from_parquet
from budgetmech.errors import DamagedError
from budgetmech.finance.balances import Balances
from budgetmech.finance.routing import CARRIED
from budgetmech.ledger.format1.tables import old_payments, old_postings
from budgetmech.ledger.records.chain import ATTEMPTS, Chain, read_chain, too_busy
from budgetmech.ledger.records.entries import (
    Adjustment,
    Claim,
    Clearing,
    Entry,
    PayRun,
    Reconciliation,
    Settlement,
    SignOff,
    Transaction,
    Void,
    read_entry,
)
from budgetmech.ledger.records.keys import DayBook, Folder, MoneyBook, RunBook
from budgetmech.ledger.records.payments import (
    PaymentEvent,
    PaymentFile,
    direct_payments,
    last_events,
    payment_files,
    read_events,
    with_details,
)
from budgetmech.ledger.records.postings import NOBODY, Workers, open_balances
from budgetmech.ledger.records.steps import AnyStep, State, Step, read_steps
from budgetmech.storage.base import ListedFile

R = TypeVar("R", bound=Transaction)


@dataclass(frozen=True)
class Totals:
    """What a day or a pay run adds up to.

    Minor units, without fees but for `budget` and `fees`. A pay run promises nothing.

    promised = earned - adjusted + voided + unearned, and
    earned = sent + by_hand + carried + held - to_recover - written_off + handed_over.
    `handed_over` is what a day leaves to its pay run. `returned` and `recovered` say how much has
    come back in the entries that were read, and are already left out of `sent`.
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
    carried: int = 0
    by_hand: int = 0
    written_off: int = 0
    handed_over: int = 0
    adjusted: int = 0

    @property
    def sent(self) -> int:
        unsent = self.by_hand + self.carried + self.held + self.handed_over
        return self.earned - unsent + self.to_recover + self.written_off

    @property
    def unearned(self) -> int:
        """What is promised and not earned: open until the day's deadline, and lapsed after it."""
        return self.promised - self.earned + self.adjusted - self.voided


@dataclass(frozen=True)
class Account:
    """What the entries of a day and of a pay run add up to alike.

    `keys` are the book's files under `audit/`, and `chain` its numbered entries. Amounts count the
    published steps. Tables are read from the store on first use.
    """

    book: MoneyBook
    keys: Collection[str]
    steps: list[AnyStep]
    chain: Chain[Entry]

    is_pay_run: ClassVar[bool] = False

    def again(self) -> Self:
        """Read the account anew, with whatever has been added since."""
        return cast(Self, read_account(self.book))

    def published(self, kind: type[R]) -> list[Step[R]]:
        """Return the published steps of a kind, oldest first."""
        found = [s for s in self.steps if isinstance(s.entry, kind) and s.state == "published"]
        return cast(list[Step[R]], found)

    def find(self, revision: int, step: str = "") -> AnyStep | None:
        """Return a step of the book's date."""
        return self.at(self.book.folder(revision, step))

    def at(self, folder: Folder) -> AnyStep | None:
        return next((step for step in self.steps if step.folder == folder), None)

    @property
    def revisions(self) -> list[Step[Clearing | PayRun | Claim]]:
        """Every clearing and correction, or every draft of a run, whatever has become of it."""
        found = [step for step in self.steps if not step.entry.step]
        return cast(list[Step[Clearing | PayRun | Claim]], found)

    @property
    def head(self) -> Step[Clearing | PayRun] | None:
        """The last published revision or run. Later steps are named after it."""
        heads = [step for step in self.revisions if step.state == "published"]
        return cast(Step[Clearing | PayRun], heads[-1]) if heads else None

    @property
    def paid_by(self) -> str | None:
        """The pay run that a published day leaves its pay to, if any."""
        return self.head.entry.pay_run if self.head else None

    @property
    def pending(self) -> list[AnyStep]:
        """The steps that are not published, and may yet be."""
        return [step for step in self.steps if step.state not in ("published", "withdrawn")]

    @property
    def state(self) -> State | Literal["missing"]:
        if self.head:
            return "published"
        return self.revisions[-1].state if self.steps else "missing"

    @property
    def tracks_balances(self) -> bool:
        """Whether what was sent can differ from the sum of the payout files."""
        last = self.published(Transaction)[-1:]
        return self._needs_postings or any(step.entry.keeps_balances for step in last)

    @cached_property
    def totals(self) -> Totals | None:
        """None until a revision or a run is published. Most days need no table for these."""
        if self.head is None:
            return None
        entries = [step.entry for step in self.published(Transaction)]
        reconciliations = [step.entry for step in self.published(Reconciliation)]
        clearing = self.head.entry if isinstance(self.head.entry, Clearing) else None
        earned = sum(entry.payouts.amount_minor for entry in entries)
        figures = {
            "earned": earned,
            "fees": sum(entry.payouts.fee_minor for entry in entries),
            "handed_over": earned if self.head.entry.pay_run else 0,
        } | dict.fromkeys(("voided", "held", "to_recover"), 0)
        if self._needs_postings:
            figures |= self._sums()
        elif (last := entries[-1].finance) and last.held and last.recover:
            figures |= {"held": last.held.amount_minor, "to_recover": last.recover.amount_minor}
        return Totals(
            budget=clearing.totals.budget_minor if clearing else 0,
            promised=clearing.totals.payments_minor if clearing else 0,
            returned=sum(
                reconciliation.returned_minor - reconciliation.restored_minor
                for reconciliation in reconciliations
            ),
            recovered=sum(reconciliation.recovered_minor for reconciliation in reconciliations),
            **figures,
        )

    @cached_property
    def postings(self) -> list[pa.Table]:
        """One table for each of `published(Transaction)`."""
        tables: list[pa.Table] = []
        for step in self.published(Transaction):
            if "postings" in step.entry.tables:
                tables.append(self.table(step.entry, "postings"))
            else:
                tables.append(old_postings(self.book, step.entry, _add_up(tables)))
        return tables

    @cached_property
    def all_postings(self) -> list[pa.Table]:
        """`postings`, after those that are brought forward from entries that were not read."""
        return [*self.brought_forward("postings"), *self.postings]

    @cached_property
    def workers(self) -> Workers:
        return _add_up(self.all_postings)

    @cached_property
    def open_balances(self) -> tuple[Balances, dict[str, str]]:
        """The balances that are not zero, and the reasons for not sending, both by worker."""
        return open_balances(self.workers, self.all_postings)

    @cached_property
    def carried(self) -> list[str]:
        """The workers whose balance waits for a later pay run, because it is under the minimum."""
        return []

    @cached_property
    def payments(self) -> list[pa.Table]:
        """For each of `published(Transaction)`, the rows of its payment files."""
        steps = enumerate(self.published(Transaction))
        return [with_details(self._payments(place, step.entry)) for place, step in steps]

    @cached_property
    def step_events(self) -> list[list[PaymentEvent]]:
        """For each of `published(Transaction)`, what it records if it is a reconciliation."""
        return [
            read_events(self.table(s.entry, "outcomes")) if "outcomes" in s.entry.tables else []
            for s in self.published(Transaction)
        ]

    @cached_property
    def events(self) -> list[PaymentEvent]:
        """All that reconciliations have recorded, oldest first."""
        return [event for events in self.step_events for event in events]

    @property
    def disputes(self) -> list[PaymentEvent]:
        """The payments of which two results contradict each other, until a person decides.

        Only a correction ends a dispute, so no other entry's table is read.
        """
        events: list[PaymentEvent] = []
        for entry in (step.entry for step in self.published(Reconciliation)):
            if entry.disputed_minor or (events and entry.corrects):
                rows = self.table(entry, "outcomes")
                is_disputed = pc.equal(rows["status"], "disputed")
                events += read_events(rows if entry.corrects else rows.filter(is_disputed))
        return [event for event in last_events(events).values() if event.status == "disputed"]

    @property
    def uploads(self) -> dict[str, Reconciliation]:
        """By the key of a payment file, the entry that says who uploaded it."""
        entries = (step.entry for step in self.published(Reconciliation))
        return {key: entry for entry in entries for key in entry.uploaded}

    @cached_property
    def payment_files(self) -> list[PaymentFile]:
        if not self.payments:
            return []
        return payment_files(pa.concat_tables(self.payments), self.events, self.uploads)

    def is_before_chain(self, date: str) -> bool:
        """Say whether the files of a date belong to entries that were not read."""
        return False

    def brought_forward(self, name: str) -> list[pa.Table]:
        """Return the table that stands for the entries before the first that was read, if any."""
        return []

    def read_file(self, step: Step[Transaction], key: str) -> bytes:
        """Return one of a step's `files`: its stored result, while that is not published."""
        sha256 = step.entry.files[key]
        is_there = step.state == "published"
        return self.book.read_checked(
            key if is_there else step.folder.stored_key(key, sha256), sha256
        )

    def decisions(self, step: Step[Clearing], columns: list[str] | None = None) -> pa.Table:
        return from_parquet(self.read_file(step, step.folder.key("decisions.parquet")), columns)

    def table(self, entry: Transaction, name: str, columns: list[str] | None = None) -> pa.Table:
        """Read one of an entry's tables, or those of the `columns` that it has."""
        sha256 = entry.tables[name]
        data = self.book.read_checked(entry.folder.table_key(name, sha256), sha256)
        return from_parquet(data, columns)

    @property
    def _needs_postings(self) -> bool:
        """Whether the entries' own figures fall short, so that the postings must be added up."""
        return any(
            isinstance(entry, Void | Adjustment | Reconciliation)
            or (entry.payouts.lowers_pay and not (entry.keeps_balances or entry.pay_run))
            for entry in (step.entry for step in self.published(Transaction))
        )

    def _sums(self) -> dict[str, int]:
        workers = self.workers
        voided = [worker for step in self.published(Void) for worker in step.entry.workers]
        owed, is_carried = workers.balance.clip(0), workers.mask(self.carried)
        amounts = {
            "earned": workers.earned,
            "fees": workers.fee,
            "voided": workers.promised[workers.mask(voided)],
            "held": owed[~is_carried],
            "carried": owed[is_carried],
            "to_recover": owed - workers.balance,
            "adjusted": workers.adjusted,
            "by_hand": workers.by_hand,
            "written_off": workers.written_off,
        }
        return {name: int(values.sum()) for name, values in amounts.items()}

    def _payments(self, place: int, entry: Transaction) -> pa.Table:
        if "payments" in entry.tables:
            return self.table(entry, "payments")
        postings = self.postings[: place + 1]
        if entry.keeps_balances:
            return old_payments(self.book, entry, _add_up(postings), postings)
        return direct_payments(entry.folder, postings[-1][: None if entry.sent_minor else 0])


@dataclass(frozen=True)
class DayAccount(Account):
    """The account of one market and business date."""

    book: DayBook

    @property
    def clearing(self) -> Step[Clearing] | None:
        """The revision in force."""
        return next(reversed(self.published(Clearing)), None)

    @property
    def voided(self) -> list[str]:
        """The workers whose pay for the day is cancelled."""
        return [worker for step in self.published(Void) for worker in step.entry.workers]


class RunAccount(Account):
    """The account of a pay run.

    Its `steps` start at its book's date, but its `workers` and balances count all earlier ones too.
    """

    is_pay_run = True

    @cached_property
    def carried(self) -> list[str]:
        balances, reasons = self.open_balances
        return [w for w, why in reasons.items() if why == CARRIED and balances[w].amount > 0]

    def is_before_chain(self, date: str) -> bool:
        return not self.chain.is_whole and date < self.published(PayRun)[0].entry.date

    def brought_forward(self, name: str) -> list[pa.Table]:
        if self.chain.is_whole:
            return []
        return [self.table(cast(PayRun, self.chain.entries[0]), f"brought-{name}")]

    @property
    def _needs_postings(self) -> bool:
        return True


A = TypeVar("A", bound=Account)
_Keys = Collection[str] | None


@overload
def read_account(
    book: DayBook, keys: _Keys = None, listed: Mapping[str, ListedFile] = {}
) -> DayAccount: ...
@overload
def read_account(
    book: RunBook, keys: _Keys = None, listed: Mapping[str, ListedFile] = {}
) -> RunAccount: ...
@overload
def read_account(
    book: MoneyBook, keys: _Keys = None, listed: Mapping[str, ListedFile] = {}
) -> Account: ...
def read_account(
    book: MoneyBook, keys: _Keys = None, listed: Mapping[str, ListedFile] = {}
) -> Account:
    """Read a book's entries, and return its account.

    `keys` are the book's under `audit/`, where a wider listing has them already. What that says
    of each file, `listed` by key, can save reads.
    """
    keys = book.list_keys() if keys is None else keys
    kind: type[Account] = RunAccount if isinstance(book, RunBook) else DayAccount
    for _ in range(ATTEMPTS):
        try:
            return kind(book, keys, *read_steps(book, keys, listed))
        except DamagedError:
            # A listing is no snapshot: it may show a rival's later file and miss an earlier one.
            earlier, keys = keys, book.list_keys()
            if keys == set(earlier):
                raise
    raise too_busy(book)


def _add_up(postings: list[pa.Table]) -> Workers:
    return reduce(Workers.plus, postings, NOBODY)


def read_quiet_day(book: DayBook, keys: _Keys = None) -> DayAccount | None:
    """Return an account with only the clearing in force and its last settlement, if it has one.

    It serves to describe those two, and never to draft an entry. Return None if anything waits, is
    unfinished or looks unusual: that takes `read_account`.
    """
    keys = book.list_keys() if keys is None else keys
    try:
        chain = read_chain(book, keys, read_entry, lambda e: isinstance(e, Clearing | Settlement))
        if not chain.entries or not isinstance(last := chain.entries[0], Clearing | Settlement):
            return None
        # Each entry leaves one such copy, unless it is a rejection or was interrupted.
        copies = sum(key.endswith(("/claim.json", "/signoff.json")) for key in keys)
        is_done = all(entry.folder.key("manifest.json") in keys for entry in chain.entries)
        # An approval that another entry has overtaken may need its lists written again.
        is_overtaken = any(isinstance(entry, SignOff) for entry in chain.entries[2:])
        if copies != chain.length or not is_done or is_overtaken:
            return None
        steps: list[AnyStep] = [Step(last, chain.stored[0], "published")]
        if isinstance(last, Settlement):
            key = book.folder(last.revision).key("claim.json")
            data = book.require(key)
            if not isinstance(clearing := read_entry(data, book.store.url(key)), Clearing):
                return None
            steps.insert(0, Step(clearing, data, "published"))
    except DamagedError:
        return None
    return DayAccount(book, keys, steps, chain)
