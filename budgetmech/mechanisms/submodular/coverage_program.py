"""The optimum of a coverage market, as a mixed-integer program for SciPy's HiGHS.

HiGHS works to tolerances, so nothing that it says is taken as it stands: its set is priced and
valued again in whole numbers, and its bound is widened.
"""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from budgetmech.columns.arrays import Bools, Floats, Ints
from budgetmech.mechanisms.submodular.optimum import Deadline, Optimum, refusal, units_of
from budgetmech.mechanisms.valuation.function import NOBODY
from budgetmech.mechanisms.valuation.topics import TopicMatrix, TopicUtility

# The solver's tolerances are about a millionth, so it can tell so many steps apart.
_STEPS = 10**6
_TIME_LIMIT_REACHED = 1
_REDIRECTING = threading.Lock()


def solve_coverage(utility: TopicUtility, costs: Ints, budget: int, deadline: Deadline) -> Optimum:
    """Maximise Σ worth_t · y_t, where y_t ≤ 1 is the part of topic t's demand that is met."""
    workers = np.flatnonzero(costs <= budget)
    matrix = utility.matrix.take(workers)
    shares, worths = _shares_and_worths(matrix)
    if not len(worths):
        return Optimum(NOBODY, 0, 0)
    step = _value_step(matrix) if utility.exact else 1
    unit = max(step, worths.max() / _STEPS)
    no_topics = np.zeros(len(worths))
    # Rounding costs down loses no affordable set. Sets that it lets in are cut off below.
    coarseness = budget // _STEPS + 1
    constraints = [
        LinearConstraint(sparse.hstack([-shares, sparse.eye(len(worths))]), ub=0),
        LinearConstraint(np.r_[costs[workers] // coarseness, no_topics], ub=budget // coarseness),
    ]
    while True:
        chosen, bound = _maximise(worths / unit, len(workers), constraints, deadline)
        members = workers[chosen]
        if sum(costs[members].tolist()) <= budget:
            value = units_of(utility, members)
            widened = int(bound * unit * (1 + 1 / _STEPS)) // step * step
            return Optimum(members, value, max(value, widened))
        paid = chosen & (costs[workers] > 0)
        constraints.append(LinearConstraint(np.r_[paid, no_topics], ub=paid.sum() - 1))


def _shares_and_worths(matrix: TopicMatrix) -> tuple[Any, Floats]:
    """Return the part of each topic that each worker meets, and each topic's worth in full."""
    supplies = np.bincount(matrix.topics, matrix.amounts, len(matrix.weights))
    demands = np.minimum(matrix.initial, supplies)
    shares = np.minimum(matrix.amounts / demands[matrix.topics], 1)
    by_topic = sparse.csc_array(
        (shares, matrix.topics, matrix.starts), shape=(len(demands), len(matrix.starts) - 1)
    ).tocsr()
    worths = matrix.weights * demands
    return by_topic[np.flatnonzero(worths)], worths[worths > 0]


def _value_step(matrix: TopicMatrix) -> int:
    """Return a number of units that divides the value of every set."""
    amounts = np.concatenate([matrix.amounts, matrix.initial[matrix.topics]])
    weights = matrix.weights[matrix.topics]
    return int(np.gcd.reduce(amounts.astype(np.int64))) * int(
        np.gcd.reduce(weights.astype(np.int64))
    )


def _maximise(
    worths: Floats, workers: int, constraints: list[Any], deadline: Deadline
) -> tuple[Bools, float]:
    with _output_to_standard_error():
        result = milp(
            np.r_[np.zeros(workers), -worths],
            integrality=np.r_[np.ones(workers), np.zeros(len(worths))],
            bounds=Bounds(0, 1),
            constraints=constraints,
            options={"mip_rel_gap": 0, "time_limit": deadline.seconds_left()},
        )
    if result.status == _TIME_LIMIT_REACHED:
        raise deadline.missed()
    if not result.success:
        raise refusal(f"the solver gave up ({result.message})")
    return result.x[:workers] > 0.5, -result.mip_dual_bound


@contextmanager
def _output_to_standard_error() -> Iterator[None]:
    """HiGHS prints a stray line now and then, even when silenced. It must not enter a hire list."""
    flush_c_streams = ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush
    with _REDIRECTING:
        flush_c_streams(None)
        saved = os.dup(1)
        try:
            os.dup2(2, 1)
            yield
        finally:
            flush_c_streams(None)
            os.dup2(saved, 1)
            os.close(saved)
