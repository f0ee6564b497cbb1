"""From one state of a log to the next. `verify` runs this again, on what an entry has stored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, Words
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.columns.strings import Text
from budgetmech.inputs.work.standing import resolve_verdicts
from budgetmech.ledger.days.delivery import hired_rows, tasks_hired
from budgetmech.ledger.log.allocation import Allocation, Hires, allocate
from budgetmech.ledger.log.entries import HireDate
from budgetmech.ledger.log.fates import (
    NO_FATES,
    WAITING,
    Fate,
    add_up,
    are_among,
    date_of,
    day_number,
    fill_in_order,
    has_fate,
    joined,
    number_claims,
    only,
    positions,
    tasks_by,
    text,
    with_columns,
)
from budgetmech.ledger.log.index import index_rows, row_keys, task_keys
from budgetmech.ledger.log.state import NO_ROWS, LogState
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.records.postings import PROMISES, worker_ids

_PLACED = (Fate.GIVEN, Fate.WITHDRAWN)


@dataclass(frozen=True)
class News:
    """All that a new entry takes from outside the log.

    Attributes:
        hires: Every published date of the market.
        rows: The rows of new files. If it `rereads`, they replace all earlier rows.
        reported: Work that dated reports pay, as fates. Where it is withdrawn, none has paid it.
        freed: Withdrawn work that its day has settled without, as fates.
        withdraws: Whether placed work that the rereading has lost is withdrawn.
    """

    hires: Mapping[str, HireDate]
    rows: pa.Table = field(default_factory=lambda: NO_ROWS)
    reported: pa.Table = field(default_factory=lambda: NO_FATES)
    freed: pa.Table = field(default_factory=lambda: NO_FATES)
    rereads: bool = False
    withdraws: bool = False


@dataclass(frozen=True)
class Advance:
    """What a new entry stores.

    Attributes:
        rows: Those of the news that the log did not have.
        claims: The standing of each claim to a task that the news touch.
        allocation: The fates of those tasks.
        dates: The whole new table of each date that has any of them, or had.
        changed: The dates whose hires are owed something else than before.
        index: What the index gains, about `task_ids`.
    """

    rows: pa.Table
    claims: pa.Table
    allocation: Allocation
    dates: dict[str, pa.Table]
    changed: set[str]
    index: pa.Table
    task_ids: Text


def advance(before: LogState, news: News, voided: Callable[[str], tuple[str, ...]]) -> Advance:
    """Work out the next state. `voided` names a date's voided workers, if they matter."""
    rows, tasks, keys = _new_rows(before, news)
    repriced = _repriced(before, news.hires)
    others = joined([news.reported, news.freed, *_woken(before, news, repriced)])
    others = only(others, ~strings.are_empty(text(others, "task_id")))
    task_ids = strings.concatenate([text(rows, "task_id"), text(others, "task_id")])
    found = before.look_up(task_ids)
    old = before.fates_of(task_ids, found)
    kept = NO_ROWS if news.rereads else before.rows_of(task_ids, found)
    claims = resolve_verdicts(joined([kept, rows], NO_ROWS)).table

    placed = _without(only(old, has_fate(old, *_PLACED)), news.freed)
    for date in repriced:
        # Bids are corrected only while nothing is paid, so the work can go to the new hires.
        stays = are_among(placed, "worker_id", strings.text_array(voided(date)))
        placed = only(placed, (to_numpy(placed["date"]) != day_number(date)) | stays)
    is_named = ~strings.are_empty(text(news.reported, "task_id"))
    placed = _with_reported(placed, only(news.reported, is_named))
    unnamed = only(news.reported, ~is_named)
    reported_days = set(to_numpy(news.reported["date"]).tolist())

    @cache
    def untouched(day: int) -> pa.Table:
        fates = before.fates(date_of(day))
        is_gone = are_among(fates, "task_id", task_ids)
        if day in reported_days:
            is_gone |= strings.are_empty(text(fates, "task_id"))
        return joined([only(fates, ~is_gone), _on(unnamed, day)])

    hires = _hires(before, news.hires, voided, lambda day: [untouched(day), _on(placed, day)])
    allocation = allocate(claims, placed, hires, withdraws=news.withdraws)
    parts = allocation.earlier, allocation.given, allocation.unpaid
    days = reported_days.union(*(np.unique(to_numpy(t["date"])).tolist() for t in (old, *parts)))
    dates = {
        str(date_of(day)): joined([untouched(day), *(_on(each, day) for each in parts)])
        for day in sorted(days)
    }
    pointers = joined([allocation.given, allocation.earlier if news.rereads else news.reported])
    pointers = only(pointers, ~strings.are_empty(text(pointers, "task_id")))
    if news.rereads:  # the index starts anew, and placed work may have lost its rows
        pointers = with_columns(pointers, day=np.full(len(pointers), -1))
    index = index_rows(tasks, keys, before.head.number + 1, to_numpy(rows["day"]), pointers)
    changed = {*repriced, *(str(date_of(day)) for day in allocation.changed)}
    return Advance(rows, claims, allocation, dates, changed, index, task_ids)


def hire_list(state: LogState, date: str, hire: HireDate) -> pa.Table:
    """Return a date's hires, sorted by worker, with one read."""
    if hire.decisions not in state.tables:
        book = DayBook(state.book.store, state.book.market, date_of(day_number(date)))
        data = book.read_checked(
            book.folder(hire.revision).key("decisions.parquet"), hire.decisions
        )
        state.tables[hire.decisions] = hired_rows(from_parquet(data, PROMISES))
    return state.tables[hire.decisions]


def _new_rows(before: LogState, news: News) -> tuple[pa.Table, Words, Words]:
    """Leave out what the log has already, as most of a cumulative export. Add the hashes."""
    rows = news.rows
    tasks = task_keys(text(rows, "task_id"))
    keys, is_new = row_keys(rows, tasks), np.ones(len(rows), bool)
    if (np.diff(np.sort(keys)) == 0).any():
        is_new[:] = False
        is_new[np.unique(keys, return_index=True)[1]] = True
    if not news.rereads and len(known := before.look_up(text(rows, "task_id"))):
        is_new &= ~np.isin(keys, to_numpy(known["row"]))
    return (
        (rows, tasks, keys) if is_new.all() else (only(rows, is_new), tasks[is_new], keys[is_new])
    )


def _repriced(before: LogState, hires: Mapping[str, HireDate]) -> list[str]:
    known = before.head.hires
    return [d for d, hire in hires.items() if d in known and known[d].revision != hire.revision]


def _woken(before: LogState, news: News, repriced: list[str]) -> list[pa.Table]:
    """Return the fates to decide again: above all, work that waits where a hire has new room."""
    head = before.head
    if news.rereads:
        return [before.fates(date) for date in head.work]

    def terms(hire: HireDate | None) -> object:
        return hire and (hire.revision, hire.days, hire.takes_log)

    opened = {d for d, hire in news.hires.items() if terms(hire) != terms(head.hires.get(d))}
    opened |= {str(date_of(day)) for day in np.unique(to_numpy(news.freed["date"]))}
    starts = [day_number(date) for date in opened if news.hires[date].takes_log]
    woken = [before.fates(date) for date in repriced]
    for date, work in head.work.items():
        waits = any(fate.name.lower() in work.tasks for fate in WAITING)
        if waits and starts and day_number(date) >= min(starts):
            woken.append(only(before.fates(date), has_fate(before.fates(date), *WAITING)))
    return woken


def _hires(
    before: LogState,
    dates: Mapping[str, HireDate],
    voided: Callable[[str], tuple[str, ...]],
    fates_on: Callable[[int], list[pa.Table]],
) -> Hires:
    def hired(day: int, ids: Text) -> Ints:
        hires = hire_list(before, str(date_of(day)), dates[str(date_of(day))])
        return np.append(tasks_hired(hires), 0)[positions(ids, worker_ids(hires))]

    def room(day: int, ids: Text) -> Ints:
        fates = joined(fates_on(day))
        used = tasks_by(only(fates, has_fate(fates, *_PLACED)), "worker_id")
        taken = np.append(to_numpy(used["tasks"]), 0)[positions(ids, worker_ids(used))]
        gone = strings.text_array(sorted(set(voided(str(date_of(day))))))
        return np.where(positions(ids, gone) >= 0, -1, (hired(day, ids) - taken).clip(0))

    last_days = {day_number(d): day_number(d) + h.days for d, h in dates.items() if h.takes_log}
    return Hires(last_days, hired, room)


def _on(fates: pa.Table, day: int) -> pa.Table:
    return only(fates, to_numpy(fates["date"]) == day)


def _places(*tables: pa.Table) -> tuple[list[Ints], int]:
    """Number the triples of task, worker and date."""
    _, pairs, size = number_claims(*tables)
    dates = np.concatenate([to_numpy(each["date"]) for each in tables]).astype(np.int64)
    numbers = np.unique(dates * size + np.concatenate(pairs), return_inverse=True)[1]
    return np.split(numbers, np.cumsum([len(each) for each in tables])[:-1]), size


def _without(placed: pa.Table, freed: pa.Table) -> pa.Table:
    if not len(freed):
        return placed
    (own, theirs), size = _places(placed, freed)
    tasks, room = to_numpy(placed["tasks"]), add_up(theirs, to_numpy(freed["tasks"]), size)
    left = tasks - fill_in_order(own, tasks * has_fate(placed, Fate.WITHDRAWN), room)
    return only(with_columns(placed, tasks=left), left > 0)


def _with_reported(placed: pa.Table, reported: pa.Table) -> pa.Table:
    """What a report says of a task on its date replaces what the log had there."""
    if not (len(placed) and len(reported)):
        return joined([placed, reported])
    (own, theirs), _ = _places(placed, reported)
    return joined([only(placed, ~np.isin(own, theirs)), reported])
