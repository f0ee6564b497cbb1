"""Clears one market. The library, the command line and the DAGs all come through here."""

from dataclasses import replace
from numbers import Integral
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from budgetmech.clearing.advice import AuctionResult, check_topics, find_warnings
from budgetmech.clearing.eligibility import TaskLimits, list_bars, screen_bids
from budgetmech.clearing.fees import apportion_fees, net_budget
from budgetmech.clearing.outcome import Outcome, ValuedAward
from budgetmech.clearing.steps import in_minor_units, in_steps
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table
from budgetmech.columns.ids import draw_priorities
from budgetmech.columns.randomness import new_seed
from budgetmech.errors import BudgetmechError, InputError
from budgetmech.inputs.checked import Bids, Topics
from budgetmech.inputs.workers import WorkersTable
from budgetmech.mechanisms.additive.arithmetic import fixed_sum
from budgetmech.mechanisms.additive.knapsack import optimum_bound
from budgetmech.mechanisms.auction import Auction, Award
from budgetmech.terms import Terms


def clear_bids(
    bids: Bids,
    terms: Terms,
    seed: int | None = None,
    topics: Topics | None = None,
    workers: WorkersTable | None = None,
    limits: TaskLimits | None = None,
) -> Outcome:
    """Run the mechanism on the eligible bids, check its result, and add fees and warnings."""
    seed = _checked_seed(seed)
    terms.check_tables(topics=topics is not None, workers=workers is not None)
    screening = screen_bids(bids, terms, workers, limits)
    if screening.covers:
        bids = replace(bids, covers=screening.covers)
    eligible, tasks = np.flatnonzero(screening.eligible), screening.tasks
    auction = Auction(
        costs=np.maximum(bids.costs[eligible], terms.min_payment or 0),
        utilities=screening.utilities[eligible],
        priorities=draw_priorities(bids.worker_ids, seed)[eligible],
        budget=net_budget(terms.budget, terms.fee_rate),
        ceiling=terms.max_payment,
        divisible=terms.divisible,
        seed=seed,
        rules=terms.rules,
        tasks=None if tasks is None else tasks[eligible],
        tasks_wanted=terms.tasks_wanted,
    )
    given, wanted = (
        in_steps(auction, topics, step) if (step := terms.price_step) else (auction, topics)
    )
    valued = _award(given, bids, eligible, wanted, terms)
    _check_promises(given, valued.award)
    if step:
        valued = in_minor_units(valued, step)
    if not len(eligible):
        cause = f"every bid has {list_bars(terms, screening.details)}"
        warnings = [f"Nobody was hired: {cause if len(bids) else 'there are no bids'}."]
    else:
        warnings = find_warnings(
            AuctionResult(auction, valued, terms, lambda at: bids.worker_ids[eligible[at]].as_py())
        )
    award = valued.award

    def for_every_bid(values: NDArray[Any]) -> NDArray[Any]:
        if len(eligible) == len(bids):
            return values
        spread = np.zeros_like(values, shape=len(bids))
        spread[eligible] = values
        return spread

    fees = apportion_fees(award.payments, terms.fee_rate)
    results = {
        "allocation": award.allocation,
        "payment_minor": award.payments,
        "fee_minor": fees,
        **award.columns,
    }
    return Outcome(
        mechanism=terms.mechanism,
        currency=terms.currency.code,
        seed=seed,
        budget_minor=terms.budget,
        payments_minor=int(award.payments.sum()),
        fees_minor=int(fees.sum()),
        hires=int(np.count_nonzero(award.allocation)),
        utility=valued.utility,
        optimum_bound=valued.optimum_bound,
        theta=valued.theta,
        fell_back=award.fell_back,
        warnings=(
            *terms.warnings,
            *screening.warnings,
            *check_topics(bids, topics),
            *valued.warnings,
            *warnings,
        ),
        details=award.details | screening.details,
        table=make_table(
            worker_id=bids.worker_ids,
            cost_minor=bids.costs,
            utility=screening.utilities,
            **({} if tasks is None else {"tasks": tasks}),
            eligible=screening.eligible,
            **{name: for_every_bid(values) for name, values in results.items()},
            **screening.columns,
        ),
        topics=valued.topics,
        assignment_table=valued.assignments,
    )


def _checked_seed(seed: int | None) -> int:
    if seed is None:
        return new_seed()
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}. Give a whole number of 0 or more.")
    return int(seed)


def _award_to_nobody(terms: Terms) -> Award:
    # Rules 1 published these columns for one mechanism only.
    columns = terms.spec.columns if terms.rules > 1 or terms.mechanism == "truthful" else {}
    empty = {name: np.zeros(0, kind) for name, kind in columns.items()}
    return Award(np.zeros(0), np.zeros(0, np.int64), empty)


def _award(
    auction: Auction, bids: Bids, eligible: Ints, topics: Topics | None, terms: Terms
) -> ValuedAward:
    if not len(eligible) and not terms.kind.assigns:
        return ValuedAward(_award_to_nobody(terms), utility=0.0, optimum_bound=0.0, theta=0.0)
    if len(eligible) and not 1e-100 <= (top := auction.utilities.max()) <= 1e100:
        raise InputError(f"The largest utility is {top:g}. Scale it to between 1e-100 and 1e100.")
    return resolve_name(terms.kind.clear)(auction, bids, eligible, topics, terms)


def award_additive(
    auction: Auction, bids: Bids, eligible: Ints, topics: Topics | None, terms: Terms
) -> ValuedAward:
    """Run an additive mechanism and value its award. The auction holds all that this needs."""
    award: Award = resolve_name(terms.spec.award)(auction)
    largest = float(auction.times_tasks(auction.costs.astype(np.float64)).max())
    return ValuedAward(
        award,
        utility=fixed_sum(auction.utilities * award.allocation),
        optimum_bound=optimum_bound(auction),
        theta=largest * terms.step.minor / terms.budget,
    )


def _check_promises(auction: Auction, award: Award) -> None:
    """The last line of defence: a fault in a mechanism must not become a payment."""
    payments, allocation = award.payments, award.allocation
    if payments.sum(dtype=np.float64) > auction.budget:
        broken = "spend more than the budget"
    elif (payments < auction.costs * allocation).any():
        broken = "pay a hire less than the bid"
    elif auction.ceiling and (payments > auction.ceiling * np.maximum(allocation, 1)).any():
        broken = "pay more than max_payment"
    elif (allocation > (1 if auction.tasks is None else auction.tasks)).any():
        broken = "buy more from a worker than was offered"
    elif auction.tasks_wanted and allocation.sum() > auction.tasks_wanted:
        broken = "buy more than tasks_wanted"
    else:
        return
    raise BudgetmechError(
        f"The result would {broken}, so it was discarded. This is a fault in budgetmech: "
        f"please report it, with the seed ({auction.seed})."
    )
