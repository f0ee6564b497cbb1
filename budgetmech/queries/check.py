"""How an export and a calendar are understood, in a few lines for the terminal."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import asdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing.eligibility import screen_bids, summarise_workers
from budgetmech.columns import strings
from budgetmech.columns.conversion import one_chunk
from budgetmech.common.wording import counted, show_controls
from budgetmech.inputs.bids.export import Export
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.inputs.workers import WorkersTable
from budgetmech.reading.headers import FILTER
from budgetmech.reading.rejections import tally_causes
from budgetmech.terms import MAX_TASKS, Terms

_LISTED_CAUSES = 20
_LISTED_NAMES = 5


def describe_week(market: str, is_open: Callable[[dt.date], bool], first: dt.date) -> str:
    """Return a week's days of bidding and of work. A date's bids are for the day after it."""
    lines = [f"{market}: a date's bids are cleared that night, and hire for the next day"]
    for date in (first + dt.timedelta(days) for days in range(7)):
        bidding = "bidding" if is_open(date) else "closed"
        work = "work" if is_open(date - dt.timedelta(1)) else "no new work"
        lines.append(f"  {date:%A}".ljust(12) + f"{date}  {bidding:7}  {work}")
    return "".join(f"{line}\n" for line in lines)


def describe_export(
    export: Export, topics: Topics | None, terms: Terms, workers: WorkersTable | None = None
) -> list[str]:
    """Return the lines that `check` prints."""
    counts = asdict(export.counts)
    total = counts.pop("total")
    fates = ", ".join(f"{count:,} {fate}" for fate, count in counts.items())
    lines = [
        *_columns(export),
        *(f"inferred {phrase}" for phrase in export.inferred),
        f"rows     {total:,}: {fates}",
        *(f"         {line}" for line in export.filtered),
        *_ranges(export.bids, terms),
        *_topics(export.bids.covers, topics),
        *_rejected(export.rejected),
        *_workers(export.bids, workers, terms),
        *(f"warning: {warning}" for warning in (*export.warnings, *terms.warnings)),
    ]
    return list(map(show_controls, lines))


def _columns(export: Export) -> Iterator[str]:
    """Files with the same columns share their lines."""
    files: dict[str, list[str]] = {}
    for name, headers in export.columns.items():
        chosen = (
            f"{key.replace(FILTER, 'where ')} = {header!r}" for key, header in headers.items()
        )
        files.setdefault(", ".join(chosen), []).append(name)
    for columns, names in files.items():
        more = len(names) - _LISTED_NAMES
        listed = ", ".join(names[:_LISTED_NAMES])
        yield f"files    {listed} and {more:,} more" if more > 0 else f"files    {listed}"
        yield f"columns  {columns}"


def _ranges(bids: Bids, terms: Terms) -> Iterator[str]:
    if not len(bids):
        return
    for label, values, spell in (
        ("costs", bids.costs, terms.currency.display),
        ("utility", bids.utilities, "{:,.6g}".format),
        ("tasks", bids.tasks, "{:,}".format),
    ):
        if values is not None:
            low, middle, high = map(
                spell, np.quantile(values, [0, 0.5, 1], method="lower").tolist()
            )
            spread = f"{low} in every bid" if low == high else f"{low} to {high}, median {middle}"
            yield f"{label:8} {spread}"


def _topics(covers: Covers | None, topics: Topics | None) -> Iterator[str]:
    if covers is None or not len(covers.names):
        return
    commonest = np.argsort(-np.bincount(covers.topics), kind="stable")[:_LISTED_NAMES]
    names = ", ".join(repr(name[:40]) for name in strings.take(covers.names, commonest).to_pylist())
    yield f"topics   {len(covers.names):,}, the commonest {names}"
    if bare := int(np.count_nonzero(np.diff(covers.starts) == 0)):
        yield f"         {counted(bare, 'bid')} without any"
    if topics is not None:
        listed = pc.is_in(covers.names, topics.names).true_count
        yield f"         {listed:,} of them among the {len(topics.names):,} of the topics table"


def _workers(bids: Bids, workers: WorkersTable | None, terms: Terms) -> Iterator[str]:
    if workers is None:
        return
    bidding = pc.is_in(workers.worker_ids, bids.worker_ids).true_count
    yield (
        f"workers  {len(workers.worker_ids):,} listed: {np.count_nonzero(workers.blocked):,} "
        f"blocked, {np.count_nonzero(~np.isnan(workers.utilities)):,} with a utility, "
        f"{np.count_nonzero(workers.max_tasks < MAX_TASKS):,} with max_tasks; {bidding:,} bid"
    )
    screening = screen_bids(bids, terms, workers, None)
    yield from summarise_workers(screening.details)
    yield from (f"inferred {phrase}" for phrase in workers.inferred)
    yield from (f"warning: {warning}" for warning in (*workers.warnings, *screening.warnings))


def _rejected(log: pa.Table) -> Iterator[str]:
    causes = tally_causes(one_chunk(log["reason"])) if len(log) else []
    for cause, count, first in causes[:_LISTED_CAUSES]:
        (row,) = log.slice(first, 1).to_pylist()
        yield f"rejected {counted(count, 'row')}: {cause}"
        yield f"         first in {row['file']}, line {row['line']}: {_example(row, cause)}"
    if rest := sum(count for _, count, _ in causes[_LISTED_CAUSES:]):
        yield f"rejected {counted(rest, 'row')} for other reasons"


def _example(row: dict[str, str], cause: str) -> str:
    """Return the cell that the reason quotes, or else the worker."""
    if row["reason"] == cause:
        return f"worker_id {row['worker_id'][:40]!r}"
    return row["reason"][: row["reason"].rindex("' ") + 1]
