"""How each mechanism treats a bid: the line over the chart of the bids, and its caption."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from budgetmech.clearing.outcome import Outcome
from budgetmech.clearing_files.report.wording import price
from budgetmech.columns.arrays import Floats
from budgetmech.mechanisms.additive.rules import LOG
from budgetmech.terms import Terms

_CLOCK = (
    "Each worker's price fell with what they add to the others, until the prices fitted the "
    "budget. So a dear bid with rare topics can be hired, and a cheap one with common topics not."
)
_EVERYONE = "The budget could pay the maximum for all the eligible work, so all of it was bought."


@dataclass(frozen=True)
class BidRule:
    """How the mechanism treats a rate. Without a `curve`, `limit` is a threshold.

    Without a `name`, there is no line to draw.
    """

    name: str
    limit: float
    note: str
    curve: Callable[[Floats], Floats] | None = None


def find_rule(outcome: Outcome, terms: Terms, offers: Floats | None) -> BidRule | None:
    if terms.mechanism == "clock":
        return BidRule("", 0, _CLOCK)
    if offers is not None:
        return _posted_prices(np.sort(offers))
    rate = outcome.details.get("rate" if terms.additive else "last_accepted_rate")
    if rate is None:
        return BidRule("", 0, _EVERYONE) if terms.additive and outcome.hires else None
    if "share" in outcome.table.column_names:
        return _log_curve(rate, terms) if rate > 0 else None
    spelled = price(rate, terms.currency)
    if terms.additive:
        note = f"The cheapest were hired, up to a threshold of {spelled} per unit of utility."
        if terms.tasks_wanted:
            note += " Workers up to it filled the batch in the seed's order."
        else:
            note += " Among equal bids at the threshold, the seed decides."
        return BidRule("Threshold", rate, note) if outcome.hires else None
    note = (
        f"Workers were picked in order of price for what they add; the last hire asked {spelled} "
        "per unit. A hire is placed by what it added when picked, and anyone else by what they "
        "would add to all the hires."
    )
    return BidRule("Last price accepted", rate, note)


def _log_curve(rate: float, terms: Terms) -> BidRule:
    name = "Part of the work bought" if terms.divisible else "Chance of being hired"
    name = "Share of the tasks bought" if terms.max_tasks else name
    limit = rate * LOG.cutoff
    note = (
        f"The {name[0].lower()}{name[1:]} falls as the price rises, and is zero from "
        f"{price(limit, terms.currency)} per unit of utility."
    )
    if terms.max_payment:
        note += " It is also zero for a bid above the maximum payment."
    if terms.mechanism == "truthful":
        note += " Each worker's own curve is set without their bid, and lies at or below this one."

    def curve(rates: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return LOG.curve(rates / rate)[0]

    return BidRule(name, limit, note, curve)


def _posted_prices(offers: Floats) -> BidRule:
    return BidRule(
        "Offers at this price or higher",
        float(offers[len(offers) * 9 // 10]),
        "Each worker got one offer, fitted to other workers' bids. A bid at or below its offer "
        "was hired, if the balance could still pay it.",
        lambda rates: 1 - np.searchsorted(offers, rates) / len(offers),
    )
