"""Clears an assignment market: run its auction, say who does what, and account for each topic."""

from collections.abc import Iterator
from pkgutil import resolve_name

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing.outcome import ValuedAward
from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, bounds_of, spans
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.common.wording import counted, show_controls
from budgetmech.errors import BudgetmechError, InputError
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.inputs.near_matches import describe_pairs, near_matches
from budgetmech.inputs.topics import check_task_topics
from budgetmech.mechanisms.additive.arithmetic import fixed_sum
from budgetmech.mechanisms.assignment.greedy import largest_value, linear_optimum, within_ceilings
from budgetmech.mechanisms.assignment.market import TaskMarket
from budgetmech.mechanisms.assignment.plan import best_plan
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.terms import Terms

_ROUNDING = 1 + 1e-12
_NAMED_TOPICS = 3


def award_assignment(
    auction: Auction, bids: Bids, eligible: Ints, topics: Topics | None, terms: Terms
) -> ValuedAward:
    """Clear the auction, whose sellers are the ascending rows `eligible` of `bids`, if any."""
    assert topics is not None  # `Terms.check_tables` has seen to it.
    if bids.covers is None:
        raise InputError("utility assignment needs a covers column. Add it to the bids.")
    check_task_topics(topics)
    rows = np.flatnonzero(topics.weights)
    wanted = Topics(strings.take(topics.names, rows), topics.weights[rows], topics.demands[rows])
    market = task_market(bids.covers, eligible, auction.tasks, wanted)
    if topics.ceilings is not None and terms.spec.takes_ceilings:
        market = market._replace(ceilings=topics.ceilings[rows])
    award: Award = resolve_name(terms.spec.award)(auction, market)

    hires = np.flatnonzero(award.allocation)
    hired = market._replace(tasks=award.allocation.astype(np.int64)).take(hires)
    tasks = best_plan(hired).tasks
    _check_assignment(hired, tasks, award.payments[hires], auction.seed)
    used = np.flatnonzero(tasks)
    assignments = make_table(
        worker_id=strings.take(bids.worker_ids, eligible[hires[hired.owners[used]]]),
        topic=strings.take(wanted.names, hired.topics[used]),
        tasks=tasks[used],
    )
    filled = hired.by_topic(tasks)
    fillable = offered = _fill(market)
    if market.ceilings is not None:
        fillable = _fill(within_ceilings(market, auction.costs))
    value = fixed_sum(filled * wanted.weights)
    bound = max(linear_optimum(market, auction.costs, auction.budget) * _ROUNDING, value)
    return ValuedAward(
        award,
        value,
        bound,
        theta=largest_value(market) / bound if bound else 0.0,
        topics=_topic_table(wanted, filled, fillable),
        warnings=(
            *_misspelled_topics(bids.covers, topics),
            *_shortfalls(wanted, filled, fillable, offered, terms),
        ),
        assignments=assignments,
    )


def _fill(market: TaskMarket) -> Ints:
    return market.by_topic(best_plan(market).tasks)


def _check_assignment(hired: TaskMarket, tasks: Ints, payments: Ints, seed: int) -> None:
    """Refuse a result that pays for tasks that nobody wants, or above their topics' ceilings."""
    is_sound = tasks.sum() == hired.tasks.sum()
    if hired.ceilings is not None:
        most = tasks.astype(np.float64) * hired.ceilings[hired.topics]
        is_sound &= (payments <= np.bincount(hired.owners, most, len(payments))).all()
    if not is_sound:
        raise BudgetmechError(
            "The result would exceed a topic's demand or max_payment, so it was discarded. This is "
            f"a fault in budgetmech: please report it, with the seed ({seed})."
        )


def task_market(covers: Covers, eligible: Ints, tasks: Ints | None, wanted: Topics) -> TaskMarket:
    """Return the market of the rows `eligible`, who offer `tasks` or one each, in wanted topics.

    Both lists of names are sorted, so each worker's topics stay in order.
    """
    absent = to_arrow(np.array([-1], np.int32))[0]
    places = to_numpy(pc.index_in(covers.names, value_set=wanted.names).fill_null(absent))
    counts, entries = spans(covers.starts, eligible)
    topics = places[covers.topics[entries]].astype(np.int64)
    return TaskMarket(
        starts=bounds_of(topics >= 0)[bounds_of(counts)],
        topics=topics[topics >= 0],
        tasks=np.ones(len(eligible), np.int64) if tasks is None else tasks,
        demands=wanted.demands.astype(np.int64),
        weights=wanted.weights,
    )


def _topic_table(wanted: Topics, filled: Ints, fillable: Ints) -> pa.Table:
    causes = strings.text_array(["", "workers", "money", "both"])
    return make_table(
        topic=wanted.names,
        weight=wanted.weights,
        demand=wanted.demands.astype(np.int64),
        filled=filled,
        fillable=fillable,
        ran_out=strings.take(causes, (fillable < wanted.demands) + 2 * (filled < fillable)),
    )


def _misspelled_topics(covers: Covers, topics: Topics) -> Iterator[str]:
    if pairs := near_matches(covers.names, topics.names):
        yield (
            "A topic in covers nearly matches one of the topics table, and does not count: "
            f"{describe_pairs(pairs)}. Spell them alike."
        )


def _shortfalls(
    wanted: Topics, filled: Ints, fillable: Ints, offered: Ints, terms: Terms
) -> Iterator[str]:
    """Say why tasks stay open. All workers could fill `offered`, and `fillable` in the ceilings."""
    demands = wanted.demands.astype(np.int64)

    def spell(missing: Ints) -> str:
        worst = np.argsort(-missing, kind="stable")[: np.count_nonzero(missing)].tolist()
        names = [
            f"{missing[at]:,} in {wanted.names[at].as_py()[:40]!r}" for at in worst[:_NAMED_TOPICS]
        ]
        if more := len(worst) - len(names):
            names.append(f"the rest in {counted(more, 'other topic')}")
        whole = counted(int(demands.sum()), "task")
        return show_controls(f"{missing.sum():,} of {whole} wanted ({', '.join(names)})")

    if (offered < demands).any():
        warning = f"Workers ran out for {spell(demands - offered)}. No budget would fill those."
        if terms.max_tasks is None:
            warning += " Without max_tasks, each worker is hired for one task at most."
        yield warning
    if (fillable < offered).any():
        yield f"The topics' max_payment was too low for {spell(offered - fillable)}."
    if (filled < fillable).any():
        yield f"Money ran out for {spell(fillable - filled)}."
