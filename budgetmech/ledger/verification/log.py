"""Checks a market's work log from what it has stored. No export is needed, and no reader runs."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import add_up
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.tables import only
from budgetmech.inputs.work.verdicts import Custody
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.days.delivery import hires_of, tasks_hired, tasks_of
from budgetmech.ledger.log.advancing import News, advance
from budgetmech.ledger.log.entries import LogBook, LogEntry, read_log_entry
from budgetmech.ledger.log.fates import (
    NO_FATES,
    Fate,
    count_fates,
    has_fate,
    joined,
    number_claims,
    tasks_by,
)
from budgetmech.ledger.log.files import stored_files
from budgetmech.ledger.log.index import add_part
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.chain import Chain, read_chain
from budgetmech.ledger.records.entries import Clearing, Settlement, Void


def log_problems(book: LogBook, dates: Collection[dt.date]) -> tuple[int, list[str]]:
    """Check the stretch of the chain that bears on the dates, and replay its entries that do.

    Return how many were replayed, and what is wrong. Raises `DamagedError` for an edited file.
    """
    log, wanted = LogState.latest(book.store, book.market), set(map(str, dates))
    first, last = _stretch(log, wanted)
    chain = read_chain(book, [book.entry_key(last)], read_log_entry, lambda e: e.number < first)
    replayed, problems = 0, list[str]()
    for place, entry in enumerate(chain.entries):
        if entry.number < first:
            continue
        before = replace(log, chain=Chain(chain.entries[:place], chain.stored[:place]), tables={})
        changed = _changed_dates(before.head, log.whole(entry))
        if not changed or changed & wanted:
            after = replace(before, chain=Chain(chain.entries[: place + 1], []))
            replayed += 1
            _check_files(after)
            problems += _replay_problems(before, after)
    return replayed, problems


def _stretch(log: LogState, dates: set[str]) -> tuple[int, int]:
    """Find, by bisection, the numbers of the first and the last entry that bear on some dates.

    The stretches of consecutive dates overlap, so that every entry is in one.
    """
    numbers = range(1, log.head.number + 1)
    entry = cache(lambda number: log.whole(log.entry(number)))

    def newest_date(number: int) -> str:
        return max([*entry(number).hires, *entry(number).work], default="")

    def is_final(number: int) -> bool:
        changed = _changed_dates(entry(number), log.head)
        return newest_date(number) > max(dates, default="") and not changed & dates

    start = bisect_left(numbers, min(dates, default=""), key=newest_date)
    if not (start and newest_date(start)):  # a log may begin before its first hire
        start = 0
    return start + 1, min(bisect_left(numbers, True, start, key=is_final) + 2, len(numbers))


def settlement_problems(day: DayAccount) -> Iterator[str]:
    """Check that each of a day's settlements pays what the log had given it, and no more."""
    paid = None
    log = LogState.latest(day.book.store, day.book.market)
    if any(_hire_problems(day, log.head)):  # unless both have moved on since the day was read
        yield from _hire_problems(read_account(day.book), log.head)
    steps = day.published(Settlement)
    for step in steps if any(step.entry.log_entry for step in steps) else ():
        entry = step.entry
        hires = hires_of(day, entry.revision)
        counted = np.minimum(tasks_of(day.table(entry, "delivered"), hires), tasks_hired(hires))
        if entry.log_entry and entry.fates:
            source = log.whole(log.entry(entry.log_entry))
            work, hire = source.work.get(entry.date), source.hires.get(entry.date)
            fates = log.table(entry.fates)
            given = tasks_by(only(fates, has_fate(fates, Fate.GIVEN)), "worker_id")
            least = most = np.minimum(tasks_of(given, hires), tasks_hired(hires))
            if entry.has_conflict and paid is not None:  # withdrawn work may stay paid
                most = least + paid
            is_bound = (
                work and hire and (work.fates, hire.revision) == (entry.fates, entry.revision)
            )
            if not is_bound or ((counted < least) | (counted > most)).any():
                yield f"{step.folder} does not pay what entry {entry.log_entry} of the log gave it."
        paid = counted


def _hire_problems(day: DayAccount, log: LogEntry) -> Iterator[str]:
    """Check all that the log has taken from a day. A day that has lost its last entries differs."""
    if (hire := log.hires.get(str(day.book.date))) is None:
        return
    clearings = [s.entry for s in day.published(Clearing) if s.entry.revision == hire.revision]
    settlements = [step.entry for step in day.steps if isinstance(step.entry, Settlement)]
    work, promised = log.work.get(str(day.book.date)), hire.promised_days
    is_true = {
        f"the hires of revision {hire.revision}": any(
            hire.decisions == entry.files[entry.folder.key("decisions.parquet")]
            and promised == (entry.delivery.days if entry.delivery else None)
            for entry in clearings
        ),
        "a void": set(hire.voided) <= set(day.voided) and hire.voids <= len(day.published(Void)),
        "a dated settlement": hire.imported in (0, *(entry.number for entry in settlements)),
        "a settlement": not work
        or work.settled <= max((entry.log_entry or 0 for entry in settlements), default=0),
    }
    for what in (what for what, holds in is_true.items() if not holds):
        yield (
            f"The log of {day.book.market} rests on {what} that {day.book} does not have. Restore "
            "the day's files from a backup."
        )


def _changed_dates(before: LogEntry, entry: LogEntry) -> set[str]:
    def tables(log_entry: LogEntry) -> set[tuple[str, str]]:
        return {(date, work.fates) for date, work in log_entry.work.items()}

    return {date for date, _ in tables(before) ^ tables(entry)}


def _check_files(log: LogState) -> None:
    entry = log.head
    if "read" in entry.tables:
        stored_files(log, log.table(entry.tables["read"]))
    if entry.files:
        log.table(entry.files)
    for name, sha256 in entry.lists.items():
        log.book.read_checked(log.book.list_key(name, sha256), sha256)


def _replay_problems(before: LogState, after: LogState) -> Iterator[str]:
    entry = after.head
    own = {name: after.table(sha256) for name, sha256 in entry.tables.items()}
    news = News(
        entry.hires,
        after.rows(entry),
        own.get("reported", NO_FATES),
        own.get("freed", NO_FATES),
        entry.rereads,
        entry.withdraws,
        own.get("retracted", NO_FATES),
        entry.accepted_until,
        entry.rules,
    )
    step = advance(before, news, lambda date: entry.hires[date].voided)
    url = after.book.store.url(after.book.entry_key(entry.number))
    for date in sorted(_changed_dates(before.head, entry) | step.dates.keys()):
        due = step.dates[date] if date in step.dates else before.fates(date)
        work = entry.work.get(date)
        if not (work and _same(after.fates(date), due) and work.tasks == count_fates(due)):
            yield f"{url} does not give the tasks of {date} to the hires that its rows do."
    parts = [] if entry.rereads else list(before.head.index)
    is_indexed = list(entry.index) == parts
    if len(step.index) and entry.index:
        parts, table, ends = add_part(parts, step.index, step.ids, before.table)
        *kept, last = entry.index
        is_indexed = kept == parts and _same(after.table(last.sha256), table)
        is_indexed &= (last.first, last.last, last.first_item, last.last_item) == ends
    if not is_indexed:
        yield f"{url} has an index that its rows do not give."
    placed = joined([step.allocation.earlier, step.allocation.given])
    if _is_given_twice(only(placed, has_fate(placed, Fate.GIVEN)), step.claims):
        yield f"{url} gives a task to two workers, or more often than it was done."


def _is_given_twice(given: pa.Table, claims: pa.Table) -> bool:
    """This holds the result to the rule itself, in case the allocation has a fault."""
    given = only(given, ~strings.flags(given["reported"].combine_chunks()))
    (tasks, claimed), (own, claim), size = number_claims(given, claims)
    is_payable = strings.flags(claims["pays"].combine_chunks())
    done = np.full(size, np.iinfo(np.int64).max)
    done[claim[is_payable]] = to_numpy(claims["tasks"])[is_payable]
    is_excess = (add_up(own, to_numpy(given["tasks"]), size) > done).any()
    is_sole = ~np.isin(tasks, claimed[to_numpy(claims["custody"]) == Custody.CO_AUTHOR])
    return bool(is_excess or len(np.unique(own[is_sole])) > len(np.unique(tasks[is_sole])))


def _same(left: pa.Table, right: pa.Table) -> bool:
    """Rows in another order are the same."""
    if left.equals(right):
        return True
    order = [(name, "ascending") for name in right.column_names]
    return left.schema == right.schema and left.sort_by(order).equals(right.sort_by(order))
