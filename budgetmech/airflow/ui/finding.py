"""Finds many days and pay runs with few requests, and the files that may be served.

Listings say which records exist, and in which version. A book's records are read again only when
those versions change, so the pages are never out of date.
"""

import datetime as dt
import re
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import product
from typing import Any, ClassVar, TypeVar, cast
from zoneinfo import ZoneInfo

from croniter import croniter  # type: ignore[import-untyped]

from budgetmech.airflow import settings
from budgetmech.airflow.planning import business_date
from budgetmech.airflow.ui.books import (
    DayState,
    DayView,
    FileToPay,
    LogView,
    RunView,
    Snapshot,
    take_snapshot,
)
from budgetmech.airflow.ui.downloads import (
    STATEMENT_KEY,
    File,
    public_files,
    read_download,
    read_statement,
)
from budgetmech.airflow.ui.responses import NotFoundError, read_day_address
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError, InputError, StorageError
from budgetmech.finance.routing import REMITTANCE
from budgetmech.ledger.account import DayAccount, RunAccount, read_account
from budgetmech.ledger.catalog import Days, listed_account, pay_run_names, published_days
from budgetmech.ledger.days.delivery import deadline
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.pay_runs.arrivals import arrivals
from budgetmech.ledger.pay_runs.tracing import PLACES, RunTrace, from_last_run, trace_run
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.keys import DayBook, Key, MoneyBook, RunBook, is_private
from budgetmech.ledger.records.steps import Step
from budgetmech.queries.statement.days import describe_day
from budgetmech.queries.statement.unearned import Unearned
from budgetmech.queries.statement.work import unpaid_tasks
from budgetmech.storage.base import THREADS, ListedFile, Store

Done = TypeVar("Done")

_CATALOG_SECONDS = 600
_REMEMBERED_BOOKS = 10_000
_REMEMBERED_BYTES = 64 * 2**20
_BOOK_KEY = re.compile(r"(?:payouts|hires|finance/[a-z]+)/(?P<market>[^/]+)/(?P<date>[^/]+)/[^/]+")

_catalogs: dict[tuple[object, ...], tuple[Days, list[str]]] = {}
# By the URL of a book's records and the part of it: a hash of the listing that it was read from.
_remembered: dict[tuple[str, str], tuple[int, Any]] = {}


class Finder:
    """Serves one request, in which it lists nothing twice."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._last_due = last_due_date(config.timezone)
        self._months: dict[tuple[str, str], dict[str, list[ListedFile]]] = {}
        self._runs: dict[str, tuple[list[ListedFile], Snapshot]] = {}
        self._traces: dict[tuple[str, dt.date], RunTrace | None] = {}
        self._runs_lock = threading.RLock()
        self.unearned = Unearned(config)
        self._failures = 0
        self._list_once = cache(config.output.list)

    @property
    def published(self) -> Days:
        """The dates on which each market has published."""
        return self._catalog[0]

    @property
    def run_names(self) -> list[str]:
        """The configured pay runs, and any others that a day was left to."""
        return self._catalog[1]

    def is_run(self, name: str) -> bool:
        """Say whether a name is a pay run's. One that has left the configuration counts."""
        if name in self.config.markets or name in self.config.pay_runs:
            return name in self.config.pay_runs
        return name in self.run_names

    def day(self, market: str, date: dt.date) -> DayView:
        """Return one day, for which only that day is listed."""
        config, book = self.config, DayBook(self.config.output, market, date)
        has_hires = bool(config.output.list(f"hires/{market}/{date}/"))
        files = _list(config.output, market, f"{date}/")[str(date)]
        snapshot = _recall(book, files, lambda: _read_day(book, files, has_hires))
        if day := self._view(book, snapshot, date):
            return day
        if market in config.markets and config.markets[market].why_closed(date):
            return DayView(market, snapshot, date, "closed")
        raise NotFoundError(f"There is no market {market} with a budget on {date}.")

    def days(self, markets: Sequence[str], dates: Sequence[dt.date]) -> list[DayView]:
        """Return many days, without the empty dates before a market's start and after its end."""
        first = min(dates)
        months = product(markets, {str(date)[:8] for date in dates})
        books = (DayBook(self.config.output, *place) for place in product(markets, dates))
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(lambda place: self._month(*place), months))
            found = pool.map(lambda book: self._view(book, self._day_snapshot(book), first), books)
            return [day for day in found if day]

    def run(self, name: str, since: dt.date | None = None) -> RunView:
        """Return a pay run, with the days that wait for it.

        It has the state of its recent and its open files, and of all from a date `since`.
        """
        if not self.is_run(name):
            raise NotFoundError(f"There is no pay run {name}.")
        (files, snapshot), config = self._run_snapshot(name), self.config
        if since and snapshot.account and not snapshot.problem:
            book = snapshot.account.book
            snapshot = _recall(book, files, lambda: _read_run(book, files, since), str(since))
        run = RunView(name, snapshot, config.pay_runs.get(name), config.today())
        try:
            found = arrivals(from_last_run(self.run_account(name)), dt.date.max, self._day_account)
            run = replace(run, awaited=[arrival.step.entry for arrival in found])
            self._check([p for p in run.payments if since in (None, p.step.folder.revision.date)])
        except DamagedError as error:
            return replace(run, problem=str(error))
        return run

    def run_account(self, name: str) -> RunAccount:
        """Return a pay run's whole account, whose tables are read once for each version."""
        return self._with_tables(*self._run_snapshot(name))

    def account(self, day: DayView) -> DayAccount:
        """Return the same for one of `days`."""
        return self._day_account(DayBook(self.config.output, day.market, day.date))

    def map_tables(self, work: Callable[[DayAccount], Done], days: Iterable[DayView]) -> list[Done]:
        """Work on the accounts of the published ones among `days`, side by side."""
        published = (day for day in days if day.current)
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(lambda day: work(self.account(day)), published))

    def log(self, market: str, most: int = 0, date: dt.date | None = None) -> LogView | None:
        """Return a market's log, if any, with at `most` so many unpaid tasks of one date or all."""
        try:
            state = LogState.latest(self.config.output, market)
            return LogView(market, state, unpaid_tasks(state, most, date)) if state.exists else None
        except DamagedError as error:
            return LogView(market, problem=str(error))

    def report(self, market: str, date: dt.date, number: int) -> bytes:
        """Return a revision's report. Only one that format 1 left unpublished has no digest."""
        account = read_account(DayBook(self.config.output, market, date))
        folder, step = account.book.folder(number), account.find(number)
        if step is None:
            raise NotFoundError(f"{folder} has not been cleared.")
        if isinstance(step.entry, Transaction):
            return account.read_file(cast(Step[Transaction], step), folder.key("report.html"))
        data = self.config.output.read(folder.key("report.html"))
        if data is None:
            raise NotFoundError(f"{folder} has no report yet. Run the day to finish it.")
        return data

    def draft_remittance(self, name: str, date: dt.date, number: int) -> tuple[str, bytes]:
        """Return the name and content of what a waiting run would pay. It cannot be paid from."""
        account = self.run_account(name) if self.is_run(name) else None
        step = account and account.at(RunBook(self.config.output, name, date).folder(number))
        if account and step and step.is_waiting and isinstance(step.entry, Transaction):
            for file in public_files(step.entry):
                if file.kind == REMITTANCE:
                    data = account.read_file(cast(Step[Transaction], step), file.key)
                    return f"draft-{file.name}", data
        raise NotFoundError(f"No draft {number} of {name} waits for its sign-off on {date}.")

    def file(self, key: str) -> tuple[str, bytes]:
        """Return a download's name and content. `key` is only compared with a record's keys."""
        files, problem = self._offered_beside(key)
        for file in files:
            if file.key == key:
                return file.name, read_download(self.config.output, file)
        if problem:
            raise DamagedError(problem)
        raise NotFoundError("No such file has been published.")

    def _offered_beside(self, key: str) -> tuple[list[File], str]:
        """Return the files of the key's book or statement, and any damage that hides others."""
        if match := STATEMENT_KEY.fullmatch(key):
            statement = read_statement(self.config.output, match["month"], int(match["version"]))
            return list(statement.files), statement.problem
        if match := _BOOK_KEY.fullmatch(key):
            name, date = read_day_address(match["market"], match["date"])
            book = self.run(name) if self.is_run(name) else self.day(name, date)
            return [file for _, file in book.files], book.snapshot.problem
        return [], ""

    @cached_property
    def _catalog(self) -> tuple[Days, list[str]]:
        """These listings grow with the years, so they are kept a while, or until names change."""
        config, period = self.config, time.monotonic() // _CATALOG_SECONDS
        identity = (config.output.url(), *config.markets, *config.pay_runs, period)
        known = _catalogs.get(identity)
        if not (known and known[0]):
            known = published_days(config.output), pay_run_names(config)
            _catalogs.clear()
            _catalogs[identity] = known
        return known

    def _month(self, market: str, month: str) -> dict[str, list[ListedFile]]:
        if (market, month) not in self._months:
            self._months[market, month] = _list(self.config.output, market, month)
        return self._months[market, month]

    def _files_of(self, book: DayBook) -> list[ListedFile]:
        return self._month(book.market, str(book.date)[:8]).get(str(book.date), [])

    def _day_snapshot(self, book: DayBook) -> Snapshot:
        files = self._files_of(book)
        has_published = book.date in self.published.get(book.market, ())
        try:
            return _recall(book, files, lambda: _read_day(book, files, has_published))
        except StorageError as error:
            self._failures += 1
            if self._failures > THREADS:  # then it is the store, and not this day
                raise
            return Snapshot(problem=str(error))

    def _day_account(self, book: DayBook) -> DayAccount:
        return self._with_tables(self._files_of(book), self._day_snapshot(book))

    def _run_snapshot(self, name: str) -> tuple[list[ListedFile], Snapshot]:
        with self._runs_lock:
            if name not in self._runs:
                files = self.config.output.list(f"audit/{name}/")
                book = RunBook.whole(_ListedStore(self.config.output, files), name)
                self._runs[name] = files, _recall(book, files, lambda: _read_run(book, files))
            return self._runs[name]

    def _trace(self, name: str, first: dt.date) -> RunTrace | None:
        """Return what a run has done with the days from `first` on, or None if it is damaged."""
        since = first.replace(day=1)
        with self._runs_lock:
            if (name, since) not in self._traces:
                try:
                    run = from_last_run(self.run_account(name), since)
                    files, part = self._run_snapshot(name)[0], f"trace from {since}"
                    self._traces[name, since] = _recall(
                        run.book, files, lambda: trace_run(run), part
                    )
                except DamagedError:
                    self._traces[name, since] = None
            return self._traces[name, since]

    def _check(self, payments: Sequence[FileToPay]) -> None:
        """Raise `DamagedError` if a payment file is lost or edited. A version is read once."""
        for payment in payments:
            file, account = payment.file, payment.book.snapshot.account
            if account and (key := Key.parse(file.key)).area == "finance":
                month = self._list_once(f"finance/{key.kind}/{key.owner}/{key.day[:8]}")
                listed = [found for found in month if found.key == file.key]
                _recall(account.book, listed, partial(_is_intact, account.book, file), file.key)

    def _with_tables(self, files: Sequence[ListedFile], snapshot: Snapshot) -> Any:
        if snapshot.problem or snapshot.account is None:
            raise DamagedError(snapshot.problem)
        store = _ListedStore(self.config.output, files)
        return replace(snapshot.account, book=replace(snapshot.account.book, store=store))

    def _view(self, book: DayBook, snapshot: Snapshot, first: dt.date) -> DayView | None:
        """Return None for an empty day outside the market's life. `first` is the page's first."""
        if snapshot.problem or not isinstance(snapshot.account, DayAccount):
            return DayView(book.market, snapshot, book.date, "damaged")
        name = snapshot.account.paid_by
        trace = self._trace(name, first) if name else RunTrace()
        ended = None
        with suppress(DamagedError):  # the market's page says that its log is damaged
            ended = self.unearned.ended_early(snapshot.account)
        summary = describe_day(
            self.config,
            snapshot.account,
            snapshot.totals,
            {name or "": trace or RunTrace()},
            snapshot.disputes,
            ended,
        )
        if summary is None:
            return None
        state = summary.status
        if state in ("missing", "not-due"):
            state = "missing" if book.date <= self._last_due else "not-due"
        elif state == "withdrawn":  # the correction that withdrew it was interrupted
            state = "unfinished"
        elif summary.corrections:
            state = "corrected"
        if not trace:
            summary = replace(summary, amounts=summary.amounts | dict.fromkeys(PLACES, 0))
        until = deadline(self.config, snapshot.account)
        day = DayView(
            book.market, snapshot, book.date, cast(DayState, state), summary, until, bool(trace)
        )
        try:
            self._check(day.payments)
        except DamagedError as error:
            return day.as_damaged(error)
        return day


class _ListedStore:
    """Reads each listed version of a file once. A run's new entry then costs only its own files."""

    _kept: ClassVar[dict[tuple[str, str], bytes]] = {}
    _room = _REMEMBERED_BYTES

    def __init__(self, store: Store, files: Sequence[ListedFile]) -> None:
        self._store, self._versions = store, {file.key: file.version for file in files}

    def url(self, key: str = "") -> str:
        return self._store.url(key)

    def read(self, key: str) -> bytes | None:
        place = self.url(key), self._versions.get(key, "")
        data = self._kept.get(place)
        if data is None and (data := self._store.read(key)) and place[1]:
            self._keep(place, data)
        return data

    def create(self, key: str, data: bytes) -> bool:
        raise StorageError(f"The pages are read-only, and cannot write {self.url(key)}.")

    def list(self, prefix: str) -> list[ListedFile]:
        return self._store.list(prefix)

    @classmethod
    def _keep(cls, place: tuple[str, str], data: bytes) -> None:
        if len(data) > _REMEMBERED_BYTES // 16:
            return
        if len(data) > cls._room:
            cls._kept.clear()
            cls._room = _REMEMBERED_BYTES
        cls._kept[place] = data
        cls._room -= len(data)


def _recall(
    book: MoneyBook, files: Sequence[ListedFile], read: Callable[[], Done], part: str = ""
) -> Done:
    """Read a `part` of a book, unless it is remembered for the same listing of its `files`."""
    place, listing = (book.store.url(book.audit), part), hash(tuple(files))
    known = _remembered.get(place)
    if known and known[0] == listing:
        return cast(Done, known[1])
    found = read()
    # The cure for damage may be a file that is not listed.
    if files and not getattr(found, "problem", ""):
        if len(_remembered) >= _REMEMBERED_BOOKS:
            _remembered.clear()
        _remembered[place] = (listing, found)
    return found


def _is_intact(book: MoneyBook, file: File) -> bool:
    return bool(book.read_checked(file.key, file.sha256))


def _read_day(book: DayBook, files: Sequence[ListedFile], has_published: bool) -> Snapshot:
    """Take the day's listed files: those under `audit/`, and its payout files."""
    payouts = {file.key for file in files if not is_private(file.key)}
    records = [file for file in files if is_private(file.key)]
    account = None
    try:
        account = listed_account(book, records, has_published or bool(payouts))
        for step in account.published(Transaction):
            if (key := step.folder.key("payouts.csv")) in step.entry.files:
                account.read_file(step, key)
        return take_snapshot(account)
    except DamagedError as error:
        return Snapshot(account and replace(account, keys=()), problem=str(error))


def _read_run(
    book: MoneyBook, files: Sequence[ListedFile], since: dt.date = dt.date.max
) -> Snapshot:
    try:
        return take_snapshot(read_account(book, {file.key for file in files}), since)
    except DamagedError as error:
        return Snapshot(problem=str(error))


def _list(store: Store, market: str, date_prefix: str) -> dict[str, list[ListedFile]]:
    days = defaultdict(list)
    for top in ("audit", "payouts"):  # in this order, a manifest is never seen before its payouts
        for file in store.list(f"{top}/{market}/{date_prefix}"):
            days[Key.parse(file.key).day].append(file)
    return days


def last_due_date(timezone: dt.tzinfo, now: dt.datetime | None = None) -> dt.date:
    """Return the last business date whose nightly run has been due."""
    schedule, zone = settings.schedule(), settings.schedule_timezone()
    try:
        local = (now or dt.datetime.now(dt.UTC)).astimezone(ZoneInfo(zone))
        tick = croniter(schedule, local).get_prev(dt.datetime)
    except (ValueError, KeyError):
        raise InputError(
            f"{schedule!r} in {zone!r} is not a valid schedule. "
            "Check BUDGETMECH_SCHEDULE and BUDGETMECH_SCHEDULE_TIMEZONE."
        ) from None
    return business_date(tick, timezone)
