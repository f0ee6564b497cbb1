"""Clears a submodular market: weigh its topics, run its mechanism, and value the result."""

from collections.abc import Callable
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.catalogue import UTILITY_MODELS
from budgetmech.clearing.outcome import ValuedAward
from budgetmech.columns.arrays import Floats, Ints, bounds_of, spans
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.mechanisms.auction import Auction
from budgetmech.mechanisms.submodular.bound import allow_for_rounding, optimum_bound
from budgetmech.mechanisms.submodular.ranking import rank_auction
from budgetmech.mechanisms.valuation.custom import CustomUtility
from budgetmech.mechanisms.valuation.function import SetFunction, running_total
from budgetmech.mechanisms.valuation.topics import TopicUtility
from budgetmech.terms import Terms
from budgetmech.utility import Utility, Worker

_MUCH_OF_THE_UTILITY = 1 / 3
# Utilities have 15 digits. Beside an amount so many times the usual, few are left for the rest.
_TIMES_THE_USUAL = 1e12
_LEAST = 1e-100


def award_submodular(
    auction: Auction, bids: Bids, eligible: Ints, topics: Topics | None, terms: Terms
) -> ValuedAward:
    """Clear the auction, whose sellers are the ascending rows `eligible` of `bids`."""
    covers = None if bids.covers is None else covers_of(bids.covers, eligible)
    if not terms.needs_covers:
        if topics is not None:
            raise InputError(
                "Your own utility function cannot use a topics table. Leave out topics."
            )
        ids = bids.worker_ids.take(to_arrow(eligible)).to_pylist()
        return _run(auction, _custom_utility(_find_function(terms.utility), ids, covers), terms)
    if covers is None:
        raise InputError(f"utility {terms.utility} needs a covers column. Add it to the bids.")
    listed = weigh_topics(covers, topics, terms)
    warnings: list[str] = []
    if auction.rules > 1:
        covers, warnings = _drop_outliers(
            covers,
            lambda row: bids.worker_ids[eligible[row]].as_py(),
            terms.utility,
            listed.demands,
        )
    model: TopicUtility = resolve_name(UTILITY_MODELS[terms.utility])(
        covers, listed.weights, listed.demands
    )
    valued = _run(auction, model, terms)
    table = _topic_table(model, listed, topics, np.flatnonzero(valued.award.allocation))
    return replace(valued, topics=table, warnings=(*warnings, *_unlisted_warnings(table, topics)))


def _run(auction: Auction, utility: SetFunction, terms: Terms) -> ValuedAward:
    sequence = rank_auction(auction, utility)
    award = resolve_name(terms.spec.award)(auction, sequence)
    if award.details.get("optimum") is None:
        bound = optimum_bound(sequence, auction.budget)
    else:
        bound = allow_for_rounding(utility, award.details["optimum"])
    value = utility.value(np.flatnonzero(award.allocation))
    bound = max(bound, value)
    alone = sequence.alone[auction.costs <= auction.budget]
    theta = int(alone.max(initial=0)) / utility.scale / bound if bound else 0.0
    return ValuedAward(award, value, bound, theta)


def covers_of(covers: Covers, rows: Ints) -> Covers:
    """Return the topics of the bids at these ascending rows."""
    if len(rows) == len(covers.starts) - 1:
        return covers
    counts, entries = spans(covers.starts, rows)
    return Covers(bounds_of(counts), covers.topics[entries], covers.amounts[entries], covers.names)


def _find_function(utility: Any) -> Utility:
    function = utility
    if isinstance(utility, str):
        try:
            function = resolve_name(utility)
        except Exception as error:
            raise InputError(
                f"utility {utility!r} cannot be imported: {error!r}. Write it as module:name, "
                "and install the module or put its folder on PYTHONPATH."
            ) from error
    if isinstance(function, type) or not callable(function):
        raise InputError(
            f"utility is {utility!r}, which is not a function. Give a function or a callable "
            "instance that takes a sequence of workers and returns their worth."
        )
    return function


def _custom_utility(function: Utility, ids: list[str], covers: Covers | None) -> CustomUtility:
    if covers is None:
        workers = [Worker(name, {}) for name in ids]
    else:
        names = covers.names.take(to_arrow(covers.topics)).to_pylist()
        entries = list(zip(names, covers.amounts.tolist(), strict=True))
        spans = zip(ids, covers.starts[:-1], covers.starts[1:], strict=True)
        workers = [Worker(name, dict(entries[start:stop])) for name, start, stop in spans]
    return CustomUtility(lambda members: function([workers[at] for at in members]), ids)


def weigh_topics(covers: Covers, topics: Topics | None, terms: Terms) -> Topics:
    """Give each covered topic its weight and demand."""
    ignored = terms.unlisted_topics == "ignore"
    if ignored and topics is None:
        raise InputError(
            "unlisted_topics is ignore, but there is no topics table, so no topic would count. "
            "Give a topics table, or leave out unlisted_topics."
        )
    weights, demands = np.full(len(covers.names), float(not ignored)), np.ones(len(covers.names))
    if topics is not None:
        found = pc.index_in(covers.names, value_set=topics.names)
        listed, rows = to_numpy(pc.indices_nonzero(found.is_valid())), to_numpy(found.drop_null())
        weights[listed], demands[listed] = topics.weights[rows], topics.demands[rows]
    return Topics(covers.names, weights, demands)


def _topic_table(
    model: TopicUtility, covered: Topics, topics: Topics | None, hired: Ints
) -> pa.Table:
    def columns(of: Topics) -> dict[str, Any]:
        return {"topic": of.names, "weight": of.weights, "demand": of.demands}

    everybody = np.arange(len(model.matrix.starts) - 1)
    values = {"value": model.topic_values(hired), "attainable": model.topic_values(everybody)}
    table = make_table(**columns(covered), **values)
    if topics is None:
        return table
    # A buyer most needs to see the topics that nobody offers.
    zeros = dict.fromkeys(values, np.zeros(len(topics.names)))
    unoffered = make_table(**columns(topics), **zeros).filter(
        pc.invert(pc.is_in(topics.names, value_set=covered.names))
    )
    return pa.concat_tables([table, unoffered]).sort_by("topic") if len(unoffered) else table


def _unlisted_warnings(table: pa.Table, topics: Topics | None) -> list[str]:
    """A worker who makes up topics is paid for each of them, unless they are ignored."""
    if topics is None or not len(table):
        return []
    names, values = table["topic"].combine_chunks(), to_numpy(table["value"])
    rows = to_numpy(pc.indices_nonzero(pc.invert(pc.is_in(names, value_set=topics.names))))
    rows = rows[values[rows] > 0]
    unlisted, whole = running_total(values[rows]), running_total(values)
    if unlisted <= _MUCH_OF_THE_UTILITY * whole:
        return []
    return [
        f"{unlisted / whole:.0%} of the utility comes from topics that the topics table does not "
        f"list ({len(rows):,} of them, such as {names[rows[0]].as_py()!r}). List those that you "
        "want, and set unlisted_topics to ignore."
    ]


def _drop_outliers(
    covers: Covers, name_of: Callable[[int], str], model: str, demands: Floats
) -> tuple[Covers, list[str]]:
    """Leave out amounts with which one worker would spoil the market for all, and warn of them.

    Where most workers give such amounts, the unit is at fault and not a worker. Those stay.
    """
    amounts, sizes = covers.amounts, np.diff(covers.starts)
    if amounts.min(initial=1) >= _LEAST and amounts.max(initial=0) <= _TIMES_THE_USUAL:
        return covers, []
    firsts = covers.starts[:-1][sizes > 0]
    if model == "coverage":
        amounts = np.minimum(amounts, demands[covers.topics])
    usual = np.sort(np.maximum.reduceat(amounts, firsts))[(len(firsts) - 1) // 2]
    most = _TIMES_THE_USUAL * max(float(usual), 1.0)
    outlying = (amounts > most) | (amounts < _LEAST)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    if not 0 < len(np.unique(owners[outlying])) <= len(firsts) / 2:
        return covers, []
    first = int(outlying.argmax())
    topic, worker = covers.names[covers.topics[first]].as_py(), name_of(owners[first])
    warning = (
        f"Amounts in covers far from everybody else's were left out ({outlying.sum():,} in all): "
        f"worker {worker!r} gives topic {topic!r} the amount {covers.amounts[first]:g}. "
        "Check the export."
    )
    starts = bounds_of(np.bincount(owners[~outlying], minlength=len(sizes)))
    return Covers(starts, covers.topics[~outlying], covers.amounts[~outlying], covers.names), [
        warning
    ]
