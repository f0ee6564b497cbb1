"""Guards against paying twice while a market changes how its work is reported."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, add_up
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.tables import are_among, only, text
from budgetmech.common.wording import counted, listed
from budgetmech.errors import ConflictError
from budgetmech.ledger.log.advancing import Advance
from budgetmech.ledger.log.entries import HireDate
from budgetmech.ledger.log.fates import Fate, day_number, has_fate, joined, number_claims
from budgetmech.ledger.log.state import LogState


def check_unnamed(
    before: LogState,
    step: Advance,
    hires: Mapping[str, HireDate],
    voided: Callable[[str], tuple[str, ...]],
    correction: str | None,
) -> dict[str, HireDate]:
    """Refuse to give a hire work that a report without task ids may have paid.

    That is work by a worker whom such a report paid, and no void has cancelled, done before it was
    settled. Return the dates for which a `correction` has vouched that it is other work.
    """
    given, vouched = step.allocation.given, {}
    unnamed = {date: hire for date, hire in hires.items() if hire.unnamed_until}
    if not (len(given) and unnamed):
        return {}
    done_at = to_numpy(step.claims["done_at"])
    is_given = are_among(step.claims, "task_id", text(given, "task_id"))
    for date, hire in reversed(unnamed.items()):
        doubted = only(step.claims, is_given & (done_at <= (hire.unnamed_until or 0)))
        if len(doubted):
            fates = step.dates[date] if date in step.dates else before.fates(date)
            paid = only(fates, strings.are_empty(text(fates, "task_id")))
            paid = only(paid, ~are_among(paid, "worker_id", strings.text_array(voided(date))))
            doubted = only(doubted, are_among(doubted, "worker_id", text(paid, "worker_id")))
        if not len(doubted):
            continue
        if hire.takes_log or not correction:
            raise _unnamed_error(before.book.market, date, max(unnamed), hire, doubted)
        vouched[date] = replace(hires[date], unnamed_until=None)
    return vouched


def check_renamed(before: LogState, step: Advance, correction: str | None) -> bool:
    """Refuse new settings under which paid tasks are gone and others appear: they may be the same.

    Return True if that has happened, and a `correction` accepts it.
    """
    earlier = step.allocation.earlier
    earlier = only(earlier, ~strings.flags(earlier["reported"].combine_chunks()))
    is_lost = ~are_among(earlier, "task_id", text(step.claims, "task_id"))
    lost = only(earlier, is_lost & has_fate(earlier, Fate.GIVEN))
    if not len(lost):
        return False
    ids = text(step.claims, "task_id")
    new = only(
        step.claims, ~are_among(step.claims, "task_id", text(before.fates_of(ids), "task_id"))
    )
    if len(new) and not correction:
        raise ConflictError(
            f"With its new settings, the log of {before.book.market} no longer has "
            f"{counted(len(lost), 'task')} that it gave to hires, such as {_examples(lost)}, and "
            f"has new ones, such as {_examples(new)}. If they are the same work, it would be paid "
            "twice. Nothing was paid. Put the old settings back. Or, to withdraw the old tasks and "
            "pay the new, settle their dates with --correct REASON."
        )
    return bool(len(new))


def unclaimed_tasks(
    log: LogState, date: dt.date, rows: pa.Table, is_shared: Bools | bool = False
) -> tuple[Ints, Ints]:
    """Compare a dated report's rows with a log.

    Return how many of each row's tasks no other hire has, and how many the date has already. Where
    a row's task `is_shared`, other workers may have it too.
    """
    fates = log.fates_of(text(rows, "task_id"))
    placed = only(fates, has_fate(fates, Fate.GIVEN, Fate.WITHDRAWN))
    (task, placed_task), (claim, own), size = number_claims(rows, placed)
    tasks, is_here = to_numpy(placed["tasks"]), to_numpy(placed["date"]) == day_number(date)
    here, elsewhere = (add_up(own, tasks * mark, size)[claim] for mark in (is_here, ~is_here))
    wanted = to_numpy(rows["tasks"])
    is_anothers = np.isin(task, placed_task) & (here + elsewhere == 0) & np.logical_not(is_shared)
    return np.maximum(np.minimum(here, wanted), wanted - elsewhere) * ~is_anothers, here


def logged_workers(log: LogState, date: dt.date) -> pa.Table:
    """Return the work that a log gave to other dates, and that was done on this one or later."""
    day, found = day_number(date), []
    for other, hire in log.head.hires.items():
        if day_number(other) + hire.days >= day and other != str(date):
            fates = log.fates(other)
            is_logged = has_fate(fates, Fate.GIVEN, Fate.WITHDRAWN)
            is_logged &= ~strings.flags(fates["reported"].combine_chunks())
            found.append(only(fates, is_logged & (to_numpy(fates["day"]) >= day)))
    return joined(found)


def _unnamed_error(
    market: str, date: str, last: str, hire: HireDate, doubted: pa.Table
) -> ConflictError:
    start = dt.date.fromisoformat(last) + dt.timedelta(1)
    other_way = (
        f"Or keep the dated reports for the hires up to {last}, and set `log` under `changes` from "
        f"{start} or later."
        if hire.takes_log
        else "Or, if you know that no report counted this work, settle with --correct REASON."
    )
    return ConflictError(
        f"The report of {market} {date} was paid without task ids, so it cannot be told whether it "
        f"paid for {counted(len(doubted), 'task')} in the log, such as {_examples(doubted)}. The "
        "log has paid nothing new. Add a task_id column to that report and any like it, and settle "
        f"those dates again{' before you set `log`' if hire.takes_log else ''}. {other_way}"
    )


def _examples(rows: pa.Table) -> str:
    return listed(rows["task_id"][:3].to_pylist())
