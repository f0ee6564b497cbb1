"""Checks on a revision's stored decisions."""

import numpy as np
import pyarrow as pa

from budgetmech.columns.conversion import to_numpy
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.terms import Terms


def same_decisions(stored: pa.Table, replayed: pa.Table, terms: Terms) -> bool:
    """Tell whether two tables of decisions agree.

    Under the first rules, the last bits of a fraction depended on the version of NumPy.
    """
    if not worker_ids(stored).equals(worker_ids(replayed)):
        return False
    inexact = terms.divisible and terms.rules == 1
    # A payment that rounds the other way can move a unit of the fee as well.
    tolerances = {"allocation": 1e-9, "payment_minor": 1, "fee_minor": 2}
    return all(
        (np.abs(to_numpy(stored[name]) - to_numpy(replayed[name])) <= inexact * tolerance).all()
        for name, tolerance in tolerances.items()
    )


def broken_promises(decisions: pa.Table, budget: int) -> list[str]:
    """Check the stored numbers themselves, without trusting any mechanism."""
    costs, allocation, payments, fees = (
        to_numpy(decisions[name])
        for name in ("cost_minor", "allocation", "payment_minor", "fee_minor")
    )
    broken = []
    if payments.sum() + fees.sum() > budget:
        broken.append("spends more than the budget")
    if underpaid := int((payments < costs * allocation).sum()):
        broken.append(f"pays {underpaid:,} of its hires less than the bid")
    return broken
