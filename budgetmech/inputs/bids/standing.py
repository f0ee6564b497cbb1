"""Which of a worker's rows counts as the bid, and what becomes of the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.strings import Text
from budgetmech.inputs.bids.bid_rows import Rows
from budgetmech.inputs.bids.cover_matrix import covers_differ, merge_covers
from budgetmech.inputs.bids.covers import MAX_TOPICS_PER_WORKER
from budgetmech.inputs.checked import Bids
from budgetmech.inputs.duplicates import Groups, sort_names
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.values import times
from budgetmech.reading.values.votes import Voters

ADDS_TOPICS = "adds its topics to the worker's bid"
_DIFFERING = "the worker has differing bids"
_ORDERS = {"dmy": "day", "mdy": "month"}
_NEVER = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Times:
    """The times of submission, which `read` parses on demand. Most exports never need them."""

    read: Callable[[], Text]
    date_order: str | None
    spec: TableSpec

    def orders(self, voters: Voters) -> list[str]:
        """Return the orders of day and month that the dates may have, if it matters."""
        return [self.date_order] if self.date_order else times.possible_orders(self.read(), voters)


@dataclass(frozen=True)
class StandingBids:
    """The bids that count. `set_aside` and `rejected` have the other rows, by reason."""

    bids: Bids
    set_aside: dict[str, Ints]
    rejected: dict[str, Ints]
    inferred: list[str]


def find_superseded(
    ids: Text, usable: Bools, withdraws: Bools, voters: Voters, submitted: Times | None
) -> Bools:
    """Mark the unusable rows that a later bid corrects, and the bids that such a row follows.

    A worker who answers again no longer means the earlier price, even if the new one is unreadable.
    A row that `withdraws` counts as the latest unless the times say otherwise.
    """
    superseded = np.zeros(len(ids), bool)
    if usable.all() or not (submitted or withdraws.any()):
        return superseded
    has_fault = strings.flags(pc.is_in(ids, strings.take(ids, np.flatnonzero(~usable))))
    groups = sort_names(ids, has_fault).groups
    groups = groups.only(groups.any(usable[groups.rows]))
    is_bid = usable[groups.rows]
    later, earlier = np.zeros(len(is_bid), bool), np.full(len(is_bid), bool(submitted))
    if submitted and len(is_bid):
        for order in submitted.orders(voters) or ["dmy"]:
            moments = times.read_moments(strings.take(submitted.read(), groups.rows), order)
            last = groups.reduce(np.maximum, np.where(is_bid, moments.ticks, _NEVER))
            kind = groups.reduce(np.maximum, np.where(is_bid, moments.kinds, times.UNREADABLE))
            comparable = (moments.kinds == kind) & (kind != times.UNREADABLE)
            later |= comparable & (moments.ticks > last)
            earlier &= comparable & (moments.ticks < last)
    is_overtaken = groups.any(~is_bid & (later | (withdraws[groups.rows] & ~earlier)))
    superseded[groups.rows] = np.where(is_bid, is_overtaken, earlier)
    return superseded


def find_standing(
    rows: Rows, usable: Bools, voters: Voters, submitted: Times | None
) -> StandingBids:
    """Keep each worker's latest rows. They must agree, except in their topics, which add up."""
    ordered = sort_names(rows.ids, usable)
    groups = ordered.groups
    contested = groups.disagree(rows.differ)
    latest, undated = np.ones(len(groups.rows), bool), np.zeros(len(groups.rows), bool)
    inferred: list[str] = []
    if submitted and contested.any():
        found = _latest(groups.only(contested), voters, submitted, inferred)
        latest[contested], undated[contested] = found

    finalists = groups.only(latest)
    agreed = ~finalists.disagree(rows.differ_but_for_covers)
    merged = np.zeros(len(groups.rows), bool)
    overfull = merged.copy()
    if (covers := rows.covers) is not None:
        merging = agreed & finalists.disagree(partial(covers_differ, covers))
        if merging.any():
            parts = finalists.only(merging)
            targets = parts.reduce(np.minimum, parts.rows)
            covers, clashing = merge_covers(covers, parts.rows, targets)
            rows = replace(rows, covers=covers)
            long = np.diff(covers.starts)[targets] > MAX_TOPICS_PER_WORKER
            agreed[merging] = ~(np.isin(targets, clashing) | long)
            places = np.flatnonzero(latest)[merging]
            merged[places], overfull[places] = agreed[merging], long
    if merged.any():
        inferred.append(
            "a worker's rows that differ only in covers are one bid with all the topics"
        )
    winners = np.zeros(len(groups.rows), bool)
    winners[latest] = finalists.firsts() & agreed
    settled, overfull = groups.any(winners), groups.any(overfull)

    reason = f"{_DIFFERING}; map a submitted_at column to use the latest"
    rejected = {f"covers has more than {MAX_TOPICS_PER_WORKER:,} topics": overfull}
    if submitted:
        reason = f"{_DIFFERING}, and submitted_at does not tell which is the latest"
        settings = " or ".join(submitted.spec.setting("date_order", order) for order in _ORDERS)
        rejected[f"{_DIFFERING}, with the day or the month first; set {settings}"] = undated
    rejected[reason] = ~(settled | undated | overfull)
    set_aside = {
        "repeats the worker's bid": ~winners & ~contested,
        ADDS_TOPICS: ~winners & merged,
        "superseded by the worker's latest bid": ~winners & ~merged & contested & settled,
    }
    return StandingBids(
        rows.to_bids(*ordered.without(groups.rows[~winners], len(rows.ids))),
        {reason: groups.rows[chosen] for reason, chosen in set_aside.items()},
        {reason: groups.rows[chosen] for reason, chosen in rejected.items()},
        inferred,
    )


def _latest(
    groups: Groups, voters: Voters, submitted: Times, inferred: list[str]
) -> tuple[Bools, Bools]:
    """Mark the latest rows, and the groups in which the order of day and month would decide."""
    cells, orders = strings.take(submitted.read(), groups.rows), submitted.orders(voters)
    if len(orders) == 1 and not submitted.date_order:
        inferred.append(f"the dates in submitted_at have the {_ORDERS[orders[0]]} first")
    readings = [groups.latest(times.read_moments(cells, order)) for order in orders or ["dmy"]]
    first, last = readings[0], readings[-1]
    # An order in which a worker's own dates make no sense is ruled out for that worker.
    undated = groups.any(first != last) & groups.any(first) & groups.any(last)
    codes = strings.encode(cells)[0].astype(np.int64)
    tied = groups.reduce(np.minimum, codes) == groups.reduce(np.maximum, codes)
    return (first | last | tied) & ~undated, undated
