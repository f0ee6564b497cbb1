"""Scales for leather. Its own work in `Decimal`, fail on huge values, and have no logarithm."""

import math
from collections.abc import Callable, Sequence

import leather
import numpy as np

from budgetmech.columns.arrays import Floats

_MOST_TICKS = 7


class Ruler(leather.Scale):  # type: ignore[misc]
    """A scale from its first tick to its last."""

    def __init__(
        self, ticks: Sequence[float], warp: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._ticks = list(ticks)
        self._warp = warp or (lambda values: values)
        self.low, self.high = self._ticks[0], self._ticks[-1]
        self._start, self._stop = self._warp(np.array([self.low, self.high])).tolist()

    def fractions(self, values: Floats) -> Floats:
        """Return how far along the scale each value lies."""
        return (self._warp(values) - self._start) / (self._stop - self._start)

    def project(self, value: float, range_min: float, range_max: float) -> float:
        along = float(self.fractions(np.asarray(value)))
        return round(range_min + along * (range_max - range_min), 1)

    def contains(self, value: float) -> bool:
        return self.low <= value <= self.high

    def ticks(self) -> list[float]:
        return self._ticks


def linear(top: float, least_step: float = 0) -> Ruler:
    """Run from 0 to a round number at or above `top`."""
    top = top if top > 0 else least_step or 1.0
    rough = max(top / (_MOST_TICKS - 1), least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    count = math.ceil(top / step)
    return Ruler([step * index for index in range(count + 1 + (step * count < top))])


def logarithmic(low: float, high: float) -> Ruler:
    """Run over whole powers of ten. A `low` under 1 gets a stretch of its own, from 0 to 1."""
    first = math.floor(math.log10(max(low, 1)))
    last = max(math.ceil(math.log10(max(high, 1))), first + 1)
    step = math.ceil((last - first) / (_MOST_TICKS - 2))
    ticks = [10.0**power for power in range(first, last + step, step)]
    return Ruler(
        [0.0, *ticks] if low < 1 else ticks,
        lambda values: np.log10(np.maximum(values, 1)) + np.minimum(values, 1) * step / 2,
    )


def for_amounts(low: float, high: float, typical: float) -> tuple[Ruler, bool]:
    """Return a scale for minor units, and whether outliers made it logarithmic."""
    if high > 15 * max(typical, 1):
        return logarithmic(low, high), True
    return linear(high, least_step=1), False
