"""The built-in models. Each takes the workers' covers, and a weight and a demand for each topic."""

import numpy as np

from budgetmech.columns.arrays import Floats
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Covers
from budgetmech.mechanisms.valuation.function import running_total, scale_for
from budgetmech.mechanisms.valuation.topics import (
    CONCAVE,
    COVERAGE,
    DIGITS,
    PROBABILISTIC,
    TopicMatrix,
    TopicUtility,
    reached,
)

_MOST_DECIMALS = 9


def coverage(covers: Covers, weights: Floats, demands: Floats) -> TopicUtility:
    """Σ weight · min(the hires' amounts, demand).

    Decimal inputs are counted exactly, so amounts of 0.1, 0.2 and 0.7 leave nothing of a demand 1.
    """
    matrix = _matrix(COVERAGE, covers, weights, demands)
    per_amount = _whole_scale(covers.amounts, demands)
    if per_amount is None:
        return _rounded(matrix)
    matrix = matrix._replace(
        amounts=np.rint(covers.amounts * per_amount), initial=np.rint(demands * per_amount)
    )
    if per_weight := _whole_scale(weights):
        whole = matrix._replace(weights=np.rint(weights * per_weight))
        attainable, total = _attainable(whole)
        if total <= 10**DIGITS:
            return TopicUtility(whole, attainable, per_amount * per_weight, exact=True)
    return _rounded(matrix._replace(weights=weights / per_amount))


def probabilistic_coverage(covers: Covers, weights: Floats, demands: Floats) -> TopicUtility:
    """Σ weight · the chance that at least one hire gets the topic right. Demands play no part."""
    if (covers.amounts > 1).any():
        entry = covers.amounts.argmax()
        raise InputError(
            f"covers gives topic {covers.names[covers.topics[entry]].as_py()!r} an amount of "
            f"{covers.amounts[entry]}, but probabilistic-coverage reads amounts as chances. "
            "Give amounts up to 1 (0.8 means 80%), or use coverage."
        )
    return _rounded(_matrix(PROBABILISTIC, covers, weights, np.ones(len(weights))))


def concave(covers: Covers, weights: Floats, demands: Floats) -> TopicUtility:
    """Σ weight · the square root of the hires' amounts. Demands play no part."""
    if covers.amounts.max(initial=0) > 1e100:
        raise InputError("covers has an amount above 1e100, too large to add up. Rescale them.")
    return _rounded(_matrix(CONCAVE, covers, weights, np.zeros(len(weights))))


def _matrix(kind: int, covers: Covers, weights: Floats, initial: Floats) -> TopicMatrix:
    # Numba would compile every kernel again for read-only arrays, such as Arrow's.
    arrays = covers.starts, covers.topics, covers.amounts, weights, initial
    return TopicMatrix._make([kind, *(np.require(array, None, ["C", "W"]) for array in arrays)])


def _attainable(matrix: TopicMatrix) -> tuple[Floats, float]:
    """Return each topic's φ with everybody hired, and their weighted sum."""
    heights = reached(matrix, np.arange(len(matrix.starts) - 1))
    with np.errstate(over="ignore"):
        return heights, running_total(heights * matrix.weights)


def _rounded(matrix: TopicMatrix) -> TopicUtility:
    attainable, total = _attainable(matrix)
    scale = scale_for(total, DIGITS)
    # A topic that nobody covers may weigh anything, and must not overflow.
    weights = np.minimum(matrix.weights, 1e300 / max(scale, 1.0)) * scale
    return TopicUtility(matrix._replace(weights=weights), attainable, scale, exact=False)


def _whole_scale(*arrays: Floats) -> float | None:
    """Return the least power of ten that makes every number whole, if there is a small one."""
    largest = max(array.max(initial=0) for array in arrays)
    for decimals in range(_MOST_DECIMALS + 1):
        scale = float(10**decimals)
        if largest > 10**DIGITS / scale:
            break
        if all((np.rint(array * scale) / scale == array).all() for array in arrays):
            return scale
    return None
