"""The eligible bids by price, hired or not, under the mechanism's curve or threshold."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name

import numpy as np

from budgetmech.clearing.outcome import Outcome
from budgetmech.clearing_files.report.charts import (
    BLUE,
    GREY,
    ORANGE,
    Axis,
    Figure,
    Plot,
    linear_scale,
)
from budgetmech.clearing_files.report.wording import number, price
from budgetmech.columns.arrays import Bools, Floats
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.wording import counted
from budgetmech.mechanisms.additive.rules import LOG
from budgetmech.terms import Terms

_BINS = 60
_SHORT_OF = 1 - 1e-12
_SAMPLE = 20_000  # enough to place an axis or a curve
_TINIEST, _HUGEST = 1e-290, 1e290  # beyond these, an axis's own arithmetic would overflow
_EVERYONE = "The budget could pay the maximum for all the eligible work, so all of it was bought."


@dataclass(frozen=True)
class BidRule:
    """How a mechanism treats a bid: the caption of the chart, and the line that is drawn over it.

    Without a `name`, there is no line. Without a `curve`, `limit` is a threshold. Bids are drawn
    per unit of utility, unless `per_utility` is false.
    """

    note: str
    name: str = ""
    limit: float = 0
    curve: Callable[[Floats], Floats] | None = None
    per_utility: bool = True


def bids_figure(outcome: Outcome, terms: Terms) -> Figure | None:
    """Draw the histogram of the bids, or return None if there is nothing to draw."""
    table, currency, eligible = outcome.table, terms.currency, _eligible(outcome)
    if not (eligible_count := int(eligible.sum())):
        return None
    rule = _find_rule(outcome, terms)
    worth = "marginal_utility" if "marginal_utility" in table.column_names else "utility"
    utilities, costs = to_numpy(table[worth]), to_numpy(table["cost_minor"])
    if rule and not rule.per_utility:
        worth, utilities = "utility", np.ones(len(costs))
    shown = eligible & (utilities > 0)
    rows = slice(None) if shown.all() else np.flatnonzero(shown)
    utilities, hired = utilities[rows], to_numpy(table["allocation"])[rows] > 0
    if not len(utilities):
        return None
    with np.errstate(over="ignore"):
        rates = np.maximum(costs[rows], terms.min_payment or 0) / utilities

    unit = "Bid" if (utilities == 1).all() else "Bid per unit of utility"
    unit = unit if worth == "utility" else "Bid per unit of utility added"
    unit = f"{unit}, for one task" if terms.max_tasks else unit
    across = linear_scale(_reach(rates, rule.limit if rule else 0))
    beyond = int(np.count_nonzero(rates > across.high))
    if beyond == len(rates):
        return None
    taken, passed = _bars(rates, hired, across.high, _bin_width(across.high, rule))
    up = linear_scale(max(bars[:, 1].max(initial=0) for bars in (taken, passed)), least_step=1)
    plot = Plot(
        "Bids, and who was hired",
        Axis(f"{unit} ({currency.code})", across, lambda x: number(x / 10**currency.decimals)),
        Axis("Workers", up, number),
    )
    plot.bins("Not hired", GREY, passed.tolist())
    plot.bins("Hired", BLUE, taken.tolist())

    notes = [rule.note] if rule else []
    if rule and rule.curve:
        positions = np.linspace(0, across.high, 241)
        points = np.column_stack([positions, rule.curve(positions)]).tolist()
        plot.share_curve(f"{rule.name} (right axis)", ORANGE, points)
    elif rule and rule.name and rule.limit <= across.high:
        plot.line(rule.name, ORANGE, [(rule.limit, 0.0), (rule.limit, up.high)], dashed=True)
    elif rule and rule.name:
        notes.append(f"The {rule.name.lower()} lies beyond the right edge.")
    left_out = {
        f"above {price(across.high, currency)}": beyond,
        "adding nothing to the hires": eligible_count - len(rates),
        "not eligible": len(table) - eligible_count,
    }
    if parts := [f"{counted(count, 'bid')} {why}" for why, count in left_out.items() if count]:
        notes.append(f"Not drawn: {'; '.join(parts)}.")
    if terms.min_payment and (costs[rows] < terms.min_payment).any():
        notes.append(f"Bids under {currency.display(terms.min_payment)} count as that amount.")
    return plot.figure(notes)


def _eligible(outcome: Outcome) -> Bools:
    return to_numpy(outcome.table["eligible"].combine_chunks().cast("uint8")).view(bool)


def _find_rule(outcome: Outcome, terms: Terms) -> BidRule | None:
    if terms.spec.chart:
        return resolve_name(terms.spec.chart)(outcome, terms)
    return BidRule(terms.spec.rule, per_utility=False)


def _sample(values: Floats) -> Floats:
    return values[:: len(values) // _SAMPLE + 1]


def _reach(rates: Floats, limit: float) -> float:
    """Show the bulk of the bids and the limit, unless one would squeeze the other into a corner."""
    ordered = np.sort(np.minimum(_sample(rates), _HUGEST))
    cheap, bulk = (float(ordered[int(share * len(ordered))]) for share in (0.1, 0.98))
    reach = max(bulk, limit) * 1.05
    if limit:
        reach = min(reach, max(3 * limit, 1.05 * cheap))
    if bulk:
        reach = min(reach, 4 * bulk)
    return min(max(reach, _TINIEST), _HUGEST) if reach else 1.0


def _bin_width(top: float, rule: BidRule | None) -> float:
    """Put an edge on the threshold, so that no bar of hires straddles it."""
    width = top / _BINS
    if rule and not rule.curve and width <= rule.limit <= top:
        return rule.limit / round(rule.limit / width)
    return width


def _bars(rates: Floats, hired: Bools, top: float, width: float) -> tuple[Floats, Floats]:
    """Return the bars of the hired, and of the others on top of them, as far as `top`."""
    count = math.ceil(top / width * _SHORT_OF)
    # A bin includes its upper edge, so that a bid at the threshold is drawn to the left of it.
    places = (np.minimum(rates, top) * (_SHORT_OF / width)).astype(np.intp)
    places[rates > top] = count
    passed, taken = np.bincount(2 * places + hired, minlength=2 * count + 2).reshape(-1, 2)[:-1].T
    edges = np.minimum(np.arange(count + 1) * width, top)
    return (
        np.column_stack([edges[:-1], taken, edges[1:], np.zeros(count)])[taken > 0],
        np.column_stack([edges[:-1], taken + passed, edges[1:], taken])[passed > 0],
    )


def log_curve(outcome: Outcome, terms: Terms) -> BidRule | None:
    """Draw the share of the work that is bought at each price."""
    rate = outcome.details["rate"]
    if rate is None:
        return BidRule(_EVERYONE) if outcome.hires else None
    if rate <= 0:
        return None
    name = "Part of the work bought" if terms.divisible else "Chance of being hired"
    name = "Share of the tasks bought" if terms.max_tasks else name
    limit = rate * LOG.cutoff
    note = (
        f"The {name[0].lower()}{name[1:]} falls as the price rises, and is zero from "
        f"{price(limit, terms.currency)} per unit of utility."
    )
    if terms.max_payment:
        note += " It is also zero for a bid above the maximum payment."
    if terms.spec.truthful:
        note += " Each worker's own curve is set without their bid, and lies at or below this one."

    def curve(rates: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return LOG.curve(rates / rate)[0]

    return BidRule(note, name, limit, curve)


def threshold(outcome: Outcome, terms: Terms) -> BidRule | None:
    """Draw the one rate that all the hires are paid."""
    if not outcome.hires:
        return None
    rate = outcome.details["rate"]
    spelled = price(rate, terms.currency)
    note = f"The cheapest were hired, up to a threshold of {spelled} per unit of utility."
    if terms.tasks_wanted:
        note += " Workers up to it filled the batch in the seed's order."
    else:
        note += " Among equal bids at the threshold, the seed decides."
    return BidRule(note, "Threshold", rate)


def posted_prices(outcome: Outcome, terms: Terms) -> BidRule:
    """Draw the share of the workers who were offered each price or more."""
    rows = np.flatnonzero(_eligible(outcome))
    offers, utilities = (to_numpy(outcome.table[name])[rows] for name in ("offer_minor", "utility"))
    with np.errstate(over="ignore"):
        offers = np.sort(_sample(offers) / _sample(utilities))
    return BidRule(
        "Each worker got one offer, fitted to other workers' bids. A bid at or below its offer "
        "was hired, if the balance could still pay it.",
        "Offers at this price or higher",
        float(offers[len(offers) * 9 // 10]),
        lambda rates: 1 - np.searchsorted(offers, rates) / len(offers),
    )


def last_price(outcome: Outcome, terms: Terms) -> BidRule | None:
    """Draw the rate of the last pick, over the bids per unit of utility that they add."""
    rate = outcome.details.get("last_accepted_rate")
    if rate is None:
        return None
    note = (
        "Workers were picked in order of price for what they add; the last hire asked "
        f"{price(rate, terms.currency)} per unit. A hire is placed by what it added when picked, "
        "and anyone else by what they would add to all the hires."
    )
    return BidRule(note, "Last price accepted", rate)


def falling_prices(outcome: Outcome, terms: Terms) -> BidRule:
    """Draw the bids as they are, since a worker's worth changes as others leave."""
    return BidRule(
        "Each worker's price fell with what they add to the others, until the prices fitted the "
        "budget. So a high bid with rare topics can win, and a low one with common topics lose.",
        per_utility=False,
    )
