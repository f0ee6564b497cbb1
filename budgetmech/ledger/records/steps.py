"""Reads a day's entries, and works out what has become of each."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Generic, Literal, TypeVar

from budgetmech.common.sealed import digest, unseal
from budgetmech.errors import DamagedError
from budgetmech.ledger.format1.records import old_entries
from budgetmech.ledger.records.book import DayBook, Folder
from budgetmech.ledger.records.entries import (
    Heading,
    OldClaim,
    Reconciliation,
    SignOff,
    Transaction,
    foreign_record,
    read_entry,
)

State = Literal["published", "unfinished", "awaiting-approval", "rejected", "withdrawn"]

E = TypeVar("E", bound=Heading, covariant=True)


@dataclass(frozen=True)
class Step(Generic[E]):
    """An entry other than a sign-off, with its stored bytes and the answers that it has had.

    An `unfinished` step is certain to be paid: only the copying of its files is not done.
    """

    entry: E
    data: bytes
    state: State
    approval: SignOff | None = None
    approval_data: bytes = b""
    rejections: tuple[SignOff, ...] = ()

    @property
    def folder(self) -> Folder:
        return self.entry.folder

    @property
    def digest(self) -> str:
        return digest(self.data)

    @property
    def is_waiting(self) -> bool:
        return self.state in ("awaiting-approval", "rejected")


AnyStep = Step[Transaction | OldClaim]


def read_steps(book: DayBook, keys: Collection[str]) -> tuple[list[AnyStep], list[bytes]]:
    """Take the day's keys under `audit/`. Return its steps in order, and its numbered entries."""
    stored = _read_sequence(book, keys)
    owned = {e.folder for e, _ in stored if isinstance(e, Transaction) and not e.adopts}
    following = book.entry_key(len(stored) + 1)
    steps: dict[Folder, AnyStep] = {}
    for entry, data in [*old_entries(book, keys, owned, following), *stored]:
        if isinstance(entry, SignOff):
            steps[entry.folder] = _answered(book, steps.get(entry.folder), entry, data)
        else:
            _add(steps, entry, data)
    checked = [_with_manifest(book, keys, step, following) for step in steps.values()]
    return checked, [data for _, data in stored]


def _read_sequence(
    book: DayBook, keys: Collection[str]
) -> list[tuple[Transaction | SignOff, bytes]]:
    prefix = f"{book.audit}entries/"
    names = (key.removeprefix(prefix).removesuffix(".json") for key in keys)
    last = max((int(name) for name in names if name.isascii() and name.isdecimal()), default=0)
    stored: list[tuple[Transaction | SignOff, bytes]] = []
    for number in range(1, last + 1):
        key = book.entry_key(number)
        data, url = book.require(key), book.store.url(key)
        entry = read_entry(data, url)
        if (entry.market, entry.date, entry.number) != (book.market, str(book.date), number):
            raise DamagedError(f"{url} was copied from elsewhere. Restore it from a backup.")
        if entry.previous != (digest(stored[-1][1]) if stored else None):
            before = book.store.url(book.entry_key(number - 1))
            raise DamagedError(f"{url} does not follow from {before}. Restore both from a backup.")
        stored.append((entry, data))
    return stored


def _add(steps: dict[Folder, AnyStep], entry: Transaction | OldClaim, data: bytes) -> None:
    state: State = "awaiting-approval" if entry.needs_approval else "unfinished"
    if adopted := steps.pop(entry.folder, None):
        steps[entry.folder] = replace(adopted, entry=entry, data=data)
        return
    # A waiting result rests on the account as it was. Only a reconciliation leaves it sound.
    if entry.number and not isinstance(entry, Reconciliation):
        for folder, step in steps.items():
            if step.is_waiting or isinstance(step.entry, OldClaim):
                steps[folder] = replace(step, state="withdrawn")
    steps[entry.folder] = Step(entry, data, state)


def _answered(book: DayBook, step: AnyStep | None, answer: SignOff, data: bytes) -> AnyStep:
    if step is None or not step.is_waiting or step.digest != answer.result:
        raise foreign_record(book.store.url(book.entry_key(answer.number)))
    if answer.approved:
        return replace(step, state="unfinished", approval=answer, approval_data=data)
    if not answer.number:  # format 1 recorded no rejections, and withdrew with a refusal
        return replace(step, state="withdrawn")
    return replace(step, state="rejected", rejections=(*step.rejections, answer))


def _with_manifest(book: DayBook, keys: Collection[str], step: AnyStep, following: str) -> AnyStep:
    """The manifest comes last, and says that all of a step's files are there."""
    key = step.folder.key("manifest.json")
    if key not in keys:
        if step.is_waiting and step.folder.key("signoff.json") in keys:
            raise book.missing(following)
        return step
    if isinstance(step.entry, OldClaim) or step.state != "unfinished":
        raise book.missing(following if step.entry.number else step.folder.key("signoff.json"))
    if step.entry.number:
        url = book.store.url(key)
        if unseal(book.require(key), url).get("result") != step.digest:
            raise foreign_record(url)
        if step.folder.key("claim.json") not in keys:
            raise book.missing(step.folder.key("claim.json"))
    return replace(step, state="published")
