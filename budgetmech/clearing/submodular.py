"""Clears a submodular market: build its utility, run its mechanism, and value the result."""

from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from budgetmech.catalogue import UTILITY_MODELS
from budgetmech.clearing.amounts import without_wild_amounts
from budgetmech.clearing.outcome import ValuedAward
from budgetmech.clearing.topics import topic_table, unlisted_warnings, weigh_topics
from budgetmech.columns.arrays import Ints, bounds_of, spans
from budgetmech.columns.conversion import to_arrow
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.mechanisms.auction import Auction
from budgetmech.mechanisms.submodular.bound import allow_for_rounding, optimum_bound
from budgetmech.mechanisms.submodular.ranking import rank_auction
from budgetmech.mechanisms.valuation.custom import CustomUtility
from budgetmech.mechanisms.valuation.function import SetFunction
from budgetmech.mechanisms.valuation.topics import TopicUtility
from budgetmech.terms import Terms
from budgetmech.utility import Utility, Worker


def award_submodular(
    auction: Auction, bids: Bids, eligible: Ints, topics: Topics | None, terms: Terms
) -> ValuedAward:
    """Clear the auction, whose sellers are the ascending rows `eligible` of `bids`."""
    covers = None if bids.covers is None else _covers_of(bids.covers, eligible)
    if not terms.needs_covers:
        if topics is not None:
            raise InputError("Your own utility function is given no topics table. Leave it out.")
        ids = bids.worker_ids.take(to_arrow(eligible)).to_pylist()
        return _run(auction, _custom_utility(_find_function(terms.utility), ids, covers), terms)
    if covers is None:
        raise InputError(f"utility {terms.utility} needs a covers column. Add it to the bids.")
    listed = weigh_topics(covers, topics, terms)
    warnings: list[str] = []
    if auction.rules > 1:
        covers, warnings = without_wild_amounts(
            covers,
            lambda row: bids.worker_ids[eligible[row]].as_py(),
            terms.utility,
            listed.demands,
        )
    model: TopicUtility = resolve_name(UTILITY_MODELS[terms.utility])(
        covers, listed.weights, listed.demands
    )
    valued = _run(auction, model, terms)
    table = topic_table(model, listed, topics, np.flatnonzero(valued.award.allocation))
    return replace(valued, topics=table, warnings=(*warnings, *unlisted_warnings(table, topics)))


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


def _covers_of(covers: Covers, rows: Ints) -> Covers:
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
