"""What a new entry of a log has to tell the operator about the tasks that it has decided."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import add_up
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.tables import are_among, only, positions, text
from budgetmech.common.wording import counted, listed
from budgetmech.inputs.work.report import near_miss_warnings, near_task_warnings
from budgetmech.inputs.work.table import are_given, are_reviews
from budgetmech.ledger.days.delivery import tasks_hired
from budgetmech.ledger.log.advancing import NEVER, Advance, closed_at, hire_list
from budgetmech.ledger.log.days import DaySurvey
from budgetmech.ledger.log.fates import PLACED, Fate, date_of, day_number, has_fate
from budgetmech.ledger.log.index import ids_in
from budgetmech.ledger.records.postings import worker_ids

_COMPARED_DATES = 7
# Two workers may take one task by accident, but not so often.
_FEWEST_CONTESTED, _CONTESTED_SHARE = 3, 0.05


def entry_warnings(survey: DaySurvey, step: Advance) -> Iterator[str]:
    """Yield the warnings about what an entry gives to hires, and leaves unpaid."""
    yield from near_task_warnings(step.allocation.given)
    yield from _near_misses(survey, step.allocation.unpaid)
    yield from _older_prices(survey, step)
    yield from _contested(step)
    yield from _stray_reviews(step)
    unpaid = step.allocation.unpaid
    if len(miscounted := only(unpaid, has_fate(unpaid, Fate.MISCOUNTED))):
        yield (
            f"Rows about the same work differ in `tasks`. The least is paid, which leaves out "
            f"{_examples(miscounted)}. To correct a number, give its row a later `updated_at`."
        )


def _near_misses(survey: DaySurvey, unpaid: pa.Table) -> list[str]:
    """Compare the ids without a hire with the latest hires that their work could have had."""
    if not len(strangers := only(unpaid, has_fate(unpaid, Fate.NO_HIRE))):
        return []
    dates = _latest_dates(survey, strangers)
    lists = [worker_ids(hire_list(survey.state, date, survey.hires[date])) for date in dates]
    if not lists:
        return []
    hires = pc.unique(strings.concatenate(lists))
    return near_miss_warnings(pc.unique(text(strangers, "worker_id")), hires)


def _older_prices(survey: DaySurvey, step: Advance) -> Iterator[str]:
    """Warn of work that goes to an old hire, while a newer one with room would pay more for it."""
    given, state = step.allocation.given, survey.state
    dates, days = to_numpy(given["date"]), to_numpy(given["day"])
    later = _latest_dates(survey, given) if len(given) else []
    later = [d for d in later if day_number(d) > dates.min() and not survey.hires[d].replaces]
    if not later:
        return
    workers, ids = strings.encode(text(given, "worker_id"))

    def offers(date: str) -> tuple[np.ndarray, np.ndarray]:
        hires = hire_list(state, date, survey.hires[date])
        rows, hired = positions(ids, worker_ids(hires)), tasks_hired(hires)
        return np.append(hired, 0)[rows], np.append(to_numpy(hires["payment_minor"]) / hired, 0)[
            rows
        ]

    paid, loses = np.zeros(len(given)), np.zeros(len(given), bool)
    for day in np.unique(dates).tolist():
        paid[dates == day] = offers(str(date_of(day)))[1][workers[dates == day]]
    for date in later:
        (hired, prices), hire = offers(date), survey.hires[date]
        is_less = (dates < day_number(date)) & (day_number(date) <= days) & (paid < prices[workers])
        if is_less.any():
            fates = step.dates[date] if date in step.dates else state.fates(date)
            placed = only(fates, has_fate(fates, *PLACED))
            owners = positions(text(placed, "worker_id"), ids) % (len(ids) + 1)
            has_room = add_up(owners, to_numpy(placed["tasks"]), len(ids) + 1)[:-1] < hired
            has_room &= positions(ids, strings.text_array(survey.voided(date))) < 0
            loses |= is_less & (has_room & (closed_at(hire, ids) == NEVER))[workers]
    named = ids_in(only(step.claims, are_given(step.claims, "hire")), "task_id")
    if len(cheap := only(given, loses & ~are_among(given, "task_id", named))):
        yield (
            f"An older offer pays less than a newer one with room would for {_examples(cheap)}, of "
            f"{listed(pc.unique(text(cheap, 'worker_id')).to_pylist())}. Work goes to the worker's "
            "oldest open hire. If each day's offers replace the earlier ones, set "
            "`delivery: {replace: true}`. Or give the rows a `hire_date`."
        )


def _contested(step: Advance) -> Iterator[str]:
    unpaid = step.allocation.unpaid
    claimed = only(unpaid, has_fate(unpaid, Fate.CLAIMED))
    if len(claimed) >= max(_FEWEST_CONTESTED, _CONTESTED_SHARE * len(step.claims)):
        yield (
            f"Other workers have the same task ids, so {_examples(claimed)} went unpaid as claimed "
            "by another. If several workers are meant to do each item, make the worker part of the "
            "id, as in `delivery: {columns: {task_id: [item, worker]}}` with your columns' names."
        )


def _stray_reviews(step: Advance) -> Iterator[str]:
    reviews = only(step.rows, are_reviews(step.rows))
    if not len(reviews):
        return
    is_stray = np.ones(len(reviews), bool)
    for name in ("task_id", "item"):
        claims = only(step.claims, are_given(step.claims, name))
        theirs, asked = (
            strings.join(text(t, name), "\0", text(t, "worker_id")) for t in (claims, reviews)
        )
        is_stray &= ~strings.flags(pc.is_in(asked, theirs))
        is_stray &= are_given(reviews, "worker_id") | ~are_among(reviews, name, text(claims, name))
    for row in only(reviews, is_stray)[:1].to_pylist():
        yield (
            f"The log has no work for {counted(int(is_stray.sum()), 'review')}, as for "
            f"{row['task_id'] or row['item']!r} in {row['file']}, line {row['line']}. Each counts "
            "if its work comes later. If that file is an export of work, it needs the columns "
            "worker_id and done_at."
        )


def _latest_dates(survey: DaySurvey, fates: pa.Table) -> list[str]:
    """Return the last few dates that the log pays, up to the day of the last of some work."""
    last = str(date_of(to_numpy(fates["day"]).max()))
    dates = [date for date, hire in survey.hires.items() if hire.takes_log and date <= last]
    return dates[-_COMPARED_DATES:]


def _examples(fates: pa.Table) -> str:
    tasks = counted(int(to_numpy(fates["tasks"]).sum()), "task")
    return f"{tasks} (such as {listed(fates['task_id'][:3].to_pylist())})"
