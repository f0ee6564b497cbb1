"""Fetches what has changed in a project into its market's log. Safe to repeat, race and kill."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate

from msgspec.structs import replace as with_fields

from budgetmech.columns.csv_rows import csv_bytes, text_cell
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.connectors.base import Connector, Task, TaskQuery
from budgetmech.errors import BudgetmechError
from budgetmech.inputs.topics import read_topics
from budgetmech.ledger.days.delivery import hired_revisions, log_terms
from budgetmech.ledger.hand_out.result import ServerResult
from budgetmech.ledger.hand_out.state import (
    HandOuts,
    Holder,
    ProjectCount,
    SeenAnnotation,
    TaskHistory,
)
from budgetmech.ledger.hand_out.supply import (
    offered_by_topic,
    open_offers,
    open_record,
    unlabelled_tasks,
)
from budgetmech.ledger.records.chain import put
from budgetmech.ledger.records.entries import Author

# A range of ids with this few known tasks is read again, and no longer halved.
_FEW_TASKS = 100
_LAST_ID = 2**53
_DAYS_OF_NOTICE = 3


def fetch_work(
    config: Config, market: str, connector: Connector, author: Author
) -> ServerResult | None:
    """Fetch the tasks that have changed, and count the free ones. None if a rival came first."""
    record, began = open_record(config, market), (time.time_ns() // 1000, str(config.today()))
    if not config.is_dry_run:
        _deliver(config, record)  # in case the last fetch was killed before it could
    mark, changes = connector.last_change(), _ProjectChanges(record, connector)
    labels = changes.find()
    warnings, files = dict[str, str](), list[str]()
    last_date = max(hired_revisions(config.output, market), default="")
    free, held, undone = _count_tasks(config, record, connector, warnings)
    found = ProjectCount(*began, mark, labels, last_date, free, held, undone, (*warnings.values(),))
    record.head = replace(record.head, fetched=found)
    record.put_histories(changes.histories)
    work = [task for _, task in sorted(changes.tasks.items()) if task.annotations]
    if work:
        sha256 = record.put("work.json", connector.export(work))
        name = f"fetched-{record.chain.length + 1:06d}-{sha256[:12]}.json"
        record.head = replace(record.head, work=(name, sha256))
    if deleted := changes.deleted:
        files.append(record.put_list("deleted.csv", _deleted_csv(deleted)))
        total = record.head.deleted + len(deleted)
        record.head = replace(record.head, deleted=total, deleted_on=found.began_on)
        warnings[f"{counted(len(deleted), 'deleted annotation')} to review."] = (
            f"Someone has deleted {counted(len(deleted), 'annotation')} that had been fetched. "
            "That withdraws no pay. Review deleted.csv, and reject what should not be paid."
        )
    if not record.add("fetch", author):
        return None
    if work and not config.is_dry_run:
        files += _deliver(config, record)
    topics = ", ".join(f"{topic} {tasks:,}" for topic, tasks in free.items() if topic)
    summary = [
        f"work     {counted(changes.new, 'new annotation')}",
        f"free     {counted(sum(free.values()), 'task')}{topics and f': {topics}'}",
    ]
    if record.head.deleted:
        lists = record.book.deleted_lists
        summary.append(f"deleted  {counted(record.head.deleted, 'annotation')} so far: {lists}")
    status = "fetched" if work or deleted else "unchanged"
    return ServerResult("fetch", market, status, summary, warnings, files)


@dataclass
class _ProjectChanges:
    """Compares the server's tasks with the record.

    Attributes:
        tasks: Those that were read, by id.
        histories: The new history of each task that has changed.
        deleted: The annotations that are gone: the task, the annotation's id, and what it was.
        new: How many annotations are new.
        more_labels: How far these changes should have moved the server's count.
    """

    record: HandOuts
    connector: Connector
    tasks: dict[int, Task] = field(default_factory=dict)
    histories: dict[int, TaskHistory] = field(default_factory=dict)
    deleted: list[tuple[int, str, SeenAnnotation]] = field(default_factory=list)
    new: int = 0
    more_labels: int = 0

    def find(self) -> int:
        """Take in the changes since the last fetch, and return the server's count of labels."""
        head, connector = self.record.head, self.connector
        changed = TaskQuery(changed_after=head.fetched.mark if head.fetched else None)
        last_known = max((part.last for part in head.histories), default=0)
        self._compare(connector.tasks(replace(changed, last=last_known)) if last_known else ())
        # Most tasks beyond those were only just imported.
        self._compare(connector.tasks(replace(changed, first=last_known + 1, is_labelled=True)))
        labels = connector.count_annotations(TaskQuery())
        if head.fetched and labels != head.fetched.labels + self.more_labels:
            self._search()
        return labels

    def _search(self) -> None:
        """Find what left no trace among the changes, as a deleted task does, by halving the ids."""
        known = self.record.all_histories() | self.histories
        ids = sorted(task for task, history in known.items() if history.labels)
        totals = [0, *accumulate(known[task].labels for task in ids)]
        ranges = [(1, _LAST_ID)]
        while ranges:  # each half has fewer known tasks than its whole
            first, last = ranges.pop()
            start, end = bisect_left(ids, first), bisect_left(ids, last + 1)
            query = TaskQuery(first=first, last=last)
            if (count := self.connector.count_annotations(query)) == totals[end] - totals[start]:
                continue
            if count and end - start > _FEW_TASKS:
                middle = ids[(start + end) // 2]
                ranges += [(first, middle - 1), (middle, last)]
            else:
                gone = {task: Task(task, "", ()) for task in ids[start:end]}
                there = self.connector.tasks(replace(query, is_labelled=True))
                self._compare((gone | {task.id: task for task in there}).values())

    def _compare(self, tasks: Iterable[Task]) -> None:
        read = {task.id: task for task in tasks}
        known = self.record.histories(read)
        for task in read.values():
            before = self.histories.get(task.id) or known.get(task.id, TaskHistory())
            seen = {
                key: with_fields(was, is_deleted=True) for key, was in before.annotations.items()
            }
            for annotation in task.annotations:
                was = before.annotations.get(str(annotation.id))
                holder = was.holder if was else before.holder
                seen[str(annotation.id)] = SeenAnnotation(
                    annotation.author, holder, annotation.is_skip
                )
                self.new += was is None
            self.deleted += [
                (task.id, key, was)
                for key, was in before.annotations.items()
                if seen[key].is_deleted and not (was.is_deleted or was.is_skip)
            ]
            if (after := TaskHistory(before.holder, seen)) != before:
                self.histories[task.id] = after
                self.more_labels += after.labels - before.labels
        self.tasks |= read


def _count_tasks(
    config: Config, record: HandOuts, connector: Connector, warnings: dict[str, str]
) -> tuple[dict[str, int], dict[str, dict[str, int]], dict[str, dict[str, int]]]:
    """Return the `free`, `held` and `undone` of a `ProjectCount`, and warn if few are left."""
    offers = open_offers(config, record)
    is_open = {(date, lot.worker) for date, own in offers.items() for lot in own}
    lots = [
        (date, lot)
        for date in record.head.lots
        for lot in record.lots(date)
        if (date, lot.worker) in is_open
    ]
    free, held, undone = dict[str, int](), dict[str, Counter[str]](), dict[str, Counter[str]]()
    pace = offered_by_topic(offers[max(offers)] if offers else ())
    for topic in _topics(config, record.book.market, warnings):
        own = [(date, lot.tasks) for date, lot in lots if lot.topic == topic]
        waiting, _ = unlabelled_tasks(connector, topic, {task for _, ids in own for task in ids})
        total = connector.count_tasks(TaskQuery(topic=topic or None, is_labelled=False))
        free[topic] = max(total - len(waiting), 0)
        for date, ids in own:
            held.setdefault(date, Counter())[topic] += len(ids)
            undone.setdefault(date, Counter())[topic] += len(waiting.intersection(ids))
        if free[topic] < max(pace[topic] * _DAYS_OF_NOTICE, 1):
            of_topic = f" of {topic!r}" if topic else ""
            day = f", and the last day hired for {pace[topic]:,}" if pace[topic] else ""
            warnings[f"The project is running out{of_topic}."] = (
                f"The project is running out{of_topic}: it has "
                f"{counted(free[topic], 'free task')}{day}. Import more."
            )
    return free, {**held}, {**undone}


def _topics(config: Config, market: str, warnings: dict[str, str]) -> Iterator[str]:
    """Yield an assignment market's topics, or else the empty one."""
    settings = config.market(market).on(config.today())
    if not settings.terms().kind.assigns:
        yield ""
        return
    try:
        topics = read_topics(config.storage.fetch(settings.topics or ""), settings.reading)
    except BudgetmechError as error:  # the work is still worth having
        warnings["The topics cannot be read."] = f"No task counts as free. {error}"
        return
    yield from topics.names.filter(topics.weights > 0).to_pylist()


def _deliver(config: Config, record: HandOuts) -> list[str]:
    """Copy the last file of work to the log's folder unless it is there. Return its URL if new."""
    terms = log_terms(config, record.book.market)
    if not (record.head.work and terms and terms.log):
        return []
    (name, sha256), folder = record.head.work, config.storage.store(terms.log)
    if folder.list(name):
        return []
    put(folder, name, record.read(sha256, "work.json"))
    return [folder.url(name)]


def _deleted_csv(deleted: list[tuple[int, str, SeenAnnotation]]) -> bytes:
    """Spell a list that becomes a review once its `status` is filled in."""
    rows = [
        (key, str(task), seen.author, *_holder_cells(seen.holder), "")
        for task, key, seen in sorted(deleted)
    ]
    header = "annotation_id", "item_id", "author", "handed_to", "handed_on", "status"
    return csv_bytes([header, *rows])


def _holder_cells(holder: Holder | None) -> tuple[str, str]:
    return (text_cell(holder.worker), holder.date) if holder else ("", "")
