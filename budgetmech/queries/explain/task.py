"""What a market has made of one task, and of one worker's tasks that it does not pay."""

import datetime as dt
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing_files.report.wording import printable
from budgetmech.columns import strings
from budgetmech.columns.tables import are_among, only
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError, InputError
from budgetmech.inputs.work.standing import Standing
from budgetmech.inputs.work.table import are_given
from budgetmech.inputs.work.times import NO_DAY, NO_TIME
from budgetmech.inputs.work.verdicts import JOBS, Custody, Verdict
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.days.delivery import hired_revisions, last_settlement
from budgetmech.ledger.days.work import paid_tasks
from budgetmech.ledger.hand_out.crediting import task_number
from budgetmech.ledger.hand_out.state import HandOuts
from budgetmech.ledger.log.advancing import hire_list, last_days
from budgetmech.ledger.log.fates import REASONS, Fate, date_of, day_number, joined
from budgetmech.ledger.log.files import has_items
from budgetmech.ledger.log.index import Ids, ids_in
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.records.keys import DayBook
from budgetmech.queries.explain.money import Paragraph, follow_task

_LISTED_ROWS = 20
_WHY = {
    Fate.NO_HIRE: "The worker has no hire that was open on {day}, when it was done. It is paid if "
    "such a hire is cleared later.",
    Fate.NO_ROOM: "Every hire of the worker that was open on {day}, when it was done, is full. It "
    "is paid if one gets room.",
    Fate.TOO_LATE: "It was done on {day}, after the worker's last hire had lapsed.",
    Fate.VOIDED: "The worker's hire for {day}, when it was done, was voided.",
    Fate.CLAIMED: "A task is paid once, and another worker has this one.",
    Fate.UNREVIEWED: "It is paid once it is accepted, however late the review is.",
    Fate.DISAGREES: "No `updated_at` says which is the latest. A row with a later one decides.",
    Fate.UNCLEAR: "Its review cannot be understood, and may be a rejection. Correct that row.",
    Fate.REJECTED: "That is the latest verdict.",
    Fate.SKIPPED: "It was given up, or its status is not one that the market pays.",
    Fate.FILTERED: "It is accepted, but `delivery.where` does not pay that status.",
    Fate.CLOSED: "It was done on {day}, after the worker's hire had been closed.",
    Fate.REPLACED: "It was done on {day}, after a later date's offers had replaced the worker's.",
    Fate.REPEATED: "A worker is paid once for an item, and has another annotation of this one.",
    Fate.IMPORTED: "It was copied into the project, and nobody labelled it there.",
    Fate.BULK: "It is credited to whoever clicked, and nobody has worked on it.",
    Fate.NOT_HANDED_OUT: "No offer had given the worker this task when it was done.",
    Fate.MISCOUNTED: "Its rows differ in `tasks`, and the least counts. A row with a later "
    "`updated_at` decides.",
}


def explain_task(config: Config, market: str, task_id: str) -> list[Paragraph]:
    """Return paragraphs on who claims a task, and where its pay is or why it has none.

    With Label Studio, the id may be an annotation's or a task's, and each match is described.
    Raises `InputError` if neither the market's log nor a settled report has the id.
    """
    log, task_id = LogState.latest(config.output, market), task_id.strip()
    ids = strings.text_array([printable(task_id)] if not _is_text(task_id) else [task_id])
    heading = f"Task {printable(task_id)} in {market}"
    if not log.exists:
        return _by_reports(config, market, heading, ids)
    own, on_item = (log.rows_of(asked) for asked in (Ids(tasks=ids), Ids(items=ids)))
    shown = pc.unique(ids_in(on_item, "task_id")) if _has_items(log) else ids[:0]
    paragraphs: list[Paragraph] = []
    if task_id and (len(ids_in(own, "task_id")) or len(log.fates_of(ids))):
        if _has_items(log) and (items := ids_in(own, "item").to_pylist()):
            heading = (
                f"Annotation {printable(task_id)} in {market}, on Label Studio's task "
                f"{printable(items[0])}"
            )
        paragraphs += [Paragraph(f"{heading}:"), *_describe_task(config, log, ids)]
    for place, annotation in enumerate(shown[:_LISTED_ROWS].to_pylist()):
        item = f"Label Studio's task {printable(task_id)} in {market}"
        paragraphs.append(Paragraph(f"{item}, annotation {printable(annotation)}:"))
        paragraphs += _describe_task(config, log, shown[place : place + 1])
    if more := len(shown[_LISTED_ROWS:]):
        paragraphs.append(Paragraph(f"It has {counted(more, 'more annotation')}."))
    if not paragraphs:
        raise InputError(
            f"The log of {market} had no task {task_id!r} when it last changed, on "
            f"{log.head.at[:10]}. Check the id, or settle to read newer files. A row that could "
            f"not be used is in a rejected.csv under {log.book.store.url(log.book.lists)}."
        )
    return paragraphs


def _has_items(log: LogState) -> bool:
    return log.head.source is not None and has_items(log.head.source)


def _describe_task(config: Config, log: LogState, ids: pa.Array) -> list[Paragraph]:
    """Return a paragraph on each fate of one task, and one on the log's rows about it."""
    fates = [_describe_fate(config, log, fate, ids) for fate in log.fates_of(ids).to_pylist()]
    paragraphs = []
    for claim in log.claims_of(ids).to_pylist():
        is_unjudged = claim["verdict"] == Verdict.UNREVIEWED and not claim["pays"]
        if claim["reason"]:
            paragraphs.append(f"The reason for the verdict: {printable(claim['reason'])}")
        elif is_unjudged and claim["standing"] == Standing.PAYABLE and claim["custody"] not in JOBS:
            paragraphs.append("Nobody reviewed it within `accept_after_days`, so it is accepted.")
    rows = log.related(Ids(ids))[2]
    rows = only(rows, are_among(rows, "task_id", ids) | ~are_given(rows, "task_id"))
    for item in ids_in(rows, "item").to_pylist()[:1]:
        paragraphs += _describe_holder(log, item, ids[0].as_py())
    if lines := [_describe_row(config, row) for row in rows.to_pylist()[-_LISTED_ROWS:]]:
        cut = f", in the last {len(lines)} of {len(rows):,} rows" * (len(rows) > len(lines))
        paragraphs.append("\n".join([f"The log says{cut}:", *lines]))
    return [*fates, *map(Paragraph, paragraphs)]


def _describe_holder(log: LogState, item: str, annotation: str) -> list[str]:
    """Return a paragraph on who had an annotation's task, if it was handed out or fetched."""
    record = HandOuts.latest(log.book.store, log.book.market)
    if (history := record.histories([task_number(item)]).get(task_number(item))) is None:
        return []
    seen = history.annotations.get(annotation)
    holder = seen.holder if seen else history.holder
    text = "The task was handed out to nobody."
    if holder:
        worker = printable(holder.worker)
        text = f"The task was handed out to {worker} under the offer of {holder.date}."
    return [text + " The annotation was deleted afterwards." * bool(seen and seen.is_deleted)]


def describe_unpaid(day: DayAccount, worker: str) -> list[str]:
    """Return a paragraph on an early end of a worker's hire, and one on their unpaid tasks."""
    if not _is_text(worker):
        return []
    log, date = LogState.latest(day.book.store, day.book.market), day.book.date
    hire = log.head.hires.get(str(date))
    first, last = day_number(date), day_number(date) + (hire.days if hire else 0)
    own, found = strings.text_array([worker]), []
    for other, work in log.head.work.items():
        is_late = day_number(other) > last and "too_late" in work.tasks
        if (first <= day_number(other) <= last or is_late) and work.tasks.keys() - {"given"}:
            fates = log.fates(other)
            found.append(only(fates, are_among(fates, "worker_id", own)))
    by_reason: dict[Fate, list[dict[str, Any]]] = {fate: [] for fate in REASONS}
    for row in joined(found).to_pylist():
        is_theirs = row["date"] == first if row["fate"] == Fate.WITHDRAWN else row["date"] <= last
        if row["fate"] != Fate.GIVEN and (is_theirs or row["fate"] == Fate.TOO_LATE):
            by_reason[Fate(row["fate"])].append(row)
    lines = [
        f"  {REASONS[fate]}: {counted(sum(row['tasks'] for row in rows), 'task')} "
        f"({listed([row['task_id'] for row in rows])})"
        for fate, rows in by_reason.items()
        if rows
    ]
    lead = f"This worker's tasks in the log that earn nothing, from {date} on:"
    return [*_describe_ending(log, date, worker), *(["\n".join([lead, *lines])] if lines else [])]


def ends_early(day: DayAccount, worker: str) -> bool:
    """Say whether a worker's hire was closed, or replaced before its due date."""
    log = LogState.latest(day.book.store, day.book.market)
    return bool(_describe_ending(log, day.book.date, worker))


def _describe_ending(log: LogState, date: dt.date, worker: str) -> list[str]:
    """Say so if a worker's hire was closed, or replaced before its due date."""
    hire, last = log.head.hires.get(str(date)), last_days(log.head.hires).get(day_number(date))
    if hire is None or last is None:
        return []
    if not are_among(
        hire_list(log, str(date), hire), "worker_id", strings.text_array([worker])
    ).any():
        return []
    for closing in hire.closings:
        if worker in (closing.workers or [worker]) and day_number(closing.on) <= last:
            return [f"The hire was closed on {closing.on}. Work that was done before still counts."]
    if last < day_number(date) + hire.days:
        return [f"The offers of {date_of(last)} replaced this one for work done after that day."]
    return []


def _describe_fate(config: Config, log: LogState, row: dict[str, Any], ids: pa.Array) -> Paragraph:
    fate, worker, date = Fate(row["fate"]), row["worker_id"], date_of(row["date"])
    tasks = f", {counted(row['tasks'], 'task')}" if row["tasks"] != 1 else ""
    if fate in (Fate.GIVEN, Fate.WITHDRAWN):
        day = read_account(DayBook(config.output, log.book.market, date))
        counting = _counting(config, day, ids).get(worker, [])
        return _describe_pay(config, day, worker, counting, tasks, fate is Fate.WITHDRAWN)
    named = f" It names the hire of {date}, so no other takes it." * (row["date"] != row["day"])
    why = f"not paid ({REASONS[fate]}). {_WHY[fate].format(day=date_of(row['day']))}{named}"
    return Paragraph(f"Worker {printable(worker)}{tasks}: {why}", worker)


def _counting(config: Config, day: DayAccount, ids: pa.Array) -> dict[str, list[Settlement]]:
    """Return, by worker, the last unbroken series of a day's settlements that count a task."""
    found: dict[str, list[Settlement]] = {}
    before: set[str] = set()
    for step in day.published(Settlement):
        workers = _counted_for(config, day, step.entry, ids)
        found |= {w: [*(found[w] if w in before else ()), step.entry] for w in sorted(workers)}
        before = workers
    return found


def _counted_for(config: Config, day: DayAccount, entry: Settlement, ids: pa.Array) -> set[str]:
    paid = paid_tasks(config, day, entry)
    return set(only(paid, are_among(paid, "task_id", ids))["worker_id"].to_pylist())


def _describe_pay(
    config: Config,
    day: DayAccount,
    worker: str,
    counting: list[Settlement],
    tasks: str = "",
    is_withdrawn: bool = False,
) -> Paragraph:
    """Say where the pay is for a task that went to a hire, given the settlements `counting` it."""
    who, date = f"Worker {printable(worker)}{tasks}", day.book.date
    stands = counting and counting[-1] is day.published(Settlement)[-1].entry
    if counting:
        undone = "voided" if worker in day.voided else "" if stands else "taken back"
        text, stages = follow_task(config, day, worker, counting[0], undone)
        if is_withdrawn and not undone:
            text += (
                f" It is no longer accepted, which is a conflict until {date} is settled with "
                "--correct."
            )
        return Paragraph(f"{who}: {text}", worker, date, stages)
    if worker in day.voided or is_withdrawn:
        why = "which was voided" if worker in day.voided else "and is no longer accepted"
        return Paragraph(f"{who}: not paid. It went to the hire of {date}, {why}.", worker, date)
    last = last_settlement(day)
    step = f"{last.folder.label} needs its sign-off" if last and last.is_waiting else "settle it"
    text = f"{who}: accepted for the hire of {date}, and not paid yet. To pay it, {step}."
    return Paragraph(text, worker, date)


def _describe_row(config: Config, row: dict[str, Any]) -> str:
    def moment(name: str, word: str) -> str:
        if row[name] == NO_TIME:
            return ""
        return f", {word} {dt.datetime.fromtimestamp(row[name] // 10**6, config.timezone):%F %T}"

    worker = f"worker {printable(row['worker_id'])}" if row["worker_id"] else "any worker"
    who, verdict = worker, Verdict(row["verdict"]).name.lower()
    if row["custody"] == Custody.REVIEWED:
        who, verdict = f"review of {worker}", verdict.replace("skipped", "unclear")
    hire = f", for the hire of {date_of(row['hire'])}" if row["hire"] != NO_DAY else ""
    return (
        f"  {printable(row['file'])}, line {row['line']}: {who}, "
        f"{verdict}{moment('done_at', 'done')}"
        f"{moment('updated_at', 'updated')}{hire}."
    )


def _by_reports(config: Config, market: str, heading: str, ids: pa.Array) -> list[Paragraph]:
    """Search each date's settlements, since a market without a log has no index."""
    paragraphs = []
    for date in sorted(hired_revisions(config.output, market)) if ids[0].as_py() else ():
        try:
            day = read_account(DayBook(config.output, market, dt.date.fromisoformat(date)))
            found, last = _counting(config, day, ids), last_settlement(day)
            if last and last.is_waiting:
                found = {w: [] for w in sorted(_counted_for(config, day, last.entry, ids))} | found
            paragraphs += [_describe_pay(config, day, *claim) for claim in found.items()]
        except DamagedError as error:
            paragraphs.append(Paragraph(f"{date} could not be searched. {error}"))
    if not paragraphs:
        raise InputError(
            f"{market} has no log, and no settled report has paid the task {ids[0].as_py()!r}. "
            "Check the id. A settlement's unpaid.csv and rejected.csv say what it left out."
        )
    return [Paragraph(f"{heading}:"), *paragraphs]


def _is_text(name: str) -> bool:
    """A command line may hold bytes that are no UTF-8, and no id has those."""
    return not any("\ud800" <= character <= "\udfff" for character in name)
