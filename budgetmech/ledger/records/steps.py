"""Reads the entries of a day or a pay run, and works out what has become of each."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, Literal, TypeVar, cast

from budgetmech.common.sealed import Record, digest, format_of, seal, unseal
from budgetmech.ledger.format1.records import old_entries
from budgetmech.ledger.records.chain import Chain, read_chain
from budgetmech.ledger.records.entries import (
    Claim,
    Entry,
    Heading,
    PayRun,
    Reconciliation,
    SignOff,
    Transaction,
    foreign_record,
    read_entry,
)
from budgetmech.ledger.records.keys import Folder, Key, MoneyBook, RunBook
from budgetmech.storage.base import ListedFile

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
    def has_result(self) -> bool:
        return isinstance(self.entry, Transaction)

    @property
    def is_waiting(self) -> bool:
        return self.state in ("awaiting-approval", "rejected")


AnyStep = Step[Transaction | Claim]


def read_steps(
    book: MoneyBook, keys: Collection[str], listed: Mapping[str, ListedFile]
) -> tuple[list[AnyStep], Chain[Entry]]:
    """Take the book's keys under `audit/`. Return its steps in order, and its numbered entries.

    A manifest is not read if it is `listed` with the checksum that it should have.
    """
    is_run = isinstance(book, RunBook)
    chain = read_chain(
        book, keys, read_entry, _run_start(book, keys) if is_run else lambda _: False
    )
    owned = {e.folder for e in chain.entries if isinstance(e, Transaction) and not e.adopts}
    following = book.entry_key(chain.length + 1)
    steps: dict[Folder, AnyStep] = {}
    older = () if is_run else old_entries(book, keys, owned, following)
    for entry, data in [*older, *zip(chain.entries, chain.stored, strict=True)]:
        if isinstance(entry, SignOff):
            steps[entry.folder] = _answered(book, steps.get(entry.folder), entry, data)
        else:
            _add(steps, entry, data)
    checked = [_with_manifest(book, keys, listed, step, following) for step in steps.values()]
    if is_run and _has_lost_entry(checked, chain, keys):
        raise book.missing(following)
    return checked, chain


def manifest_of(step: Step[Transaction]) -> Record:
    """Return a step's entry as it is stored, with the facts of its publication."""
    entry, record = step.entry, unseal(step.data, str(step.folder))
    claim = b"" if entry.adopts else step.data  # an adopted claim is among the entry's inputs
    records = {"claim.json": claim, "signoff.json": step.approval_data}
    outputs = {step.folder.key(name): digest(data) for name, data in records.items() if data}
    del record["files"]
    return record | {
        "claimed_at": entry.at,
        "approved_by": step.approval and step.approval.by,
        "result": step.digest,
        "outputs": entry.files | outputs,
    }


def sealed_manifest(step: Step[Transaction]) -> bytes:
    """Spell the manifest in the format of its entry, whichever release finishes the step."""
    return seal(manifest_of(step), format_of(step.data))


def _run_start(book: MoneyBook, keys: Collection[str]) -> Callable[[Entry], bool]:
    """Stop at a date's first draft, once the book's date and a published run have been read."""
    has_date, has_published = book.folder(1).key("claim.json") in keys, False

    def is_far_enough(entry: Entry) -> bool:
        nonlocal has_published
        if not isinstance(entry, PayRun):
            return False
        has_published |= entry.folder.key("manifest.json") in keys
        date = entry.folder.revision.date
        is_reached = date == book.date if has_date else date <= book.date
        return has_published and is_reached and entry.revision == 1

    return is_far_enough


def _has_lost_entry(steps: list[AnyStep], chain: Chain[Entry], keys: Collection[str]) -> bool:
    """A run publishes in order of date, so all its steps from some date on must have been read."""
    published = [step for step in steps if step.state == "published"]
    dates = [step.entry.date for step in published if isinstance(step.entry, PayRun)]
    since = dates[0] if dates and not chain.is_whole else ""
    known = {step.folder.key("manifest.json") for step in published}
    manifests = (key for key in keys if key.endswith("/manifest.json") and key not in known)
    return any(Key.parse(key).day >= since for key in manifests)


def _add(steps: dict[Folder, AnyStep], entry: Transaction | Claim, data: bytes) -> None:
    state: State = "awaiting-approval" if entry.needs_approval else "unfinished"
    if adopted := steps.pop(entry.folder, None):
        steps[entry.folder] = replace(adopted, entry=entry, data=data)
        return
    # A waiting result rests on the account as it was. Only a reconciliation leaves it sound.
    if entry.number and not isinstance(entry, Reconciliation):
        for folder, step in steps.items():
            if step.is_waiting or isinstance(step.entry, Claim):
                steps[folder] = replace(step, state="withdrawn")
    steps[entry.folder] = Step(entry, data, state)


def _answered(book: MoneyBook, step: AnyStep | None, answer: SignOff, data: bytes) -> AnyStep:
    if step is None or not step.is_waiting or step.digest != answer.result:
        raise foreign_record(book.store.url(book.entry_key(answer.number)))
    if answer.approved:
        return replace(step, state="unfinished", approval=answer, approval_data=data)
    if not answer.number:  # format 1 recorded no rejections, and withdrew with a refusal
        return replace(step, state="withdrawn")
    return replace(step, state="rejected", rejections=(*step.rejections, answer))


def _with_manifest(
    book: MoneyBook,
    keys: Collection[str],
    listed: Mapping[str, ListedFile],
    step: AnyStep,
    following: str,
) -> AnyStep:
    """The manifest comes last, and says that all of a step's files are there."""
    key = step.folder.key("manifest.json")
    if key not in keys:
        if step.is_waiting and step.folder.key("signoff.json") in keys:
            raise book.missing(following)
        return step
    if isinstance(step.entry, Claim) or step.state != "unfinished":
        raise book.missing(following if step.entry.number else step.folder.key("signoff.json"))
    if step.entry.number:
        url, due = book.store.url(key), partial(sealed_manifest, cast(Step[Transaction], step))
        is_right = key in listed and listed[key].has_checksum_of(due)
        if not is_right and unseal(book.require(key), url).get("result") != step.digest:
            raise foreign_record(url)
        if step.folder.key("claim.json") not in keys:
            raise book.missing(step.folder.key("claim.json"))
    return replace(step, state="published")
