"""Reads a market's log, and stores where each task goes. Safe to repeat, to race and to kill."""

import datetime as dt
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from budgetmech import __version__
from budgetmech.clearing_files.files import rejected_csv
from budgetmech.columns import strings
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.csv_columns import plain_cells, render_csv, text_cells
from budgetmech.columns.parquet import to_parquet
from budgetmech.common.days import check_market_name
from budgetmech.common.sealed import digest
from budgetmech.common.wording import counted, show_controls
from budgetmech.config.loading import Config
from budgetmech.errors import BudgetmechError, ExportMissingError, InputError
from budgetmech.inputs.work.judging import NOT_REVIEWED
from budgetmech.inputs.work.table import are_reviews, without_defaults
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.days.delivery import log_settings, log_terms
from budgetmech.ledger.days.exports import Inbox
from budgetmech.ledger.describing import summarise_notes
from budgetmech.ledger.hand_out.crediting import credit_rows, is_fetched
from budgetmech.ledger.log.advancing import Advance, News, advance, overdue
from budgetmech.ledger.log.days import DaySurvey, as_fates, is_behind, unnamed_until
from budgetmech.ledger.log.entries import (
    READER,
    IndexPart,
    LogEntry,
    LogSource,
    WorkDate,
    as_stored,
)
from budgetmech.ledger.log.fates import (
    REASONS,
    Fate,
    count_fates,
    joined,
    spell_unpaid,
)
from budgetmech.ledger.log.files import (
    LogFolder,
    has_items,
    must_be_read_again,
    read_again,
    read_rows,
)
from budgetmech.ledger.log.index import add_part
from budgetmech.ledger.log.moving import check_renamed, check_unnamed
from budgetmech.ledger.log.reviews import tell_ids
from budgetmech.ledger.log.state import NO_ROWS, LogState
from budgetmech.ledger.log.warnings import entry_warnings
from budgetmech.ledger.records.chain import commit, extend, put, put_all, require_create_only
from budgetmech.ledger.records.entries import Author, DeliveryTerms
from budgetmech.storage.base import Store

# Larger files are stored before the tables are encoded, so that both are not in memory at once.
_HELD_BYTES = 2**27


@dataclass(frozen=True)
class LogResult:
    """What a command says of a market's log. `dataclasses.asdict` of it is JSON.

    `status` is `read`, `unchanged` or `dry-run`. `given` counts the market's tasks that have a
    hire, and `unpaid` the others by reason. `files` has the URLs of the lists that were written.
    """

    status: str
    market: str
    given: int
    unpaid: dict[str, int]
    summary: list[str]
    warnings: list[str]
    files: list[str]

    def as_dry_run(self) -> "LogResult":
        return replace(self, status="dry-run", files=[]) if self.status == "read" else self

    def __str__(self) -> str:
        headlines = {"unchanged": "nothing new", "dry-run": "dry run; nothing written"}
        headline = f"{self.market} log: {headlines.get(self.status, self.status)}"
        return "\n  ".join(map(show_controls, [headline, *self.summary, *self.files]))


class WorkLog:
    """One command's hold on a market's log, which it reads once for all the days that it settles.

    `correction` is a reason for paying work that a report without task ids may have paid, or for a
    change of settings that gives paid tasks other ids.
    """

    def __init__(
        self,
        config: Config,
        market: str,
        *,
        correction: str | None = None,
        author: Author | None = None,
    ) -> None:
        self.config, self.market = config, check_market_name(market)
        self.store: Store = config.output
        self._correction, self._author = correction, author or Author.login()
        self._state: LogState | None = None
        self._added: list[LogEntry] = []
        self._notices: list[str] = []
        self._is_read = False
        self._forget: str | None = None
        self.failure: BudgetmechError | None = None

    @property
    def state(self) -> LogState:
        """The log as this command last saw it."""
        self._state = self._state or LogState.latest(self.store, self.market)
        return self._state

    @property
    def entries_added(self) -> int:
        """How many entries this command has added."""
        return len(self._added)

    def changed_dates(self, skip: int = 0) -> list[dt.date]:
        """Return the dates whose pay this command's entries change, but for the first `skip`."""
        numbers = {entry.number for entry in self._added[skip:]}
        work = self._added[-1].work if self._added else {}
        return [
            dt.date.fromisoformat(d) for d, on_date in work.items() if on_date.changed in numbers
        ]

    def read(self, forget: str | None = None) -> LogResult | None:
        """Take in new files and new hires, and say how the log stands. None if there is no log.

        Before that, take back every version that was read of the file to `forget`.

        Raises:
            InputError: a file cannot be read. It may hold rejections, so no day is settled.
            ConflictError: the log might pay again for work that is paid.
        """
        if (terms := log_terms(self.config, self.market)) is None:
            if forget:
                raise InputError(f"{self.market} has no `delivery.log`, so no file is forgotten.")
            return None
        self._forget = forget
        self._read(terms)
        return self.result()

    def state_for(self, day: DayAccount, terms: DeliveryTerms, at_least: int = 0) -> LogState:
        """Return the log, read for a day's hires in force, and with entry number `at_least`."""
        terms = log_terms(self.config, self.market) or terms
        self._read(terms)
        head = self.state.head
        is_stale = self.state.exists and is_behind(head.hires.get(str(day.book.date)), day)
        if is_stale or head.number < at_least:
            self.catch_up(day)
        if self.state.head.number < at_least:
            raise self.state.book.missing(self.state.book.entry_key(at_least))
        return self.state

    def catch_up(self, day: DayAccount | None = None) -> None:
        """Take in what the market's days have done since, and leave the log's folder alone."""
        self.refresh()
        commit(self.state.book, lambda: self._add(self._survey(day), _Reading()) or None)

    def refresh(self) -> None:
        """Look for a later entry when the state is next needed."""
        self._state = None

    def amend(self, change: Callable[[DaySurvey], None], reason: str) -> None:
        """Record a `change` to the hires of an up-to-date survey, and leave the folder alone."""

        def attempt() -> bool | None:
            change(survey := self._survey())
            return self._add(survey, _Reading(reason=reason)) or None

        commit(self.state.book, attempt)

    def reserve(self, state: LogState, day: DayAccount, paid: pa.Table) -> bool:
        """Record the tasks that a dated report is about to pay, so that the log never does.

        Return False if a rival's entry has come since `state` was read.
        """
        survey, date = DaySurvey(self.config, state, dict(state.head.hires)), str(day.book.date)
        survey.reported.append(as_fates(paid, date))
        survey.hires[date] = replace(survey.hires[date], unnamed_until=unnamed_until(paid))
        return self._add(survey, _Reading())

    def result(self) -> LogResult:
        """Describe the entries that this command has added, and the market's totals."""
        added, book = self._added, self.state.book
        warnings = list(dict.fromkeys([*self._notices, *(w for e in added for w in e.warnings)]))
        given, unpaid = self.state.counts().get("given", 0), self.state.unpaid()
        summary = []
        if files := sum(entry.files_read for entry in added):
            rows, bad = (sum(getattr(e, n) for e in added) for n in ("rows_read", "rejected_rows"))
            unusable = f", of which {bad:,} cannot be used" if bad else ""
            summary.append(f"read     {counted(files, 'file')}, {counted(rows, 'row')}{unusable}")
        summary.append(f"work     {counted(given, 'task')} given to hires so far")
        if unpaid:
            summary.append(f"not paid {spell_unpaid(unpaid)}")
        inferred = list(dict.fromkeys(phrase for entry in added for phrase in entry.inferred))
        summary += summarise_notes(_first_of(inferred), _first_of(warnings))
        keys = [book.list_key(*named) for entry in added for named in entry.lists.items()]
        status, urls = "read" if added else "unchanged", list(map(self.store.url, keys))
        return LogResult(status, self.market, given, unpaid, summary, warnings, urls)

    def _read(self, terms: DeliveryTerms) -> None:
        if self.failure:
            raise self.failure
        source = _source(self.config, terms)
        try:
            while not self._is_read:  # each entry reads at least one more file
                self._is_read = commit(self.state.book, lambda: self._read_more(source))
        except BudgetmechError as error:
            self.failure = error
            raise

    def _read_more(self, source: LogSource) -> bool | None:
        """Add an entry for unread files. Say if all are read, or None if a rival came first."""
        reading = self._read_files(source)
        # A log begins with its first file, unless a campaign waits to hear that hires have ended.
        market = self.config.markets.get(self.market)
        is_awaited = market and market.has_campaign and reading.has_listed
        if not (self.state.exists or reading.fields or is_awaited):
            return True
        return reading.is_whole if self._add(self._survey(), reading) else None

    def _survey(self, day: DayAccount | None = None) -> DaySurvey:
        survey = DaySurvey(self.config, self.state)
        survey.look(day)
        return survey

    def _read_files(self, source: LogSource) -> "_Reading":
        state, reading = self.state, _Reading()
        folder = _folder(self.config, source, state, self._notices)
        old = state.head.source
        if old and not (self._forget or (folder and folder.unread) or must_be_read_again(state)):
            source = replace(source, reader=old.reader)  # a new reader waits for new files
        if old and old != source:
            reading.fields["source"] = source
        if self._forget or (old and _reads_otherwise(old, source)):
            again = read_again(state, source, self._forget)
            reading.rows = credit_rows(self.config, self.market, again.rows)
            reading.warnings = again.warnings
            reading.tables = {"forgotten": again.forgotten, "retracted": again.retracted}
            reading.fields |= {"rereads": True} | ({"listing": None} if self._forget else {})
            reading.files = again.files
            reading.is_whole = False  # new tasks come later, and are not taken for renamed ones
            return reading
        reading.has_listed = folder is not None
        if not (folder and folder.unread):
            return reading
        delivered = folder.fetch()
        work = (
            read_rows(delivered.sources, source, delivered.unchanged) if delivered.sources else None
        )
        reading.stored, reading.is_whole = delivered.stored, delivered.listing is not None
        reading.files = delivered.files
        reading.fields |= {"source": source, "listing": delivered.listing}
        if work:
            rows, doubts = tell_ids(work.rows, state.rows_of, has_items(source))
            reading.rows = credit_rows(self.config, self.market, rows)
            reading.tables["read"] = delivered.with_encodings()
            is_reviewed = _accepted_until(self.config, self.market) or are_reviews(work.rows).any()
            said = (w for w in work.warnings if not (is_reviewed and w.startswith(NOT_REVIEWED)))
            reading.warnings += [*said, *doubts]
            reading.fields |= {
                "files_read": len(delivered.sources),
                "rows_read": len(work.rows) + work.filtered + len(work.rejected),
                "rejected_rows": len(work.rejected),
                "inferred": tuple(_first_of(list(work.inferred))),
            }
            if len(work.rejected):
                reading.lists["rejected.csv"] = rejected_csv(work.rejected)
                (row,) = work.rejected[:1].to_pylist()
                reading.warnings.append(
                    f"{counted(len(work.rejected), 'row')} of the log cannot be used, as in "
                    f"{row['file']}, line {row['line']}: {row['reason']}. See rejected.csv."
                )
        return reading

    def _add(self, survey: DaySurvey, reading: "_Reading") -> bool:
        """Add an entry, if there is anything to say. Return False if a rival's came first."""
        state, freed = survey.state, survey.freed()
        reported = joined(survey.reported)
        # Work is accepted by default only once all reviews are read, and stays so in between.
        is_read, until = reading.has_listed and reading.is_whole, state.head.accepted_until
        rereads = reading.fields.get("rereads", False)
        if is_read or (reading.fields and not rereads):
            until = _accepted_until(self.config, self.market) if is_read else None
        has_news = reading.fields or len(freed) or len(reported) or survey.hires != state.head.hires
        survey.note_endings(is_read=is_read and is_fetched(self.config, state))
        if not (has_news or (is_read and _has_come_due(survey, until))):
            return True
        news = News(survey.hires, reading.rows, reported, freed, rereads, accepted_until=until)
        news = replace(news, retracted=reading.tables.get("retracted", news.retracted))
        step = advance(state, news, survey.voided)
        if rereads and check_renamed(state, step, self._correction):
            news = replace(news, withdraws=True)
            step = advance(state, news, survey.voided)
        survey.hires |= check_unnamed(state, step, survey.hires, survey.voided, self._correction)
        if not state.exists:  # a dated settlement that the survey lacks will see this marker
            require_create_only(self.store)
            put(self.store, state.book.begun_key, b"")
            if survey.is_outdated():
                return False
        warnings = [*reading.warnings, *survey.warnings]
        if not (rereads and self._forget):  # the folder is read next, and may have the work again
            warnings += entry_warnings(survey, step)
        if sum(map(len, reading.stored.values())) > _HELD_BYTES:
            require_create_only(self.store)
            put_all(self.store, reading.stored)
            reading.stored.clear()
        entry, stored, tables = _draft(survey, reading, news, step)
        entry = replace(
            entry,
            by=self._author.by,
            by_id=self._author.id,
            run=self._author.run,
            reason=reading.reason or self._correction,
            warnings=tuple(_first_of(warnings)),
        )
        own, base = as_stored(state.book, entry, state.base(entry.base))
        won = extend(state.book, state.chain, own, stored | base)
        latest = LogState.latest(self.store, self.market)
        self._state = replace(latest, tables=tables, bases=state.bases)
        if won:
            self._forget = None if rereads else self._forget
            self._added.append(replace(entry, number=state.head.number + 1))
        return won


@dataclass
class _Reading:
    """What the log's folder adds to an entry. `fields` and `tables` are the entry's own.

    It `has_listed` the folder if it could, and `is_whole` unless files are left to read.
    """

    rows: pa.Table = field(default_factory=lambda: NO_ROWS)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    files: pa.Table | None = None
    stored: dict[str, bytes] = field(default_factory=dict)
    lists: dict[str, bytes] = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    reason: str | None = None
    has_listed: bool = False
    is_whole: bool = True


def has_news(config: Config, state: LogState) -> bool:
    """Say whether reading a log would find anything. It may, if its folder cannot be listed."""
    terms = log_terms(config, state.book.market)
    source = _source(config, terms) if terms else state.head.source
    if source is None:
        return False
    try:
        old, folder = state.head.source or source, _folder(config, source, state, [])
        if replace(source, reader=old.reader) != old or (folder and folder.unread):
            return True
        if terms and must_be_read_again(state):
            return True
        survey = DaySurvey(config, state, dict(state.head.hires))
        survey.note_endings(is_read=is_fetched(config, state))
        return _has_come_due(survey, _accepted_until(config, state.book.market))
    except BudgetmechError:
        return True


def _has_come_due(survey: DaySurvey, accepted_until: str | None) -> bool:
    """Say whether time alone has changed a log: work is accepted now, or a hire has ended.

    Only a campaign needs an entry for the second, since it then spends that money again.
    """
    state, market = survey.state, survey.config.markets.get(survey.state.book.market)
    has_ended = market and market.has_campaign and survey.hires != state.head.hires
    return bool(has_ended or len(overdue(state, accepted_until)))


def _accepted_until(config: Config, market: str) -> str | None:
    settings = log_settings(config, market)
    days = settings.delivery.accept_after_days if settings and settings.delivery else None
    return None if days is None else str(config.today() - dt.timedelta(days))


def _source(config: Config, terms: DeliveryTerms) -> LogSource:
    assert terms.log is not None
    return LogSource(terms.log, terms.marker, terms.reading, str(config.timezone), READER)


def _reads_otherwise(old: LogSource, new: LogSource) -> bool:
    return replace(old, location=new.location, marker=new.marker) != new


def _folder(
    config: Config, source: LogSource, state: LogState, notices: list[str]
) -> LogFolder | None:
    """List the log's folder. Return None if it lacks its marker, and add that to `notices`."""
    inbox = Inbox(config.storage.store(source.location), "", source.marker, "work log")
    try:
        return LogFolder(inbox.store, inbox.parts(), state)
    except ExportMissingError as error:
        if source.marker or state.head.files is None:  # otherwise they have only expired
            notices.append(str(error))
        return None if source.marker else LogFolder(inbox.store, [], state)


def _draft(
    survey: DaySurvey, reading: _Reading, news: News, step: Advance
) -> tuple[LogEntry, dict[str, bytes], dict[str, pa.Table]]:
    """Return the entry, all that it binds by key, and the tables of its dates by digest."""
    state, stored = survey.state, dict(reading.stored)
    head, book = state.head, state.book
    parts = [] if news.rereads else list(head.index)
    own = {"rows": without_defaults(step.rows), "reported": news.reported, "freed": news.freed}
    own = {name: table for name, table in (own | reading.tables).items() if len(table)}
    tables = own | step.dates | ({} if reading.files is None else {"files": reading.files})
    if len(step.index):
        parts, tables["index"], ends = add_part(parts, step.index, step.ids, state.table)
    lists = reading.lists | _unpaid_list(step.allocation.unpaid)

    def encode(table: pa.Table) -> str:
        data = to_parquet(table)
        stored[book.table_key(sha256 := digest(data))] = data
        return sha256

    with ThreadPoolExecutor(2) as pool:  # Arrow and SHA-256 release the interpreter's lock
        digests = dict(zip(tables, pool.map(encode, tables.values()), strict=True))
    if "index" in tables:
        parts.append(IndexPart(digests["index"], len(tables["index"]), *ends))
    list_digests = {name: digest(data) for name, data in lists.items()}
    stored |= {book.list_key(name, list_digests[name]): data for name, data in lists.items()}

    work = {
        date: replace(on_date, settled=on_date.changed)
        if on_date.changed > on_date.settled
        and survey.hires[date].takes_log
        and survey.is_settled(date)
        else on_date
        for date, on_date in head.work.items()
    }
    for date, table in step.dates.items():
        before = work.get(date, WorkDate("", {}))
        work[date] = replace(before, fates=digests[date], tasks=count_fates(table))
    for date in (step.changed | survey.reopened) & work.keys():
        work[date] = replace(work[date], changed=head.number + 1)
    entry = LogEntry(
        market=head.market,
        at=dt.datetime.now(dt.UTC).isoformat(),
        budgetmech_version=__version__,
        files=digests.get("files", head.files),
        hires=survey.hires,
        work=dict(sorted(work.items())),
        index=tuple(parts),
        tables={name: digests[name] for name in own},
        lists=list_digests,
        withdraws=news.withdraws,
        accepted_until=news.accepted_until,
        rules=news.rules,
        base=head.base,
        source=head.source,
        listing=head.listing,
    )
    entry = replace(entry, **reading.fields)
    return entry, stored, {digests[date]: table for date, table in step.dates.items()}


def _unpaid_list(unpaid: pa.Table) -> dict[str, bytes]:
    if not len(unpaid):
        return {}
    reasons = strings.text_array([REASONS.get(fate, "") for fate in Fate])
    columns = {
        "task_id": text_cells(unpaid["task_id"]),
        "worker_id": text_cells(unpaid["worker_id"]),
        "tasks": plain_cells(unpaid["tasks"]),
        "done_on": plain_cells(unpaid["day"].cast(pa.date32())),
        "reason": strings.take(reasons, to_numpy(unpaid["fate"])),
    }
    return {"unpaid.csv": render_csv(columns)}


def _first_of(notes: list[str], most: int = 20) -> list[str]:
    """A log of thousands of files may have a note on each."""
    if len(notes) <= most + 1:
        return notes
    return [*notes[:most], f"{len(notes) - most:,} more notes are left out."]
