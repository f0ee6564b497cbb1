"""The kinds of market, the utility models, and the one record that describes each mechanism.

To add a mechanism, write its `award` function and add a `MechanismSpec` to `MECHANISMS`. The
engine, the warnings, the report, `explain`, `compare` and the configuration all read that record.

Functions are named as `module:name` and imported on use, so that checking a setting loads no NumPy
and an additive market loads no Numba.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class MarketKind:
    """Markets whose utilities have one shape, and which the same mechanisms can therefore clear.

    Attributes:
        name: what messages call it.
        utilities: the values of `utility` that select it.
        clear: takes the auction, the bids, the eligible rows, the topics and the terms. It runs
            the mechanism, and returns a `ValuedAward`.
        has_topics: whether it reads `covers` and a topics table.
        by_the_task: whether it takes `max_tasks`.
        divisible: whether it takes `divisible`.
        assigns: whether each task is of one topic, and the outcome says who does which. It then
            needs a topics table, and `clear` also runs when no bid is eligible.
    """

    name: str
    utilities: tuple[str, ...]
    clear: str
    has_topics: bool = False
    by_the_task: bool = False
    divisible: bool = False
    assigns: bool = False

    @property
    def with_article(self) -> str:
        """The name after "a" or "an"."""
        return f"{'an' if self.name[0] in 'aeiou' else 'a'} {self.name}"


@dataclass(frozen=True, kw_only=True)
class MechanismSpec:
    """All that the rest of the package knows of a mechanism. The first four fields are required.

    Attributes:
        market: the kind of market that it clears.
        name: its value of `mechanism`, which another kind of market may use too.
        award: takes the `Auction`, and also the `GreedySequence` of a submodular market or the
            `TaskMarket` of an assignment market. It returns an `Award`.
        rule: how it decides, in a sentence or two that a worker can read.
        columns: the type of each of `Award.columns`, for a day without an eligible bid.
        explain: takes a worker's `Decision`, and says in a paragraph what became of the bid.
            Without it, `explain` gives the `rule` and the result.
        chart: takes the outcome and the terms, and returns the `BidRule` for the chart of the bids.
            Without it, the report draws the bids as they are, above the `rule`.
        advise: takes an `AuctionResult`, and yields warnings that only this mechanism needs.
        caveat: what `compare` adds when it recommends this mechanism.
        fallback: the mechanism that decided on a day with `Award.fell_back`.
        truthful: if not, scheduled runs refuse it and `compare` never recommends it.
        random: whether the seed does more than break ties or run a lottery whose mean is known.
            `compare` then averages several draws.
        needs_large_market: whether to warn that its share of the optimum needs many small bids.
        shares_by_utility: whether one outsized utility lowers everybody else's price.
        takes_batch: whether it takes `tasks_wanted`.
        takes_ceilings: whether it keeps to the topics table's `max_payment`.
        exact: whether it solves for the exact optimum, for which `compare` limits its time.
    """

    market: MarketKind
    name: str
    award: str
    rule: str
    columns: Mapping[str, str] = field(default_factory=dict)
    explain: str | None = None
    chart: str | None = None
    advise: str | None = None
    caveat: str = ""
    fallback: str | None = None
    truthful: bool = True
    random: bool = False
    needs_large_market: bool = True
    shares_by_utility: bool = False
    takes_batch: bool = False
    takes_ceilings: bool = False
    exact: bool = False


UTILITY_MODELS = {
    "coverage": "budgetmech.mechanisms.valuation.models:coverage",
    "probabilistic-coverage": "budgetmech.mechanisms.valuation.models:probabilistic_coverage",
    "concave": "budgetmech.mechanisms.valuation.models:concave",
}

ADDITIVE = MarketKind(
    name="additive",
    utilities=("additive",),
    clear="budgetmech.clearing.engine:award_additive",
    by_the_task=True,
    divisible=True,
)
SUBMODULAR = MarketKind(
    name="submodular",
    utilities=tuple(UTILITY_MODELS),
    clear="budgetmech.clearing.submodular:award_submodular",
    has_topics=True,
)
ASSIGNMENT = MarketKind(
    name="assignment",
    utilities=("assignment",),
    clear="budgetmech.clearing.assignment:award_assignment",
    has_topics=True,
    by_the_task=True,
    assigns=True,
)
MARKET_KINDS = (ADDITIVE, SUBMODULAR, ASSIGNMENT)

_EXPLAIN = "budgetmech.queries.explain.reasons"
_CHART = "budgetmech.clearing_files.report.bids_chart"
_ADVISE = "budgetmech.clearing.advice"
_LOTTERY_COLUMNS = {"share": "float64", "expected_payment_minor": "float64"}
_GREEDY_COLUMNS = {"marginal_utility": "float64", "pick": "int64", "critical_bid_minor": "int64"}
_CURVE = "The lower a bid for its utility, the more of the work is bought."
_SEQUENCE = "Workers were picked one by one, by the lowest bid for what they add to those before."
_MEASURED = "Its share is measured on these days, and is not a guarantee."

# The first of each kind of market that fits the settings is the default.
MECHANISMS = [
    MechanismSpec(
        market=ADDITIVE,
        name="truthful",
        award="budgetmech.mechanisms.additive.awards:award_truthful",
        rule=_CURVE,
        columns=_LOTTERY_COLUMNS,
        explain=f"{_EXPLAIN}:explain_curve",
        chart=f"{_CHART}:log_curve",
    ),
    MechanismSpec(
        market=ADDITIVE,
        name="envy-free",
        award="budgetmech.mechanisms.additive.awards:award_envy_free",
        rule=_CURVE,
        columns=_LOTTERY_COLUMNS,
        explain=f"{_EXPLAIN}:explain_curve",
        chart=f"{_CHART}:log_curve",
        truthful=False,
    ),
    MechanismSpec(
        market=ADDITIVE,
        name="proportional-share",
        award="budgetmech.mechanisms.additive.proportional:award_proportional_share",
        rule="Workers were hired from the lowest bid per unit of utility upward, for as long as "
        "each bid fitted its share of the budget.",
        explain=f"{_EXPLAIN}:explain_proportional_share",
        chart=f"{_CHART}:threshold",
        caveat="On other bids it can fall to half the optimum, lower than the default.",
        shares_by_utility=True,
        takes_batch=True,
    ),
    MechanismSpec(
        market=ADDITIVE,
        name="adaptive",
        award="budgetmech.mechanisms.additive.adaptive:award_adaptive",
        rule="Workers were served in a random order, and each got one offer that their own bid "
        "did not affect.",
        columns={"offer_minor": "int64"},
        explain=f"{_EXPLAIN}:explain_posted_price",
        chart=f"{_CHART}:posted_prices",
        caveat=_MEASURED,
        random=True,
        shares_by_utility=True,
    ),
    MechanismSpec(
        market=SUBMODULAR,
        name="greedy",
        award="budgetmech.mechanisms.submodular.greedy:award_greedy",
        rule=_SEQUENCE,
        columns=_GREEDY_COLUMNS,
        explain=f"{_EXPLAIN}:explain_greedy",
        chart=f"{_CHART}:last_price",
        advise=f"{_ADVISE}:unspent_by_greedy",
    ),
    MechanismSpec(
        market=SUBMODULAR,
        name="greedy-full",
        award="budgetmech.mechanisms.submodular.greedy:award_greedy_full",
        rule=_SEQUENCE,
        columns=_GREEDY_COLUMNS,
        explain=f"{_EXPLAIN}:explain_greedy",
        chart=f"{_CHART}:last_price",
        caveat="It is truthful on days when it does not fall back, as on all of these.",
        fallback="greedy",
    ),
    MechanismSpec(
        market=SUBMODULAR,
        name="oracle",
        award="budgetmech.mechanisms.submodular.oracle:award_oracle",
        rule=_SEQUENCE,
        columns=_GREEDY_COLUMNS,
        explain=f"{_EXPLAIN}:explain_oracle",
        chart=f"{_CHART}:last_price",
        caveat="It refuses a day that is too large to solve exactly.",
        exact=True,
    ),
    MechanismSpec(
        market=SUBMODULAR,
        name="approximate-oracle",
        award="budgetmech.mechanisms.submodular.approximate:award_approximate_oracle",
        rule=_SEQUENCE,
        columns={**_GREEDY_COLUMNS, "oracle_estimate": "float64"},
        explain=f"{_EXPLAIN}:explain_oracle",
        chart=f"{_CHART}:last_price",
    ),
    MechanismSpec(
        market=SUBMODULAR,
        name="clock",
        award="budgetmech.mechanisms.submodular.clock:award_clock",
        rule="Everyone started at one high price, and each worker's price fell with what they add "
        "to the others who were still in, until the prices fitted the budget.",
        columns={"offer_minor": "int64"},
        explain=f"{_EXPLAIN}:explain_clock",
        chart=f"{_CHART}:falling_prices",
        caveat=_MEASURED,
        random=True,
        needs_large_market=False,
    ),
    MechanismSpec(
        market=ASSIGNMENT,
        name="clock",
        award="budgetmech.mechanisms.assignment.clock:award_clock",
        rule="Everyone started at one high price for a task. A worker's price fell while the "
        "others could do all the work without them, and then for as long as the work cost more "
        "than the budget.",
        columns={"topics": "int64", "offer_minor": "int64", "worth": "float64"},
        explain=f"{_EXPLAIN}:explain_assignment",
        chart=f"{_CHART}:falling_prices",
        random=True,
        needs_large_market=False,
    ),
    MechanismSpec(
        market=ASSIGNMENT,
        name="menu",
        award="budgetmech.mechanisms.assignment.menu:award_menu",
        rule="Each task of a worker had a price of its own, which that worker's bid did not "
        "affect: the highest bid at which cheaper workers could not do it, and the budget could "
        "pay for it. Every task whose price met the bid was bought.",
        columns=dict.fromkeys(
            ("topics", "tasks_added", "highest_price_minor", "lowest_price_minor"), "int64"
        ),
        explain=f"{_EXPLAIN}:explain_menu",
        needs_large_market=False,
        takes_ceilings=True,
    ),
]


def kind_of(utility: Any) -> MarketKind:
    """Return the kind of market that `utility` selects. A user's own function is submodular."""
    named = (k for k in MARKET_KINDS if isinstance(utility, str) and utility in k.utilities)
    return next(named, SUBMODULAR)


def mechanisms_of(kind: MarketKind) -> dict[str, MechanismSpec]:
    """Return the mechanisms that clear a kind of market, by name and in the order of preference."""
    return {spec.name: spec for spec in MECHANISMS if spec.market == kind}
