"""From one state of a log to the next. `verify` runs this again, on what an entry has stored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, Words, add_up
from budgetmech.columns.conversion import one_chunk, to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.columns.strings import Text
from budgetmech.columns.tables import are_among, only, positions, text, with_columns
from budgetmech.inputs.work.standing import resolve_verdicts
from budgetmech.inputs.work.table import are_reviews
from budgetmech.ledger.days.delivery import hired_rows, tasks_hired
from budgetmech.ledger.log.allocation import Allocation, Hires, allocate
from budgetmech.ledger.log.entries import RULES, HireDate
from budgetmech.ledger.log.fates import (
    NO_FATES,
    PLACED,
    WAITING,
    Fate,
    date_of,
    day_number,
    fill_in_order,
    has_fate,
    joined,
    number_claims,
    tasks_by,
)
from budgetmech.ledger.log.index import Ids, are_new, ids_in, index_rows, row_keys, subject_keys
from budgetmech.ledger.log.state import NO_INDEX, NO_ROWS, LogState
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.records.postings import PROMISES, worker_ids

NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class News:
    """All that a new entry takes from outside the log.

    Attributes:
        hires: Every published date of the market.
        rows: The rows of new files. If it `rereads`, they replace all earlier rows.
        reported: Work that dated reports pay, as fates. Where it is withdrawn, none has paid it.
        freed: Withdrawn work that its day has settled without, as fates.
        withdraws: Whether placed work that the rereading has lost is withdrawn.
        retracted: The `task_id` of the work that forgotten files spoke of.
        accepted_until: The last day whose work is accepted if nobody has reviewed it.
        rules: Their version.
    """

    hires: Mapping[str, HireDate]
    rows: pa.Table = field(default_factory=lambda: NO_ROWS)
    reported: pa.Table = field(default_factory=lambda: NO_FATES)
    freed: pa.Table = field(default_factory=lambda: NO_FATES)
    rereads: bool = False
    withdraws: bool = False
    retracted: pa.Table = field(default_factory=lambda: NO_FATES)
    accepted_until: str | None = None
    rules: int = RULES


@dataclass(frozen=True)
class Advance:
    """What a new entry stores.

    Attributes:
        rows: Those of the news that the log did not have.
        claims: The standing of each claim to a task that the news touch.
        allocation: The fates of those tasks.
        dates: The whole new table of each date that has any of them, or had.
        changed: The dates whose hires are owed something else than before.
        index: What the index gains, about `ids`.
    """

    rows: pa.Table
    claims: pa.Table
    allocation: Allocation
    dates: dict[str, pa.Table]
    changed: set[str]
    index: pa.Table
    ids: Ids


def advance(before: LogState, news: News, voided: Callable[[str], tuple[str, ...]]) -> Advance:
    """Work out the next state. `voided` names a date's voided workers, if they matter."""
    rows, subjects, keys = _new_rows(before, news)
    repriced = _repriced(before, news.hires)
    others = joined([news.reported, news.freed, *_woken(before, news, repriced)])
    task_ids = strings.concatenate([ids_in(rows, "task_id"), ids_in(others, "task_id")])
    ids = Ids(task_ids, ids_in(rows, "item"))
    if news.rereads:
        found, kept = before.look_up(ids), NO_ROWS
    else:
        ids, found, kept = before.related(ids)
    task_ids = ids.tasks
    old = before.fates_of(task_ids, found)

    placed = _without(only(old, has_fate(old, *PLACED)), news.freed)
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
    resolved = resolve_verdicts(
        joined([kept, rows], NO_ROWS),
        placed=text(placed, "task_id"),
        accepted_until=day_number(news.accepted_until) if news.accepted_until else None,
    )
    claims, excess = resolved.table, np.zeros(len(resolved.table), np.int64)
    excess[resolved.differing] = resolved.excess * (news.rules >= 2)
    doubted = _doubted(placed, claims, news)
    allocation = allocate(claims, placed, hires, doubted=doubted, excess=excess)
    parts = allocation.earlier, allocation.given, allocation.unpaid
    days = reported_days.union(*(np.unique(to_numpy(t["date"])).tolist() for t in (old, *parts)))
    dates = {
        str(date_of(day)): joined([untouched(day), *(_on(part, day) for part in parts)])
        for day in sorted(days)
    }
    pointers = joined([allocation.given, allocation.earlier if news.rereads else news.reported])
    pointers = only(pointers, ~strings.are_empty(text(pointers, "task_id")))
    if news.rereads:  # the index starts anew, and placed work may have lost its rows
        pointers = with_columns(pointers, day=np.full(len(pointers), -1))
    index = index_rows(rows, subjects, keys, before.head.number + 1, pointers)
    changed = {*repriced, *(str(date_of(day)) for day in allocation.changed)}
    return Advance(rows, claims, allocation, dates, changed, index, ids)


def hire_list(state: LogState, date: str, hire: HireDate) -> pa.Table:
    """Return a date's hires, sorted by worker, with one read."""
    if hire.decisions not in state.tables:
        book = DayBook(state.book.store, state.book.market, date_of(day_number(date)))
        data = book.read_checked(
            book.folder(hire.revision).key("decisions.parquet"), hire.decisions
        )
        state.tables[hire.decisions] = hired_rows(from_parquet(data, PROMISES))
    return state.tables[hire.decisions]


def last_days(hires: Mapping[str, HireDate]) -> dict[int, int]:
    """Return, for each date that the log pays, the last day on which work for it can be done.

    A date's offers go out at its end, so the work of that day is still for the offers before them.
    """
    found, replaced_on = {}, NEVER
    for date, hire in sorted(hires.items(), reverse=True):
        if hire.takes_log:
            found[day_number(date)] = min(day_number(date) + hire.days, replaced_on)
        if hire.replaces:
            replaced_on = day_number(date)
    return found


def closed_at(hire: HireDate, ids: Text) -> Ints:
    """Return the moment at which each worker's hire was closed, or one that never comes."""
    moments = np.full(len(ids), NEVER)
    for closing in reversed(hire.closings):
        is_named = positions(ids, strings.text_array(closing.workers)) >= 0
        moments[is_named | (not closing.workers)] = closing.at
    return moments


def overdue(state: LogState, until: str | None) -> pa.Table:
    """Return the work that was done up to a date, and that nobody has reviewed."""
    if until is None:
        return NO_FATES
    work = state.head.work.items()
    fates = joined(
        state.fates(d) for d, counts in work if d <= until and "unreviewed" in counts.tasks
    )
    days = to_numpy(fates["day"])
    return only(fates, has_fate(fates, Fate.UNREVIEWED) & (days > 0) & (days <= day_number(until)))


def _new_rows(before: LogState, news: News) -> tuple[pa.Table, Words, Words]:
    """Leave out what the log has already, as most of a cumulative export. Add the hashes."""
    rows = news.rows
    keys = row_keys(rows, subjects := subject_keys(rows))
    known = NO_INDEX
    if not news.rereads:
        reviewed = ids_in(only(rows, are_reviews(rows)), "item")
        known = before.look_up(Ids(ids_in(rows, "task_id"), reviewed))
    is_new = are_new(rows, subjects, keys, known)
    return only(rows, is_new), subjects[is_new], keys[is_new]


def _doubted(placed: pa.Table, claims: pa.Table, news: News) -> Bools:
    """Mark the placed work that must be accepted now to stay: a rereading has lost its rows."""
    is_logged = ~strings.flags(one_chunk(placed["reported"]))
    doubted = is_logged & are_among(placed, "task_id", ids_in(news.retracted, "task_id"))
    if news.withdraws:
        _, (own, claimed), _ = number_claims(placed, claims)
        doubted |= ~np.isin(own, claimed) & (is_logged | (news.rules < 2))
    return doubted


def _repriced(before: LogState, hires: Mapping[str, HireDate]) -> list[str]:
    known = before.head.hires
    return [d for d, hire in hires.items() if d in known and known[d].revision != hire.revision]


def _woken(before: LogState, news: News, repriced: list[str]) -> list[pa.Table]:
    """Return the fates to decide again: above all, work that waits where a hire has new room."""
    head = before.head
    if news.rereads:
        return [before.fates(date) for date in head.work]

    def terms(hires: Mapping[str, HireDate]) -> set[tuple[int, int, int]]:
        return {
            (day, last, hires[str(date_of(day))].revision) for day, last in last_days(hires).items()
        }

    freed = np.unique(to_numpy(news.freed["date"])).tolist()
    starts = [day for day, _, _ in terms(news.hires) - terms(head.hires)]
    starts += [day for day in freed if news.hires[str(date_of(day))].takes_log]
    woken = [before.fates(date) for date in repriced]
    if starts:
        woken += before.tasks_with(WAITING, min(starts))
    return [*woken, overdue(before, news.accepted_until)]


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
        used = tasks_by(only(fates, has_fate(fates, *PLACED)), "worker_id")
        taken = np.append(to_numpy(used["tasks"]), 0)[positions(ids, worker_ids(used))]
        gone = strings.text_array(sorted(set(voided(str(date_of(day))))))
        return np.where(positions(ids, gone) >= 0, -1, (hired(day, ids) - taken).clip(0))

    ends = last_days(dates)
    replaced = {day for day, last in ends.items() if last < day + dates[str(date_of(day))].days}
    return Hires(
        ends, replaced, hired, room, lambda day, ids: closed_at(dates[str(date_of(day))], ids)
    )


def _on(fates: pa.Table, day: int) -> pa.Table:
    return only(fates, to_numpy(fates["date"]) == day)


def _places(*tables: pa.Table) -> tuple[list[Ints], int]:
    """Number the triples of task, worker and date."""
    _, pairs, size = number_claims(*tables)
    dates = np.concatenate([to_numpy(table["date"]) for table in tables]).astype(np.int64)
    numbers = np.unique(dates * size + np.concatenate(pairs), return_inverse=True)[1]
    return np.split(numbers, np.cumsum([len(table) for table in tables])[:-1]), size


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
