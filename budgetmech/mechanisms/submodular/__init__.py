"""Mechanisms for a monotone submodular utility (the paper's section E).

`budgetmech.clear` runs them with critical bids. The paper's first payment rules are here for study.
"""

from budgetmech.mechanisms.submodular.one_way import (
    one_way_greedy_payments,
    one_way_oracle_payments,
)

__all__ = ["one_way_greedy_payments", "one_way_oracle_payments"]
