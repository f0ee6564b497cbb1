"""Which bids take part in a clearing."""

import numpy as np

from budgetmech.clearing.fees import net_budget
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.inputs.checked import Bids
from budgetmech.terms import Terms


def offered_tasks(bids: Bids, terms: Terms) -> Ints | None:
    """Return how many tasks each bid counts for, or None if tasks are not bought by the piece."""
    if terms.max_tasks is None:
        return None
    if bids.tasks is None:
        return np.full(len(bids), terms.max_tasks, np.int64)
    return np.minimum(bids.tasks, terms.max_tasks)


def highest_affordable(terms: Terms) -> int | None:
    """Return the limit that the budget sets on a bid. Rules 1 set none, nor does divisible work.

    A dearer bid could never win, yet it would shape the offers to everyone else.
    """
    if terms.rules == 1 or terms.divisible:
        return None
    return net_budget(terms.budget, terms.fee_rate)


def find_eligible(bids: Bids, tasks: Ints | None, terms: Terms) -> Bools:
    """Mark the bids that offer something useful, at a price that could be paid."""
    eligible = bids.utilities > 0
    if tasks is not None:
        eligible &= tasks > 0
    limits = [each for each in (terms.max_payment, highest_affordable(terms)) if each is not None]
    if limits:
        eligible &= np.maximum(bids.costs, terms.min_payment or 0) <= min(limits)
    return eligible


def list_bars(terms: Terms) -> str:
    """Spell what can make a bid ineligible under these terms."""
    bars = {
        "a utility of 0": True,
        "no tasks on offer": terms.max_tasks is not None,
        "a price above max_payment": terms.max_payment is not None,
        f"a price above the budget{' after fees' if terms.fee_rate else ''}": (
            highest_affordable(terms) is not None
        ),
    }
    *others, last = (bar for bar, applies in bars.items() if applies)
    return f"{', '.join(others)}, or {last}" if others else last
