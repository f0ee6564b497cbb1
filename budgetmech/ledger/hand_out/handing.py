"""Gives each open offer its tasks, and shows them on the server. Safe to repeat, race and kill."""

import datetime as dt
from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from msgspec.structs import replace as with_fields

from budgetmech.columns.csv_rows import csv_bytes, text_cell
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.connectors.base import Connector
from budgetmech.ledger.hand_out.result import ServerResult
from budgetmech.ledger.hand_out.state import HandOuts, Holder, Lot, TaskHistory
from budgetmech.ledger.hand_out.supply import open_offers, open_record, unlabelled_tasks
from budgetmech.ledger.records.entries import Author

Lots = dict[str, list[Lot]]
# Tasks beyond the need, in place of those that a hire has skipped before.
_SPARE_TASKS = 1000


@dataclass
class HandingOut:
    """One hand-out of a market. In a dry run, the server is only read.

    It brings every open offer up to `date` in line, so it also makes up for a night that failed.
    """

    config: Config
    market: str
    date: dt.date
    connector: Connector
    author: Author
    _handed: int = 0
    _taken_back: int = 0
    _files: tuple[str, ...] = ()

    def attempt(self) -> ServerResult | None:
        """Store the list, and only then change the server. Return None if a rival came first."""
        record, members = open_record(self.config, self.market), self.connector.members()
        before = {date: record.lots(date) for date in record.head.lots}
        offers = open_offers(self.config, record, [str(self.date)])
        offers = {day: own for day, own in offers.items() if day <= str(self.date) or day in before}
        lots, undone = _fill(record, self.connector, members, before, offers)
        if record.put_lots(lots):
            if not self._store(record, before, lots, undone):
                return None
            stored, record = record.head.lots, HandOuts.latest(self.config.output, self.market)
            if record.head.lots != stored:
                return None
        if not (self.config.is_dry_run or self._show(record, lots, undone)):
            return None
        return self._result(lots, members)

    def _store(self, record: HandOuts, before: Lots, lots: Lots, undone: set[int]) -> bool:
        had, has = _holders(before), _holders(lots)
        new = {task: holder for task, holder in has.items() if had.get(task) != holder}
        known = record.histories(new)
        record.put_histories(
            {task: with_fields(known.get(task, TaskHistory()), holder=new[task]) for task in new}
        )
        files = [
            record.put_list(f"{date}-tasks.csv", _tasks_csv(date, lots[date]))
            for date in sorted({holder.date for holder in new.values()})
        ]
        if new and not record.head.first_handed:
            record.head = replace(record.head, first_handed=dt.datetime.now(dt.UTC).isoformat())
        if not record.add("hand-out", self.author):
            return False
        self._handed, self._files = self._handed + len(new), (*self._files, *files)
        self._taken_back += sum(has.get(task) != had[task] for task in undone & had.keys())
        return True

    def _show(self, record: HandOuts, lots: Lots, undone: set[int]) -> bool:
        """Give each hire a page, unless it is of an earlier date and has done all its tasks."""
        tasks = dict[str, list[int]]()
        for date, own in lots.items():
            for lot in own:
                tasks.setdefault(_page_name(lot, date), []).extend(lot.tasks)
        current = {_page_name(lot, str(self.date)) for lot in lots.get(str(self.date), ())}
        shown = {name: ids for name, ids in tasks.items() if name in current or undone & set(ids)}
        links = self.connector.show(self.market, shown)
        linked = {
            date: [
                with_fields(lot, links=links.get(_page_name(lot, date), lot.links)) for lot in own
            ]
            for date, own in lots.items()
        }
        if record.put_lots(linked):
            return record.add("links", self.author)
        # A rival's newer list may have been shown first, and then undone by this one.
        return HandOuts.latest(self.config.output, self.market).head.lots == record.head.lots

    def _result(self, lots: Lots, members: Mapping[str, str]) -> ServerResult:
        own, warnings = lots.get(str(self.date), []), dict[str, str]()
        tasks, workers = sum(len(lot.tasks) for lot in own), {lot.worker for lot in own}
        summary = [
            f"open     {counted(tasks, 'task')} for {counted(len(workers), 'hire')} of {self.date}",
            f"changes  {self._handed:,} handed out, {self._taken_back:,} taken back",
        ]
        for date, offered in lots.items():
            if short := [lot for lot in offered if len(lot.tasks) < lot.offered]:
                missing = sum(lot.offered - len(lot.tasks) for lot in short)
                topics = sorted({lot.topic for lot in short if lot.topic})
                warnings[f"The offers of {date} lack {counted(missing, 'task')}."] = (
                    f"The project has run out{f' of {listed(topics)}' if topics else ''}: the "
                    f"offers of {date} to {listed(sorted({lot.worker for lot in short}))} lack "
                    f"{counted(missing, 'task')}. Import more, and run hand-out again."
                )
        if strangers := sorted(workers - {*members, *members.values()}):
            warnings[f"The server does not know {counted(len(strangers), 'hire')}."] = (
                f"The server has no user with the id or email {listed(strangers)}, so these hires "
                "cannot be paid. Void them, or correct their bids."
            )
        status = "handed-out" if self._handed or self._taken_back else "unchanged"
        return ServerResult("hand-out", self.market, status, summary, warnings, list(self._files))


def _fill(
    record: HandOuts, connector: Connector, members: Mapping[str, str], before: Lots, offers: Lots
) -> tuple[Lots, set[int]]:
    """Return the offers with their tasks, and the tasks without a label that are or were held.

    An offer keeps what it has. If a correction has made it smaller, undone tasks go first.
    """
    held = _holders(before)
    had = {(date, lot.worker, lot.topic): lot for date, own in before.items() for lot in own}
    wanted = {(date, lot.worker, lot.topic): lot for date, own in offers.items() for lot in own}
    undone, filled = set[int](), dict[tuple[str, str, str], Lot]()
    for topic in sorted({key[2] for key in (*had, *wanted)}):
        kept = {
            key: with_fields(had.get(key, offer), revision=offer.revision, offered=offer.offered)
            for key, offer in wanted.items()
            if offer.topic == topic
        }
        need = sum(max(lot.offered - len(lot.tasks), 0) for lot in kept.values())
        waiting, free = unlabelled_tasks(connector, topic, held, need and need + _SPARE_TASKS)
        undone |= waiting
        for key, lot in kept.items():
            tasks = sorted(lot.tasks, key=waiting.__contains__)[: lot.offered]
            kept[key] = with_fields(lot, tasks=tuple(tasks))
        # A task whose topic was edited is still with the offer of its former topic.
        others = (lot for key, lot in had.items() if key[2] != topic and key in wanted)
        taken = {task for lot in (*kept.values(), *others) for task in lot.tasks}
        pool = deque(sorted({*free, *waiting} - taken))
        known = record.histories(pool if need else ())
        for key, lot in kept.items():
            user = {lot.worker, *(user for user, email in members.items() if email == lot.worker)}
            new = _take(pool, lot.offered - len(lot.tasks), user, known)
            undone.update(new)
            filled[key] = with_fields(lot, tasks=tuple(sorted([*lot.tasks, *new])))
    lots: Lots = {}
    for (date, *_), lot in sorted(filled.items()):
        lots.setdefault(date, []).append(lot)
    return lots, undone


def _take(
    pool: deque[int], count: int, user: Collection[str], known: Mapping[int, TaskHistory]
) -> list[int]:
    """Take the first tasks on which the user has made no annotation: a second is never paid."""
    taken, passed = list[int](), list[int]()
    while pool and len(taken) < count:
        task = pool.popleft()
        seen = known[task].annotations.values() if task in known else ()
        (passed if any(annotation.author in user for annotation in seen) else taken).append(task)
    pool.extendleft(reversed(passed))
    return taken


def _holders(lots: Lots) -> dict[int, Holder]:
    return {
        task: Holder(lot.worker, date)
        for date, own in lots.items()
        for lot in own
        for task in lot.tasks
    }


def _page_name(lot: Lot, date: str) -> str:
    return f"{lot.worker}, {date}"


def _tasks_csv(date: str, lots: list[Lot]) -> bytes:
    rows = [
        (date, text_cell(lot.worker), text_cell(lot.topic), str(task))
        for lot in lots
        for task in lot.tasks
    ]
    return csv_bytes([("date", "worker_id", "topic", "item_id"), *rows])
