"""Records what a provider says of payments: paid, returned or recovered."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from budgetmech.columns import strings
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError, InputError
from budgetmech.inputs.results import RESULT_COLUMNS, ResultLine, Results, read_results
from budgetmech.ledger.account import Account
from budgetmech.ledger.appending import append
from budgetmech.ledger.catalog import published_days
from budgetmech.ledger.drafting.drafts import Draft, assemble, next_batch
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.matching import known_references, new_events
from budgetmech.ledger.drafting.paying import move_money
from budgetmech.ledger.records.book import DayBook
from budgetmech.ledger.records.entries import Author, Reconciliation
from budgetmech.ledger.records.payments import events_table
from budgetmech.ledger.result import DayResult, make_result, plain_result
from budgetmech.ledger.resuming import open_book, resume
from budgetmech.reading.options import Source, TableFormat

_LISTED_LINES = 5


@dataclass(frozen=True)
class Reconciled:
    """`days` has a result for each market and date that the files speak of."""

    days: list[DayResult]
    warnings: list[str]


@dataclass(frozen=True)
class _Request:
    files: list[tuple[Source, Results]]
    author: Author
    reason: str | None


def reconcile(
    config: Config,
    locations: Sequence[str],
    columns: Mapping[str, str] = {},
    *,
    dry_run: bool = False,
    reason: str | None = None,
    author: Author | None = None,
) -> Reconciled:
    """Take the files' paths or URLs, and their names for `payout_id` and `status`.

    Every line is checked before any day is written. The same files twice change nothing.
    """
    if unknown := [key for key in columns if key not in RESULT_COLUMNS]:
        raise InputError(f"{unknown[0]!r} is no column of results. Map payout_id or status.")
    sources = [config.storage.fetch(location) for location in locations]
    results = [read_results(source, TableFormat(columns)) for source in sources]
    lines = [line for each in results for line in each.lines]
    warnings = [warning for each in results for warning in each.warnings]
    if pending := sum(line.status == "pending" for line in lines):
        warnings.append(f"Still under way, and not recorded: {counted(pending, 'line')}.")
    by_day = _assign(config, lines)
    if not lines:
        warnings.append("The results have no lines, so nothing was recorded.")
    request = _Request(list(zip(sources, results, strict=True)), author or Author.login(), reason)

    def record(dry_run: bool) -> Iterator[DayResult]:
        for (market, date), own in sorted(by_day.items()):
            result = _record(open_book(config, market, date, dry_run=dry_run), own, request)
            yield result.as_dry_run() if dry_run else result

    previews = list(record(dry_run=True)) if dry_run or len(by_day) > 1 else []
    return Reconciled(previews if dry_run else list(record(dry_run=False)), warnings)


def _assign(
    config: Config, lines: Sequence[ResultLine]
) -> dict[tuple[str, dt.date], list[ResultLine]]:
    """Every id that we give out starts with its business date."""
    by_date: dict[dt.date | None, list[ResultLine]] = defaultdict(list)
    for line in lines:
        by_date[_date_of(line.reference)].append(line)
    by_day: dict[tuple[str, dt.date], list[ResultLine]] = {}
    damage = None
    for market, dates in published_days(config.output).items():
        for date in dates.intersection(by_date):
            try:
                account, _ = resume(open_book(config, market, date, dry_run=True))
                known = known_references(account, by_date[date])
            except DamagedError as error:  # it matters only if an id is not found elsewhere
                damage = error
                continue
            if own := [line for line in by_date[date] if line.reference in known]:
                by_day[market, date] = own
    found = {line.reference for own in by_day.values() for line in own}
    if unknown := [line for line in lines if line.reference not in found]:
        if damage:
            raise damage
        listed = "".join(
            f"  {each.place}: {each.reference!r}\n" for each in unknown[:_LISTED_LINES]
        )
        raise InputError(
            f"The ledger does not know the id on {counted(len(unknown), 'line')}:\n{listed}"
            "Nothing was recorded. Check the column, or remove payments that others made."
        )
    return by_day


def _date_of(reference: str) -> dt.date | None:
    is_payout_id = reference[:8].isdecimal() and reference[8:9] == "-"
    with suppress(ValueError):
        return dt.date.fromisoformat(reference[:8] if is_payout_id else f"20{reference[:6]}")
    return None


def _record(book: DayBook, lines: list[ResultLine], request: _Request) -> DayResult:
    while True:
        account, finished = resume(book)
        draft = _draft(account, lines, request)
        if draft is None:
            if done := [step for step in finished if isinstance(step.entry, Reconciliation)]:
                return make_result(account, done[-1])
            return plain_result("unchanged", book, f"Nothing new in {counted(len(lines), 'line')}.")
        if after := append(account, draft.entry, draft.stored):
            return make_result(after, after.find(draft.entry.revision, draft.entry.step))


def _draft(
    account: Account, lines: list[ResultLine], request: _Request
) -> Draft[Reconciliation] | None:
    outcomes = new_events(account, lines)
    if not outcomes:
        return None
    before, batch = account.workers, next_batch(account, "reconciliation")
    back, sent = [each for each in outcomes if each.status != "paid"], before.sent.copy()
    rows = before.rows_of(strings.text_array([each.worker_id for each in back]))
    np.subtract.at(sent, rows, np.array([each.amount for each in back], np.int64))
    movement = move_money(
        account, batch, FinancePlan(), before, replace(before, sent=sent), "nothing"
    )
    own = set(lines)
    fields, stored = assemble(
        batch,
        request.author,
        request.reason,
        movement,
        sources=[
            ("results", file) for file, read in request.files if not own.isdisjoint(read.lines)
        ],
        tables={"outcomes": events_table(outcomes)},
    )
    paid, returned, recovered = (
        sum(each.amount for each in outcomes if each.status == status)
        for status in ("paid", "returned", "recovered")
    )
    entry = Reconciliation(
        **fields, paid_minor=paid, returned_minor=returned, recovered_minor=recovered
    )
    return Draft(entry, stored)
