"""Warnings about a result that keeps every promise but is probably not what the buyer wants."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pkgutil import resolve_name

import numpy as np
import pyarrow.compute as pc

from budgetmech.catalogue import mechanisms_of
from budgetmech.clearing.outcome import ValuedAward
from budgetmech.common.wording import counted, show_controls
from budgetmech.inputs.checked import Bids, Topics
from budgetmech.mechanisms.additive.arithmetic import fixed_sum
from budgetmech.mechanisms.additive.rules import LOG
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.money import FINER_DECIMALS
from budgetmech.terms import Terms

_FEW_HIRES = 20
_LARGE_BID = 0.05  # of the budget
_LARGE_RESERVE = 0.1  # of the budget
_OUTSIZED = 3  # times the reserve that the median utility would need
_MANY_TIMES_THE_BIDS = 5
_DOMINANT = 100  # times the median utility, and a tenth of the total


@dataclass(frozen=True)
class AuctionResult:
    """What the warnings are drawn from. `worker_id` names the seller at a place in the auction."""

    auction: Auction
    valued: ValuedAward
    terms: Terms
    worker_id: Callable[[int], str]

    @property
    def unspent(self) -> float:
        """The share of the budget for workers that was not spent."""
        left = self.auction.budget - int(self.valued.award.payments.sum())
        return left / self.auction.budget if left else 0.0


def find_warnings(result: AuctionResult) -> list[str]:
    """Return the warnings that any mechanism can need, and then the mechanism's own."""
    auction, award, terms = result.auction, result.valued.award, result.terms
    spec = terms.spec
    decider = (
        mechanisms_of(terms.kind)[spec.fallback] if spec.fallback and award.fell_back else spec
    )
    own = list(resolve_name(decider.advise)(result)) if decider.advise else []
    reserve = list(_outsized_reserve(auction, award, terms, result.worker_id))
    if not award.allocation.any():
        return [_nobody_hired(auction, bool(reserve)), *reserve, *own]
    warnings = [
        *reserve,
        *_dominant_utility(auction, terms, result.worker_id),
        *_short_batch(auction, award),
        *_thin_market(auction, award, terms),
        *_generous_pay(auction, award, terms),
        *_rounded_under_bids(auction, award, terms),
        *own,
    ]
    if not spec.truthful:
        warnings.append(f"{spec.name} is not truthful. Use it for comparison only.")
    if award.fell_back:
        warnings.append(
            f"{spec.name}'s payments did not fit the budget, so {decider.name} cleared this market."
        )
    return warnings


def check_topics(bids: Bids, topics: Topics | None) -> list[str]:
    """Warn if the bids and the topics table have no topic in common."""
    if bids.covers is None or topics is None or not len(bids):
        return []
    if pc.is_in(topics.names, bids.covers.names).true_count:
        return []
    return ["No bid covers any topic of the topics table. Check the spelling: case counts."]


def _nobody_hired(auction: Auction, for_the_reserve: bool) -> str:
    if for_the_reserve:
        return "Nobody was hired: the lottery's reserve left too little of the budget."
    text = "Nobody was hired: there are too few bids, or the budget is too small for them."
    if auction.tasks is not None and auction.tasks.max() > 1:
        text += " A lower max_tasks makes each worker's offer easier to fit."
    return text


def _outsized_reserve(
    auction: Auction, award: Award, terms: Terms, worker_id: Callable[[int], str]
) -> Iterator[str]:
    reserve = award.details.get("reserve_minor", 0)
    if reserve <= _LARGE_RESERVE * auction.budget:
        return
    typical = float(np.quantile(auction.utilities, 0.5, method="lower"))
    if reserve < _OUTSIZED * LOG.cutoff * award.details["rate"] * typical:
        return
    top = int(auction.utilities.argmax())
    yield (
        f"The lottery's reserve holds back {reserve / terms.budget:.0%} of the budget, because "
        f"worker {show_controls(worker_id(top))} has a utility of {auction.utilities[top]:,.6g}, "
        f"against a median of {typical:,.6g}. Check that utility, or "
        f"{'lower' if terms.max_payment else 'set'} max_payment, which limits the reserve."
    )


def _dominant_utility(
    auction: Auction, terms: Terms, worker_id: Callable[[int], str]
) -> Iterator[str]:
    """These mechanisms share out the budget by utility, even where a ceiling caps the pay."""
    if not terms.spec.shares_by_utility:
        return
    top, utilities = int(auction.utilities.argmax()), auction.utilities
    share = utilities[top] / fixed_sum(utilities)
    if share > 0.1 and utilities[top] > _DOMINANT * (typical := np.median(utilities)):
        yield (
            f"Worker {show_controls(worker_id(top))} has {share:.0%} of all the utility on offer "
            f"({utilities[top]:,.6g}, against a median of {typical:,.6g}), which lowers everybody "
            "else's price. Check that utility."
        )


def _short_batch(auction: Auction, award: Award) -> Iterator[str]:
    bought, wanted = int(award.allocation.sum()), auction.tasks_wanted
    if wanted is None or bought == wanted:
        return
    cause = (
        "the eligible workers offered no more"
        if bought == auction.tasks_on_offer
        else "the budget could not pay for more at one rate for all"
    )
    yield f"The batch is short: {bought:,} of {counted(wanted, 'task')} wanted, since {cause}."


def _thin_market(auction: Auction, award: Award, terms: Terms) -> Iterator[str]:
    if not terms.spec.needs_large_market or auction.tasks_wanted:
        return  # the one does well in small markets too, and a short batch has its own warning
    hires = np.flatnonzero(award.allocation)
    largest = auction.times_tasks(auction.costs.astype(np.float64))[hires].max() / terms.budget
    if len(hires) < _FEW_HIRES or largest > _LARGE_BID:
        whole_offer = "" if auction.tasks is None else " for all the tasks offered"
        yield (
            f"The market is thin: {len(hires):,} hired, and the most expensive of them bid "
            f"{largest:.1%} of the budget{whole_offer}. "
            "The guaranteed share of the optimum needs many small bids."
        )


def _generous_pay(auction: Auction, award: Award, terms: Terms) -> Iterator[str]:
    if terms.max_payment is not None or award.details.get("topic_ceilings"):
        return
    asked, paid = fixed_sum(auction.costs * award.allocation), int(award.payments.sum())
    if paid > _MANY_TIMES_THE_BIDS * asked:
        money = terms.currency.display
        yield (
            f"Hires are paid many times their bids: {money(paid)} for work offered at "
            f"{money(round(asked))}. Set max_payment, or lower the budget."
        )


def _rounded_under_bids(auction: Auction, award: Award, terms: Terms) -> Iterator[str]:
    if not terms.step.decimals:
        return
    asked = np.round(auction.costs * award.allocation, FINER_DECIMALS)
    if short := int(np.count_nonzero(award.payments < asked)):
        unpaid = int(np.count_nonzero((award.payments == 0) & (asked > 0)))
        nothing = f", and {unpaid:,} of them with nothing" if unpaid else ""
        yield (
            f"Rounding payments down leaves {counted(short, 'hire')} under the bid, each by less "
            f"than {terms.currency.display(1)}{nothing}. More tasks for each hire make that rarer."
        )


def unspent_by_greedy(result: AuctionResult) -> Iterator[str]:
    """Warn if `greedy`, which selects on half the budget, spent less than that."""
    if result.unspent > 0.5:
        yield (
            f"greedy left {result.unspent:.0%} of the budget unspent. "
            "The clock mechanism usually buys more for the same budget."
        )
