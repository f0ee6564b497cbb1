"""When and why each hire of a log ends, and what it can still earn."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum

import numpy as np
import pyarrow as pa

from budgetmech.clearing.steps import parts_rounded_off
from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, add_up
from budgetmech.columns.conversion import make_table, to_numpy
from budgetmech.columns.strings import TEXT
from budgetmech.columns.tables import positions, text
from budgetmech.config.loading import Config
from budgetmech.inputs.work.table import empty_table
from budgetmech.ledger.days.delivery import earnings, tasks_hired
from budgetmech.ledger.log.advancing import hire_list, last_days
from budgetmech.ledger.log.days import DaySurvey
from budgetmech.ledger.log.entries import HireDate
from budgetmech.ledger.log.fates import (
    UNJUDGED,
    Fate,
    date_of,
    day_number,
    fill_in_order,
    has_fate,
    joined,
)
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.money import PARTS_OF_MINOR


class Ending(IntEnum):
    """What ends a hire: whichever comes first, but a void always."""

    DUE = 0
    REPLACED = 1
    CLOSED = 2
    VOIDED = 3


# Days count from 1970. `accepted`, `awaiting` and `rejected` together are at most `hired`.
HIRE_STATES = pa.schema(
    {
        "date": pa.int64(),
        "worker_id": TEXT,
        "hired": pa.int64(),
        "payment_minor": pa.int64(),
        "rounded_off_minor": pa.float64(),  # As in the decisions, or 0 without a price step.
        "accepted": pa.int64(),  # Given to it, whether or not the day has settled that.
        "awaiting": pa.int64(),  # Done in time, and not reviewed.
        "rejected": pa.int64(),
        "ending": pa.int64(),  # An `Ending`.
        "last_day": pa.int64(),  # The last on which work counts, if only until it was closed.
        "has_ended": pa.bool_(),  # No work that is done from now on counts.
        # All its room until the log has been read after its end, and then what is `awaiting`.
        "open_tasks": pa.int64(),
        "open_minor": pa.int64(),  # What those would earn, before fees.
    }
)
_NO_STATES = empty_table(HIRE_STATES)
_UNPLACED = (*UNJUDGED, Fate.REJECTED)


def hire_states(config: Config, log: LogState, dates: Iterable[dt.date]) -> pa.Table:
    """Return the hires of those dates that the log pays, as they stand now. This only reads.

    The table has the schema `HIRE_STATES`, and is sorted by date and worker.
    """
    survey = DaySurvey(config, log)
    survey.look()
    return states_by(log, survey.hires, survey.voided, dates, config.today())


def states_by(
    log: LogState,
    hires: Mapping[str, HireDate],
    voided: Callable[[str], Iterable[str]],
    dates: Iterable[dt.date],
    today: dt.date,
) -> pa.Table:
    """Do what `hire_states` does, with what is at hand of the `hires` and of who is `voided`."""
    ends = last_days(hires)
    wanted = ends.keys() & set(map(day_number, dates))
    if not wanted:
        return _NO_STATES
    # Work that has no hire counts for the oldest that could take it, which may be an earlier one.
    first = min(day for day, last in ends.items() if last >= min(wanted))
    first = min(day for day, last in ends.items() if last >= first)
    waiting = joined(log.tasks_with(_UNPLACED, first, max(ends[day] for day in wanted)))
    left, tables = to_numpy(waiting["tasks"]).copy(), []
    for day in sorted(day for day in ends if first <= day <= max(wanted)):
        if day in wanted or len(waiting):
            date = str(date_of(day))
            gone = voided(date) if day in wanted else hires[date].voided
            table = _states(log, date, hires[date], ends[day], gone, today, waiting, left)
            tables += [table] if day in wanted else []
    return joined(tables, _NO_STATES)


def _states(
    log: LogState,
    date: str,
    hire: HireDate,
    last: int,
    voided: Iterable[str],
    today: dt.date,
    waiting: pa.Table,
    left: Ints,
) -> pa.Table:
    """Describe one date's hires, and take what counts for them off what is `left` of `waiting`."""
    hires, day = hire_list(log, date, hire), day_number(date)
    ids, hired, size = worker_ids(hires), tasks_hired(hires), len(hires)
    ending = np.full(size, Ending.REPLACED if last < day + hire.days else Ending.DUE, np.int64)
    last_day, is_final = np.full(size, last), np.full(size, hire.is_over)
    for closing in reversed(hire.closings):
        if day_number(closing.on) <= last:
            named = (positions(ids, strings.text_array(closing.workers)) >= 0) | (
                not closing.workers
            )
            ending[named], last_day[named] = Ending.CLOSED, day_number(closing.on)
            is_final |= named & closing.is_read
    ending[positions(ids, strings.text_array(sorted(set(voided)))) >= 0] = Ending.VOIDED
    room = hired * (ending != Ending.VOIDED)

    def by_hire(fates: pa.Table, tasks: Ints) -> tuple[Ints, Ints]:
        """Fit rows into the hires' room. Return what each row and each hire has got."""
        owners = positions(text(fates, "worker_id"), ids) % (size + 1)
        taken = fill_in_order(owners, tasks, np.append(room, 0), to_numpy(fates["day"]))
        room[:] -= (got := add_up(owners, taken, size + 1)[:-1])
        return taken, got

    own = log.fates(date)
    accepted = by_hire(own, to_numpy(own["tasks"]) * has_fate(own, Fate.GIVEN))[1]
    free, days = room.copy(), to_numpy(waiting["day"])
    fits = (days >= day) & (
        days <= np.append(last_day, 0)[positions(text(waiting, "worker_id"), ids)]
    )
    fits &= (to_numpy(waiting["date"]) == days) | (to_numpy(waiting["date"]) == day)
    is_rejected = has_fate(waiting, Fate.REJECTED)
    held, awaiting = by_hire(waiting, left * (fits & ~is_rejected))
    rejected = by_hire(own, to_numpy(own["tasks"]) * has_fate(own, Fate.WITHDRAWN))[1]
    refused, more = by_hire(waiting, left * (fits & is_rejected))
    left -= held + refused
    open_tasks = np.where(is_final, awaiting, free)
    return make_table(
        date=np.full(size, day),
        worker_id=ids,
        hired=hired,
        payment_minor=to_numpy(hires["payment_minor"]),
        rounded_off_minor=parts_rounded_off(hires) / PARTS_OF_MINOR,
        accepted=accepted,
        awaiting=awaiting,
        rejected=rejected + more,
        ending=ending,
        last_day=last_day,
        has_ended=(ending >= Ending.CLOSED) | (last_day < day_number(today)),
        open_tasks=open_tasks,
        open_minor=earnings(hires, accepted + open_tasks) - earnings(hires, accepted),
    )
