"""Gives a stored result to a revision or a release that format 1 claimed and did not publish.

The amounts are those of the `decisions.parquet` that it wrote, and every file that it wrote stays.
"""

import datetime as dt
from dataclasses import replace

import pyarrow as pa

from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.engine import clear_bids
from budgetmech.clearing.outcome import Outcome
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.common.sealed import Record, digest, unseal
from budgetmech.errors import BudgetmechError, DamagedError, InputError, StrandedError
from budgetmech.finance.batch import Batch
from budgetmech.finance.formats.table import FORMATS
from budgetmech.inputs.bids.export import Export
from budgetmech.inputs.checked import Topics
from budgetmech.inputs.sources import Inputs
from budgetmech.inputs.worker_rows import Counts
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.days.hiring import draft_clearing, pay_hires
from budgetmech.ledger.days.inputs import bids_of, broken_promises, same_decisions
from budgetmech.ledger.format1.inputs import archived_inputs, rejected_rows
from budgetmech.ledger.format1.records import old_currency
from budgetmech.ledger.format1.routing import old_encoding, old_formats
from budgetmech.ledger.payments.drafts import Draft, assemble
from budgetmech.ledger.payments.plan import FinancePlan, formats_of
from budgetmech.ledger.payments.sending import move_money
from budgetmech.ledger.records.chain import unexpected_file
from budgetmech.ledger.records.entries import ArchivedFile, Author, Claim, Release, Transaction
from budgetmech.ledger.records.figures import ClearingSettings
from budgetmech.ledger.records.keys import DayBook, Folder, Key
from budgetmech.ledger.records.steps import Step
from budgetmech.reading.options import Source
from budgetmech.terms import Terms, make_terms

_NOT_REPLAYED = (
    "This revision was cleared by an older release, and its auction could not be run again. "
    "Its hires and payments are those that were stored; its utility and bound are not known."
)


def adopt(account: DayAccount, step: Step[Claim]) -> Draft[Transaction]:
    """Draft the entry that stores the result of a claim."""
    book, folder = account.book, step.folder
    claim = unseal(step.data, str(folder))
    finance = claim.get("finance")
    at = dt.datetime.fromisoformat((finance or claim)["at"])
    batch = Batch(folder.revision, folder.step, old_currency(book, step.entry.revision), at)
    plan, author = _plan(book, folder, finance), Author(step.entry.by)
    draft: Draft[Transaction]
    if folder.step:
        movement = move_money(account, batch, plan, account.workers, account.workers)
        fields, stored = assemble(batch, author, None, movement)
        draft = Draft(Release(**fields), stored)
    else:
        settings = ClearingSettings(**claim["settings"])
        terms = make_terms(**{**settings.clearing, "currency": batch.currency}, rules=1)
        files = [_archived(folder, file) for file in claim["inputs"]]
        inputs = archived_inputs(book, terms, settings, files)
        export, topics, outcome = _result(account, folder, inputs, claim["seed"])
        movement = pay_hires(account, batch, plan, outcome, on_delivery=False)
        draft = draft_clearing(
            account,
            batch,
            author,
            ClearedDay(
                folder.revision, inputs, export, topics, outcome, movement.lines, claim["reason"]
            ),
            movement,
            delivery=None,
            needs_approval=claim["needs_approval"],
            overspend_accepted=claim["overspend_accepted"],
        )
    key = folder.key("claim.json")
    its_claim = ArchivedFile("claim", "claim.json", len(step.data), step.digest, key)
    inputs_and_claim = (*draft.entry.inputs, its_claim)
    entry = replace(draft.entry, adopts=True, at=step.entry.at, inputs=inputs_and_claim)
    return _keeping_files(book, Draft(entry, draft.stored))


def _archived(folder: Folder, file: Record) -> ArchivedFile:
    return ArchivedFile(**file, key=folder.input_key(file["name"], file["sha256"]))


def _plan(book: DayBook, folder: Folder, finance: Record | None) -> FinancePlan:
    if not finance:
        return FinancePlan()
    table, table_format = None, finance["payees_format"]
    if finance["payees"]:
        file = _archived(folder, finance["payees"])
        table = Source(file.name, book.read_checked(file.key, file.sha256))
        table_format = old_encoding(table.data) | table_format
    return FinancePlan(old_formats(finance["formats"]), table, table_format)


def _result(
    account: DayAccount, folder: Folder, inputs: Inputs, seed: int
) -> tuple[Export, Topics | None, Outcome]:
    """The decisions were written first. Without them nobody has seen a result, so clear afresh."""
    book, key, terms = account.book, folder.key("decisions.parquet"), inputs.terms
    is_public = any(book.store.list(folder.key(name)) for name in ("hires.csv", "payouts.csv"))
    failure = DamagedError if is_public else StrandedError
    remedy = "" if is_public else " Or replace the revision with --correct REASON."
    data = book.store.read(key)
    if data is None:
        if is_public or folder.key("report.html") in account.keys:
            raise failure(f"{book.missing(key)}{remedy}")
        try:
            export, topics = inputs.read()
            return export, topics, clear_bids(export.bids, terms, seed, topics)
        except InputError as error:
            raise failure(f"{folder} cannot be finished. {error}{remedy}") from None

    edited = failure(f"{book.store.url(key)} does not match its claim.json. Restore it.{remedy}")
    try:
        decisions = from_parquet(data)
        broken = broken_promises(decisions, terms.budget)
    except (OSError, ValueError, KeyError):
        raise edited from None
    export, topics = _export(book, folder, inputs, decisions)
    try:
        replayed = clear_bids(export.bids, terms, seed, topics)
    except BudgetmechError:
        replayed = None
    if replayed and not broken and same_decisions(decisions, replayed.table, terms):
        return export, topics, _outcome(replayed, decisions)
    if broken or terms.additive:
        raise edited
    return export, topics, _outcome(_unknown_outcome(terms, seed, decisions), decisions)


def _export(
    book: DayBook, folder: Folder, inputs: Inputs, decisions: pa.Table
) -> tuple[Export, Topics | None]:
    """Take costs and utilities from the decisions, and the rest from today's reader if it can."""
    bids = bids_of(decisions)
    try:
        export, topics = inputs.read()
    except InputError:
        pass
    else:
        if export.bids.worker_ids.equals(bids.worker_ids):
            bids = replace(bids, covers=export.bids.covers)
            return replace(export, bids=bids, inferred=()), topics
    listed = book.store.read(folder.key("rejected.csv")) or b"file,line,worker_id,reason\n"
    rejected = rejected_rows(listed)
    counts = Counts(len(bids) + len(rejected), len(bids), 0, 0, len(rejected))
    return Export(bids, rejected, rejected.slice(0, 0), counts, ()), None


def _unknown_outcome(terms: Terms, seed: int, decisions: pa.Table) -> Outcome:
    return Outcome(
        mechanism=terms.mechanism,
        currency=terms.currency.code,
        seed=seed,
        budget_minor=terms.budget,
        payments_minor=0,
        fees_minor=0,
        hires=0,
        utility=0.0,
        optimum_bound=0.0,
        theta=0.0,
        fell_back=False,
        warnings=(_NOT_REPLAYED,),
        details={},
        table=decisions,
    )


def _outcome(outcome: Outcome, decisions: pa.Table) -> Outcome:
    return replace(
        outcome,
        payments_minor=int(to_numpy(decisions["payment_minor"]).sum()),
        fees_minor=int(to_numpy(decisions["fee_minor"]).sum()),
        hires=int((to_numpy(decisions["allocation"]) > 0).sum()),
        table=decisions,
    )


def _keeping_files(book: DayBook, draft: Draft[Transaction]) -> Draft[Transaction]:
    """Put the files that exist in the place of ours, provided that they move the same money."""
    entry, stored = draft.entry, dict(draft.stored)
    folder, files = entry.folder, dict(entry.files)
    for key in book.public_keys():
        name = key.rpartition("/")[2]
        is_ours = name.startswith(f"{folder.batch_name}-") and "-release" not in name.removeprefix(
            folder.batch_name
        )
        if is_ours and key not in files:
            raise unexpected_file(book.store, key)
    for key, sha256 in entry.files.items():
        data = book.store.read(key)
        if data is None or digest(data) == sha256:
            continue
        if not _moves_the_same(entry, key, stored.pop(folder.stored_key(key, sha256)), data):
            raise unexpected_file(book.store, key)
        files[key] = digest(data)
        stored[folder.stored_key(key, files[key])] = data
    return Draft(replace(entry, files=files), stored)


def _moves_the_same(entry: Transaction, key: str, ours: bytes, theirs: bytes) -> bool:
    top, folder, *_ = parts = Key.parse(key)
    if top != "finance":
        return parts.name in ("decisions.parquet", "report.html", "rejected.csv")
    if folder not in FORMATS:
        return True  # a list, which only words the balances
    try:
        read = formats_of(entry)[folder].read
        return read(ours, entry.unit) == read(theirs, entry.unit)
    except (ValueError, IndexError):
        return False
