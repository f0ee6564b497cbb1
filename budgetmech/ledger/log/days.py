"""What a log reads of its market's days: hires, voids, and what their settlements have paid."""

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import add_up
from budgetmech.columns.conversion import make_table, to_numpy
from budgetmech.columns.parquet import from_parquet
from budgetmech.columns.tables import only, text, with_columns
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.ledger.account import DayAccount, read_account, read_quiet_day
from budgetmech.ledger.days.delivery import (
    hired_revisions,
    is_unread,
    last_settlement,
)
from budgetmech.ledger.days.work import NO_TASKS, DayHires, paid_tasks, within
from budgetmech.ledger.log.advancing import last_days
from budgetmech.ledger.log.entries import HireDate, LogBook
from budgetmech.ledger.log.fates import (
    Fate,
    day_number,
    fill_in_order,
    has_fate,
    joined,
    number_claims,
)
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.keys import DayBook, Key
from budgetmech.reading.folders import is_export_part


@dataclass
class DaySurvey:
    """Compares the market's days with what the log knows. Only those that differ are read.

    Attributes:
        hires: Every published date, as it stands.
        reported: What dated reports have paid and the log lacks, as fates.
        reopened: The dates among those that the log has yet to settle.
    """

    config: Config
    state: LogState
    hires: dict[str, HireDate] = field(default_factory=dict)
    reported: list[pa.Table] = field(default_factory=list)
    reopened: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    _voids_seen: set[str] = field(default_factory=set)
    _keys: dict[str, set[str]] = field(default_factory=dict)

    def look(self, also: DayAccount | None = None) -> None:
        """Find new and corrected days, and changed settings. `also` is a day that is at hand."""
        book, known = self.state.book, self.state.head.hires
        self.hires = dict(known)
        revisions = {date: hire.revision for date, hire in known.items()}
        revisions |= hired_revisions(book.store, book.market)
        for date, revision in sorted(revisions.items()):
            hire = known.get(date)
            now = hire and self._with_settings(date, hire)
            if not (hire and now) or hire.revision < revision or now.takes_log > hire.takes_log:
                self._read(read_account(self._book(date)))
            else:
                self.hires[date] = now
        if also and also.clearing and is_behind(self.hires.get(str(also.book.date)), also):
            self._read(also)
        self.hires = dict(sorted(self.hires.items()))
        self.note_endings(is_read=False)

    def is_outdated(self) -> bool:
        """Say whether any day has been published, or has got a file, since the log's first look."""
        book = self.state.book
        if not hired_revisions(book.store, book.market).keys() <= self._keys.keys():
            return True
        return any(self._book(date).list_keys() != keys for date, keys in self._keys.items())

    def note_endings(self, *, is_read: bool) -> None:
        """Mark the hires that have ended, if the folder `is_read`. Unmark extended ones."""
        ends, today = last_days(self.hires), day_number(self.config.today())
        for date, hire in self.hires.items():
            is_over = ends.get(day_number(date), today) < today and (is_read or hire.is_over)
            closings = tuple(replace(c, is_read=c.is_read or is_read) for c in hire.closings)
            self.hires[date] = replace(hire, is_over=is_over, closings=closings)

    def voided(self, date: str) -> tuple[str, ...]:
        """Return a date's voided workers. Its entries are read only if it has a new void."""
        book, hire = self._book(date), self.hires[date]
        if date in self._voids_seen:  # an entry stores one answer, and must rest on no other
            return hire.voided
        self._voids_seen.add(date)
        keys = book.list_keys()
        labels = (Key.parse(key).label for key in keys if key.endswith("/manifest.json"))
        if (voids := sum("-void" in label for label in labels)) != hire.voids:
            workers = tuple(sorted(set(read_account(book, keys).voided)))
            self.hires[date] = replace(hire, voided=workers, voids=voids)
        return self.hires[date].voided

    def freed(self) -> pa.Table:
        """Return the withdrawn work that its day has settled without, so that its room is free."""
        freed = []
        for date, work in self.state.head.work.items():
            if (
                "withdrawn" in work.tasks
                and self.hires[date].takes_log
                and (day := self._open(date))
            ):
                last = next((step.entry for step in day.published(Settlement)[-1:]), None)
                if last and (last.log_entry or 0) >= work.changed:
                    fates = self.state.fates(date)
                    freed.append(_less(only(fates, has_fate(fates, Fate.WITHDRAWN)), day, last))
        return joined(freed)

    def is_settled(self, date: str) -> bool:
        """Say whether all that the log has given a day is paid or refused, without a conflict."""
        last = last_settlement(day) if (day := self._open(date)) else None
        if last is None or last.state not in ("published", "rejected") or last.entry.has_conflict:
            return False
        return (last.entry.log_entry or 0) >= self.state.head.work[date].changed

    def _open(self, date: str) -> DayAccount | None:
        book = self._book(date)
        try:
            return read_quiet_day(book) or read_account(book)
        except DamagedError:  # settling that day will say so
            return None

    def _read(self, day: DayAccount) -> None:
        self._keys[str(day.book.date)] = set(day.keys)
        if day.clearing is None:
            return
        date, clearing = str(day.book.date), day.clearing.entry
        hire = replace(
            self.hires.get(date) or HireDate(0, "", None),
            revision=clearing.revision,
            decisions=clearing.files[clearing.folder.key("decisions.parquet")],
            promised_days=clearing.delivery.days if clearing.delivery else None,
            takes_log=bool(clearing.delivery and clearing.delivery.log),
        )
        self.hires[date] = self._with_settings(date, hire)
        if self.hires[date].takes_log and self._has_unsettled_report(day):
            self.warnings.append(
                f"{day.book} has a dated report that is not settled, and the log pays that day. "
                "Work that is only in that report is not paid. Add it to the log."
            )
        drafts = [] if self.state.exists else _drafted_tasks(day)
        if drafts or _dated_number(day) > hire.imported:
            self._import(day, drafts)
        elif last_settlement(day) is None and "given" in self.state.counts(day.book.date):
            self.reopened.add(date)

    def _has_unsettled_report(self, day: DayAccount) -> bool:
        listed = self.config.deliveries.list(day.book.scope) if self.config.deliveries else []
        parts = [file for file in listed if file.size and is_export_part(file.key)]
        last = last_settlement(day)
        settled = dt.datetime.fromisoformat(last.entry.at).timestamp() if last else 0
        return is_unread(parts, settled, has_listing=False)

    def _import(self, day: DayAccount, drafts: list[pa.Table]) -> None:
        """Take over what a day's dated settlements pay, or may yet pay: some wait or are drafts."""
        date, last = str(day.book.date), last_settlement(day)
        tables = [*drafts, *([paid_tasks(self.config, day, last.entry)] if last else [])]
        if last and last.state != "published":
            published = day.published(Settlement)[-1:]
            tables += [paid_tasks(self.config, day, step.entry) for step in published]
        paid = as_fates(tables[0], date)
        for table in tables[1:]:
            paid = joined([paid, _not_in(as_fates(table, date), paid, Fate.GIVEN)])
        if drafts or (last and last.state != "published"):
            self.reopened.add(date)
        fates = self.state.fates(date)
        # The log may hold tasks for a report that has since dropped them.
        held = only(fates, strings.flags(fates["reported"].combine_chunks()))
        if len(dropped := _not_in(held, paid, Fate.WITHDRAWN)):
            self.reopened.add(date)
        self.reported += [paid, dropped]
        until = unnamed_until(paid, None if drafts else day)
        number = last.entry.number if last else 0
        self.hires[date] = replace(self.hires[date], imported=number, unnamed_until=until)

    def _with_settings(self, date: str, hire: HireDate) -> HireDate:
        if hire.promised_days is None:
            return hire
        market = self.config.markets.get(self.state.book.market)
        given = market.on(dt.date.fromisoformat(date)).delivery if market else None
        if given is None:
            return replace(hire, days=hire.promised_days)
        days = max(given.days, hire.promised_days)
        return replace(hire, days=days, takes_log=bool(given.log), replaces=given.replace)

    def _book(self, date: str) -> DayBook:
        return DayBook(self.state.book.store, self.state.book.market, dt.date.fromisoformat(date))


def is_behind(hire: HireDate | None, day: DayAccount) -> bool:
    """Say whether a day has a revision, or a dated settlement, that its log has not seen."""
    assert day.clearing is not None
    if hire is None or hire.revision < day.clearing.entry.revision:
        return True
    return hire.takes_log and _dated_number(day) > hire.imported


def as_fates(paid: pa.Table, date: str) -> pa.Table:
    """Turn a table of `paid_tasks` into work that a dated report has given to a date's hires."""
    days = np.full(len(paid), day_number(date), np.int32)
    return make_table(
        task_id=text(paid, "task_id"),
        worker_id=text(paid, "worker_id"),
        tasks=to_numpy(paid["tasks"]),
        fate=np.full(len(paid), Fate.GIVEN, np.int8),
        date=days,
        day=days,
        topic=text(paid, "topic"),
        reported=np.ones(len(paid), bool),
    )


def unnamed_until(paid: pa.Table, day: DayAccount | None = None) -> int | None:
    """If some paid work has no task id, return when it was settled: by a day's entries, or now."""
    if not strings.are_empty(text(paid, "task_id")).any():
        return None
    last = last_settlement(day) if day else None
    at = dt.datetime.fromisoformat(last.entry.at) if last else dt.datetime.now(dt.UTC)
    return int(at.timestamp() * 10**6)


def _drafted_tasks(day: DayAccount) -> list[pa.Table]:
    """Return the work of dated settlements that are stored, and have no entry so far.

    Such a draft may have found no log, and be about to pay. One that is stored later finds the
    log's marker, and starts again.
    """
    assert day.clearing is not None
    revision, hires = day.clearing.entry.revision, DayHires(day)
    number = sum(step.entry.revision == revision for step in day.steps)
    folder, found = day.book.folder(revision, f"settlement{number}"), []
    unnamed = LogBook(day.book.store, day.book.market).unnamed_key(folder)
    for key in sorted(key for key in day.keys if key.startswith(folder.key("stored/"))):
        if key.endswith("-tasks.parquet"):
            found.append(from_parquet(day.book.require(key)))
        elif key.endswith("-delivered.parquet") and day.book.store.read(unnamed) is not None:
            counts = hires.counted(from_parquet(day.book.require(key)))
            found.insert(0, within(NO_TASKS, hires.ids, counts))
    return found


def _dated_number(day: DayAccount) -> int:
    last = last_settlement(day)
    return last.entry.number if last and last.entry.log_entry is None else 0


def _not_in(fates: pa.Table, others: pa.Table, fate: Fate) -> pa.Table:
    _, (own, theirs), _ = number_claims(fates, others)
    left = only(fates, ~np.isin(own, theirs) & ~strings.are_empty(text(fates, "task_id")))
    return with_columns(left, fate=np.full(len(left), fate))


def _less(withdrawn: pa.Table, day: DayAccount, last: Settlement) -> pa.Table:
    """Leave out what a settlement still pays, until someone corrects it."""
    if "contested" not in last.tables:
        return withdrawn
    contested = day.table(last, "contested")
    _, (own, theirs), size = number_claims(withdrawn, contested)
    tasks = to_numpy(withdrawn["tasks"])
    left = tasks - fill_in_order(own, tasks, add_up(theirs, to_numpy(contested["tasks"]), size))
    return only(with_columns(withdrawn, tasks=left), left > 0)
