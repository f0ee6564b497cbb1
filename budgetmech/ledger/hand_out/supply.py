"""Which offers are open, and how many of the project's tasks are free for new ones."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.config.schema import LabelStudio
from budgetmech.connectors.base import Connector, TaskQuery
from budgetmech.errors import ConflictError
from budgetmech.inputs.checked import Topics
from budgetmech.ledger.account import read_account
from budgetmech.ledger.days.delivery import hired_revisions, hires_of, tasks_hired
from budgetmech.ledger.days.inputs import stored_assignments
from budgetmech.ledger.hand_out.state import HandOuts, Lot
from budgetmech.ledger.log.endings import hire_states
from budgetmech.ledger.log.fates import date_of
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Clearing
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.records.shares import Share
from budgetmech.storage.base import Store
from budgetmech.terms import Terms


def project_of(config: Config, market: str) -> LabelStudio | None:
    """Return the project that a market uses today, if it has one."""
    if market not in config.markets:
        return None
    return config.markets[market].on(config.today()).label_studio


def open_record(config: Config, market: str) -> HandOuts:
    """Open a market's record for a new entry about the project that it uses today."""
    record, project = HandOuts.latest(config.output, market), project_of(config, market)
    assert project is not None
    if not record.chain.entries and LogState.latest(config.output, market).head.files:
        last = max(hired_revisions(config.output, market), default=None)
        record.head = replace(record.head, last_unlisted=last)
    elif record.head.project != project.project and record.head.lots:
        raise ConflictError(
            f"{market} has tasks handed out in project {record.head.project}. Set that project "
            "again, end its offers with close, and run fetch and hand-out. Then change the project."
        )
    if record.head.project != project.project:
        record.head = replace(record.head, project=project.project, fetched=None)
    return record


def offers_of(store: Store, market: str, date: str, revision: int | None = None) -> list[Lot]:
    """Return a published date's offers as lots without tasks. The default revision is the last."""
    account = read_account(DayBook(store, market, dt.date.fromisoformat(date)))
    step = account.find(revision) if revision else account.clearing
    if step is None or not isinstance(step.entry, Clearing):
        return []
    if (assigned := stored_assignments(account, step.entry)) is not None:
        rows = list(zip(*assigned.to_pydict().values(), strict=True))
    else:
        hires = hires_of(account, step.entry.revision)
        workers, counts = hires["worker_id"].to_pylist(), tasks_hired(hires).tolist()
        rows = [(worker, "", tasks) for worker, tasks in zip(workers, counts, strict=True)]
    return [Lot(worker, topic, step.entry.revision, tasks) for worker, topic, tasks in rows]


def open_offers(config: Config, record: HandOuts, also: Iterable[str] = ()) -> dict[str, list[Lot]]:
    """Return, by date, the offers for which work still counts, as lots without tasks.

    The dates before the market had a project are left out, unless they have lots or are `also`.
    """
    store, market, head = config.output, record.book.market, record.head
    periods = config.market(market).periods.values()
    days = max(settings.delivery.days for settings in periods if settings.delivery)
    oldest = max(str(config.today() - dt.timedelta(days + 1)), head.last_unlisted or "")
    dates = [
        dt.date.fromisoformat(date)
        for date in sorted(hired_revisions(store, market))
        if date > oldest or date in head.lots or date in also
    ]
    workers = dict[str, set[str]]()
    for hire in hire_states(config, LogState.latest(store, market), dates).to_pylist():
        if not hire["has_ended"]:
            workers.setdefault(str(date_of(hire["date"])), set()).add(hire["worker_id"])
    return {
        date: [lot for lot in offers_of(store, market, date) if lot.worker in hired]
        for date, hired in workers.items()
    }


def unlabelled_tasks(
    connector: Connector, topic: str, held: Collection[int], wanted: int = 0
) -> tuple[set[int], list[int]]:
    """Return the `held` tasks of a topic that have no label, and the first `wanted` free ones."""
    undone, free, last_held = set[int](), list[int](), max(held, default=0)
    query = TaskQuery(topic=topic or None, is_labelled=False)
    if not wanted:
        query = replace(query, first=min(held, default=1), last=last_held)
    for task in connector.task_ids(query) if held or wanted else ():
        if task in held:
            undone.add(task)
        elif len(free) < wanted:
            free.append(task)
        if task >= last_held and len(free) >= wanted:
            break
    return undone, free


def offered_by_topic(lots: Iterable[Lot]) -> Counter[str]:
    """Add up the tasks of some offers."""
    tasks = Counter[str]()
    for lot in lots:
        tasks[lot.topic] += lot.offered
    return tasks


def free_tasks(config: Config, market: str, date: dt.date) -> dict[str, int] | None:
    """Return how many tasks of each topic a new clearing may hire for. None if none is known.

    It is what the last fetch found free, less what has been offered since. The server is not asked.
    """
    settings, record = config.market(market).on(date), HandOuts.latest(config.output, market)
    if not (settings.label_studio and settings.delivery and (found := record.head.fetched)):
        return None
    free, offers = Counter(found.free), open_offers(config, record)
    if settings.delivery.replace and date < config.today():
        offers = {other: own for other, own in offers.items() if other > str(date)}
        # Only a fetch after their last day knows what the replaced offers have left undone.
        if found.began_on > str(date):
            for other, undone in found.undone.items():
                free.update(undone if other < str(date) else {})
    # An offer that the fetch did not know of may have been worked off, even if it has ended.
    later = (other for other in hired_revisions(config.output, market) if other > found.last_date)
    offers |= {other: offers_of(config.output, market, other) for other in later}
    for other in offers.keys() - {str(date)}:
        free.subtract(offered_by_topic(offers[other]) - Counter(found.held.get(other)))
    return {topic: max(tasks, 0) for topic, tasks in free.items()}


def supply_share(
    free: dict[str, int], terms: Terms, bids: int, topics: Topics | None
) -> Share | None:
    """Return the limit that the free tasks put on a day, or None if it could not hire for more.

    No bid's price has a say in that, so the limit rewards no lie.
    """
    if terms.kind.assigns and topics:
        wanted = zip(topics.names.to_pylist(), topics.demands * (topics.weights > 0), strict=True)
        share = Share(topics=free)
        short = [
            f"{free.get(name, 0):,} of {name!r}" for name, n in wanted if free.get(name, 0) < n
        ]
    else:
        share = Share(tasks=(tasks := free.get("", 0)))
        most = terms.tasks_wanted or bids * (terms.max_tasks or 1)
        short = [counted(tasks, "task")] if tasks < most else []
    note = (
        f"The project is running out: the last fetch left {', '.join(short[:5])} free to hire for."
    )
    return replace(share, note=note) if short else None
