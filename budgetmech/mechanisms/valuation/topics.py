"""The built-in family F(S) = Σ_t weight_t · φ(the amounts that S brings to topic t).

Each topic has one number as its state: the demand still open, the chance that every hire so far
gets it wrong, or the amount so far. Only +, -, *, / and the square root are used. They round alike
on every processor and monotonically, so a worker's gain never rises as others are hired.
"""

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from budgetmech.columns.arrays import Floats, Ints, bounds_of, spans
from budgetmech.mechanisms.compiled import compiled, inlined
from budgetmech.mechanisms.valuation.function import running_total

COVERAGE, PROBABILISTIC, CONCAVE = range(3)
# All workers together are worth a number of units with so many digits.
DIGITS = 15
_FEW_UNITS = 1e12


class TopicMatrix(NamedTuple):
    """A model as kernels take it. `weights` are in units; `initial` holds the topics' states."""

    kind: int
    starts: Ints
    topics: Ints
    amounts: Floats
    weights: Floats
    initial: Floats

    def take(self, workers: Ints) -> "TopicMatrix":
        counts, entries = spans(self.starts, workers)
        return self._replace(
            starts=bounds_of(counts), topics=self.topics[entries], amounts=self.amounts[entries]
        )


@dataclass(frozen=True)
class TopicUtility:
    """A built-in model, as a `SetFunction`. `attainable` is each topic's φ with everybody hired."""

    matrix: TopicMatrix
    attainable: Floats
    scale: float
    exact: bool

    def gains(self, hired: Ints, candidates: Ints) -> Ints:
        gains = np.empty(len(candidates), dtype=np.int64)
        _fill_gains(self.matrix, self.matrix.initial.copy(), hired, candidates, gains)
        return gains

    def fine_gains(self, hired: Ints, candidates: Ints) -> Floats:
        """As `gains`, not rounded to whole units."""
        gains = np.empty(len(candidates))
        _fill_fine_gains(self.matrix, self.matrix.initial.copy(), hired, candidates, gains)
        return gains

    def scaled_for(self, workers: Ints) -> "TopicUtility":
        """Return the same utility in finer units, if `workers` are worth few of the present ones.

        The other workers' gains may then be too large for whole units.
        """
        units = 0.0 if self.exact else running_total(self._worths(workers))
        if not max(self.scale, 1.0) * 1e-250 < units < _FEW_UNITS:
            return self
        finer = float(f"1e{DIGITS - 1 - Decimal(units).adjusted()}")
        weights = np.minimum(self.matrix.weights, 1e300 / finer) * finer
        return replace(self, matrix=self.matrix._replace(weights=weights), scale=self.scale * finer)

    def rounding(self, candidates: Ints) -> Ints:
        return np.diff(self.matrix.starts)[candidates]

    def value(self, hired: Ints) -> float:
        return running_total(self._worths(hired)) / self.scale

    def topic_values(self, hired: Ints) -> Floats:
        return self._worths(hired) / self.scale

    def _worths(self, hired: Ints) -> Floats:
        everybody = len(hired) == len(self.matrix.starts) - 1
        return self.matrix.weights * (self.attainable if everybody else reached(self.matrix, hired))


def reached(matrix: TopicMatrix, hired: Ints) -> Floats:
    """Return each topic's φ."""
    heights = np.zeros(len(matrix.weights))
    _fill_reached(matrix, matrix.initial.copy(), hired, heights)
    return heights


@compiled
def _rise(kind: int, state: float, amount: float) -> float:
    if kind == COVERAGE:
        return min(state, amount)
    if kind == PROBABILISTIC:
        return state * amount
    # The difference of the two roots, in a form that does not cancel.
    return amount / (math.sqrt(state + amount) + math.sqrt(state))


@compiled
def next_state(kind: int, state: float, amount: float) -> float:
    """Return a topic's state once a hire has added `amount` to it."""
    if kind == COVERAGE:
        return max(state - amount, 0.0)
    if kind == PROBABILISTIC:
        return state * (1.0 - amount)
    return state + amount


@compiled
def is_saturated(kind: int, state: float) -> bool:
    """Say whether no further hire can add to a topic in this state."""
    return kind != CONCAVE and state == 0.0


@inlined
def entry_gain(matrix: TopicMatrix, entry: int, state: float) -> int:
    """Return what one entry adds to its topic in this state, in whole units."""
    rise = _rise(matrix.kind, state, matrix.amounts[entry])
    return int(matrix.weights[matrix.topics[entry]] * rise + 0.5)


@inlined
def worker_gain(matrix: TopicMatrix, states: Floats, worker: int) -> int:
    """Return what a worker adds to the topics in these states, in whole units."""
    gain = 0
    # Unsigned indices spare the test for a negative one.
    for entry in range(np.uint64(matrix.starts[worker]), np.uint64(matrix.starts[worker + 1])):
        gain += entry_gain(matrix, entry, states[matrix.topics[entry]])
    return gain


@compiled
def fine_gain(matrix: TopicMatrix, states: Floats, worker: int) -> float:
    """As `worker_gain`, without rounding."""
    gain = 0.0
    for entry in range(matrix.starts[worker], matrix.starts[worker + 1]):
        topic = matrix.topics[entry]
        gain += matrix.weights[topic] * _rise(matrix.kind, states[topic], matrix.amounts[entry])
    return gain


@compiled
def hire(matrix: TopicMatrix, states: Floats, worker: int) -> None:
    """Add a worker's amounts to the topics' states."""
    for entry in range(matrix.starts[worker], matrix.starts[worker + 1]):
        topic = matrix.topics[entry]
        states[topic] = next_state(matrix.kind, states[topic], matrix.amounts[entry])


@compiled
def _fill_gains(
    matrix: TopicMatrix, states: Floats, hired: Ints, candidates: Ints, gains: Ints
) -> None:
    for at in range(len(hired)):
        hire(matrix, states, hired[at])
    for at in range(len(candidates)):
        gains[at] = worker_gain(matrix, states, candidates[at])


@compiled
def _fill_fine_gains(
    matrix: TopicMatrix, states: Floats, hired: Ints, candidates: Ints, gains: Floats
) -> None:
    for at in range(len(hired)):
        hire(matrix, states, hired[at])
    for at in range(len(candidates)):
        gains[at] = fine_gain(matrix, states, candidates[at])


@compiled
def _fill_reached(matrix: TopicMatrix, states: Floats, hired: Ints, heights: Floats) -> None:
    for at in range(len(hired)):
        for entry in range(matrix.starts[hired[at]], matrix.starts[hired[at] + 1]):
            topic = matrix.topics[entry]
            heights[topic] += _rise(matrix.kind, states[topic], matrix.amounts[entry])
        hire(matrix, states, hired[at])
