"""The eligible bids by price, hired or not, under the mechanism's curve or threshold."""

import math

import numpy as np

from budgetmech.clearing.outcome import Outcome
from budgetmech.clearing_files.report import scales
from budgetmech.clearing_files.report.bid_rules import BidRule, find_rule
from budgetmech.clearing_files.report.charts import BLUE, GREY, ORANGE, Axis, Figure, Plot
from budgetmech.clearing_files.report.wording import number, price
from budgetmech.columns.arrays import Bools, Floats
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.wording import counted
from budgetmech.terms import Terms

_BINS = 60
_SHORT_OF = 1 - 1e-12
_SAMPLE = 20_000  # enough to place an axis or a curve
_TINIEST, _HUGEST = 1e-290, 1e290  # beyond these, an axis's own arithmetic would overflow


def bids_figure(outcome: Outcome, terms: Terms) -> Figure | None:
    table, currency = outcome.table, terms.currency
    eligible = table["eligible"].combine_chunks()
    worth = "marginal_utility" if "marginal_utility" in table.column_names else "utility"
    utilities, costs = to_numpy(table[worth]), to_numpy(table["cost_minor"])
    if terms.mechanism == "clock":  # a worker's worth changes as others leave, so bids stand alone
        utilities = np.ones(len(costs))
    shown = to_numpy(eligible.cast("uint8")).view(bool) & (utilities > 0)
    rows = slice(None) if shown.all() else np.flatnonzero(shown)
    utilities, hired = utilities[rows], to_numpy(table["allocation"])[rows] > 0
    if not len(utilities):
        return None
    with np.errstate(over="ignore"):
        rates = np.maximum(costs[rows], terms.min_payment or 0) / utilities
        offers = (
            _sample(to_numpy(table["offer_minor"])[rows]) / _sample(utilities)
            if "offer_minor" in table.column_names
            else None
        )
    rule = find_rule(outcome, terms, offers)

    unit = "Bid" if (utilities == 1).all() else "Bid per unit of utility"
    unit = unit if worth == "utility" else "Bid per unit of utility added"
    unit = f"{unit}, for one task" if terms.max_tasks else unit
    across = scales.linear(_reach(rates, rule.limit if rule else 0))
    beyond = int(np.count_nonzero(rates > across.high))
    if beyond == len(rates):
        return None
    taken, passed = _bars(rates, hired, across.high, _bin_width(across.high, rule))
    up = scales.linear(max(bars[:, 1].max(initial=0) for bars in (taken, passed)), least_step=1)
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
        "adding nothing to the hires": eligible.true_count - len(rates),
        "not eligible": len(table) - eligible.true_count,
    }
    if parts := [f"{counted(count, 'bid')} {why}" for why, count in left_out.items() if count]:
        notes.append(f"Not drawn: {'; '.join(parts)}.")
    if terms.min_payment and (costs[rows] < terms.min_payment).any():
        notes.append(f"Bids under {currency.display(terms.min_payment)} count as that amount.")
    return plot.figure(notes)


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
