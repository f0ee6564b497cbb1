"""How many tasks a worker may get, from the work that a market has accepted of them lately.

    limit = floor(trial_tasks + 2 * accepted - expected), and at least 1

A worker's expected tasks are those they were hired for on each day, times the share of that day's
tasks that has been accepted from everyone. So a day that nobody has reviewed yet counts for
nothing, and neither do a worker's own tasks that await review in a log. Only earlier days count,
so no bid can change the limit that it is cleared under.
"""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing.eligibility import TaskLimits, screen_bids, spell_limit
from budgetmech.clearing.outcome import Outcome
from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, multiply_divide
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.columns.csv_columns import plain_cells
from budgetmech.columns.strings import Text
from budgetmech.config.loading import Config
from budgetmech.config.schema import MarketSettings
from budgetmech.errors import DamagedError
from budgetmech.inputs.checked import Bids
from budgetmech.inputs.workers import read_workers
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.catalog import list_audit, listed_account
from budgetmech.ledger.days.delivery import hired_rows, hires_of, tasks_hired, tasks_of
from budgetmech.ledger.days.exports import fetch_workers
from budgetmech.ledger.log.endings import states_by
from budgetmech.ledger.log.fates import UNJUDGED, day_number
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.records.postings import find_rows, worker_ids
from budgetmech.storage.base import THREADS, ListedFile, Store
from budgetmech.terms import MAX_TASKS, Terms

RECORD_DAYS = 28
# Far above what adding up RECORD_DAYS fractions in floating point can be off by.
_ROUNDING = 1e-9

T = TypeVar("T")


@dataclass(frozen=True)
class DayWork:
    """A day's hires, sorted by id, with the tasks that each was hired for and has had accepted.

    `awaiting` is the tasks that are done and not yet reviewed, where a log says so.
    """

    worker_ids: Text
    hired: Ints
    accepted: Ints
    awaiting: Ints | int = 0

    @cached_property
    def share(self) -> Fraction:
        """The share of the day's tasks that is accepted."""
        return Fraction(int(self.accepted.sum()), int(self.hired.sum()) or 1)


@dataclass(frozen=True)
class WorkerLimit:
    """The most tasks that one worker can get. `source` is "market", "workers" or "record".

    `note` says how the record led to it. `exclusion` is "blocked" or "unlisted" if the workers
    table shuts the worker out, and `tasks` is then 0. None of the texts names another worker.
    """

    tasks: int
    source: str
    note: str = ""
    exclusion: str = ""

    def __str__(self) -> str:
        if self.exclusion:
            why = "blocked in" if self.exclusion == "blocked" else "not in"
            return f"no tasks: {why} the workers table"
        return spell_limit(self.tasks, self.source)


class RecentDays:
    """A market's `RECORD_DAYS` business dates before one. They are listed once, on first use."""

    def __init__(self, store: Store, market: str, date: dt.date) -> None:
        self.store, self.market, self.date = store, market, date
        self.warnings: list[str] = []

    @cached_property
    def files(self) -> dict[dt.date, list[ListedFile]]:
        """The files under `audit/` of each date that has any."""
        days = range(max(self.date.toordinal() - RECORD_DAYS, 1), self.date.toordinal())
        listed = list_audit(self.store, self.market, map(dt.date.fromordinal, days))
        return {date: files for date, files in listed.items() if files}

    def read(self, dates: Sequence[dt.date], take: Callable[[DayAccount], T]) -> list[T]:
        """Take something from each date's account, side by side.

        A damaged day stops no other: it is left out, with a line in `warnings`.
        """

        def of_date(date: dt.date) -> T | DamagedError:
            book = DayBook(self.store, self.market, date)
            try:
                return take(listed_account(book, self.files[date], has_published=False))
            except DamagedError as error:
                return error

        with ThreadPoolExecutor(THREADS) as pool:
            found = dict(zip(dates, pool.map(of_date, dates), strict=True))
        for date, day_work in found.items():
            warning = f"{date} is left out of the workers' records: {day_work}"
            if isinstance(day_work, DamagedError) and warning not in self.warnings:
                self.warnings.append(warning)
        return [day_work for day_work in found.values() if not isinstance(day_work, DamagedError)]

    def limits(self, trial_tasks: int) -> TaskLimits:
        """Return every worker's limit, by the work that is settled and published by now."""
        found = self.read(list(self.files), lambda day: (day, work_of(day)))
        works = {day.book.date: work for day, work in found if work}
        terms = (day.clearing.entry.delivery for day, _ in found if day.clearing)
        if any(delivery and delivery.log for delivery in terms):
            try:
                works |= self._with_unreviewed(works)
            except DamagedError as error:
                self.warnings.append(f"Unreviewed work counts against its workers: {error}")
        return limits_from(list(works.values()), trial_tasks)

    def _with_unreviewed(self, works: dict[dt.date, DayWork]) -> dict[dt.date, DayWork]:
        """Return the days with what awaits review, as of the log's last reading."""
        log = LogState.latest(self.store, self.market)
        if not log.dates_with(UNJUDGED, day_number(min(works))):
            return {}
        hires, changed = log.head.hires, {}
        states = states_by(log, hires, lambda date: hires[date].voided, works, self.date)
        for date, work in works.items():
            rows = states.filter(to_arrow(to_numpy(states["date"]) == day_number(date)))
            places = find_rows(work.worker_ids, worker_ids(rows))
            awaiting = np.append(to_numpy(rows["awaiting"]), 0)[places]
            changed[date] = replace(work, awaiting=np.minimum(awaiting, work.hired - work.accepted))
        return changed


def worker_limit(config: Config, market: str, worker_id: str, date: dt.date) -> WorkerLimit | None:
    """Return the limit that a worker would have if the date were cleared now.

    It is None where nothing sets one: hires are for one task, and the worker is not shut out.
    """
    settings = config.market(market).on(date)
    terms, trial = settings.terms(), settings.trial_tasks
    limits = RecentDays(config.output, market, date).limits(trial) if trial else None
    if not (
        columns := screen_ids(config, settings, terms, strings.text_array([worker_id]), limits)
    ):
        return WorkerLimit(terms.max_tasks, "market") if terms.max_tasks else None
    (row,) = make_table(**columns).to_pylist()
    if row["exclusion"]:
        return WorkerLimit(0, "workers", exclusion=row["exclusion"])
    if terms.max_tasks is None and row["task_limit"]:
        return None
    return WorkerLimit(row["task_limit"], row["limit_source"], row["limit_note"])


def screen_ids(
    config: Config, settings: MarketSettings, terms: Terms, ids: Text, limits: TaskLimits | None
) -> dict[str, Any]:
    """Return the columns of `screen_bids`, were these workers to bid under today's table."""
    workers = None
    if table := fetch_workers(config, settings):
        workers = read_workers(
            table, settings.reading, closed_pool=terms.closed_pool, has_mail=True
        )
    bids = Bids(ids, np.zeros(len(ids), np.int64), np.ones(len(ids)), None, None)
    return screen_bids(bids, terms, workers, limits).columns


def hired_table(outcome: Outcome) -> pa.Table:
    """Return the table `hired`, which spares the next `RECORD_DAYS` nights reading every bid."""
    hires = hired_rows(outcome.table.select(["worker_id", "allocation"]))
    return make_table(worker_id=hires["worker_id"], tasks=tasks_hired(hires))


def work_of(account: DayAccount) -> DayWork | None:
    """Return a day's hired and accepted tasks, if it is published and paid on delivery.

    Work beyond the allocation is not accepted, nor is a voided worker's.
    """
    if account.clearing is None or (entry := account.clearing.entry).delivery is None:
        return None
    if "hired" in entry.tables:
        hires = account.table(entry, "hired")
        hired = to_numpy(hires["tasks"])
    else:
        hires = hires_of(account, entry.revision)
        hired = tasks_hired(hires)
    ids, accepted = worker_ids(hires), np.zeros_like(hired)
    # Not the postings' `tasks`, which settlements of format 2 lack.
    settlements = [s for s in account.published(Settlement) if s.entry.revision == entry.revision]
    if settlements:
        delivered = tasks_of(account.table(settlements[-1].entry, "delivered"), hires)
        accepted = np.minimum(delivered, hired)
    if voided := account.voided:
        accepted[strings.flags(pc.is_in(ids, strings.text_array(voided)))] = 0
    return DayWork(ids, hired, accepted)


def limits_from(days: Sequence[DayWork], trial_tasks: int) -> TaskLimits:
    """Work out the limit of everyone who was hired on any of the days.

    `max_tasks` is left to the clearing, which takes the lowest of all limits.
    """
    nobody = strings.text_array([])
    codes, ids = strings.encode(strings.concatenate([nobody, *(day.worker_ids for day in days)]))
    rows = np.split(codes.astype(np.int64), np.cumsum([len(day.hired) for day in days]))[:-1]
    hired, accepted, awaiting = np.zeros((3, len(ids)), np.int64)
    for day, places in zip(days, rows, strict=True):
        hired[places] += day.hired
        accepted[places] += day.accepted
        awaiting[places] += day.awaiting
    expected = _expected(days, rows, len(ids))
    of_hired, of_accepted, of_expected = (
        plain_cells(to_arrow(counts)) for counts in (hired, accepted, expected)
    )
    notes = strings.join(
        *(f"In the last {RECORD_DAYS} days they were hired for ", of_hired),
        *(" and had ", of_accepted, " accepted, against ", of_expected),
        *(f" at the market's rate: {trial_tasks} + 2 * ", of_accepted, " - ", of_expected, "."),
    )
    if awaiting.any():
        unreviewed = " Tasks that await review do not count, and they have "
        longer = strings.join(notes, unreviewed, plain_cells(to_arrow(awaiting)), ".")
        notes = pc.if_else(to_arrow(awaiting > 0), longer, notes)
    newcomer = (
        f"This worker was not hired in the last {RECORD_DAYS} days, so has a newcomer's limit. "
        "Accepted work raises it."
    )
    limits = (trial_tasks + 2 * accepted - expected).clip(1, MAX_TASKS)
    return TaskLimits(ids, limits, notes, trial_tasks, newcomer)


def _expected(days: Sequence[DayWork], rows: Sequence[Ints], workers: int) -> Ints:
    """Return each worker's expected tasks, rounded up exactly. `rows` place each day's hires."""
    whole, parts, remainders = np.zeros(workers, np.int64), np.zeros(workers), []
    for day, places in zip(days, rows, strict=True):
        due = day.hired - day.awaiting
        quotient, remainder = multiply_divide(due, day.share.numerator, day.share.denominator)
        whole[places] += quotient
        parts[places] += remainder / day.share.denominator
        remainders.append(remainder)
    rounded = np.ceil(parts).astype(np.int64)
    # Where the fractions add up to about a whole task, floats cannot say on which side of it.
    is_close = (parts > 0) & (np.abs(parts - parts.round()) < _ROUNDING)
    if is_close.any():
        common = math.lcm(*(day.share.denominator for day in days))
        exact = np.zeros(workers, object)
        for day, places, remainder in zip(days, rows, remainders, strict=True):
            close = is_close[places]
            scale = common // day.share.denominator
            exact[places[close]] += remainder[close].astype(object) * scale
        rounded[is_close] = -(-exact[is_close] // common)
    return whole + rounded
