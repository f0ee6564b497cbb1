"""A user's own function, rounded to whole units and checked wherever it is evaluated."""

import math
from bisect import bisect
from collections.abc import Callable, Sequence

import numpy as np

from budgetmech.columns.arrays import Ints
from budgetmech.common.progress import Progress
from budgetmech.errors import InputError
from budgetmech.mechanisms.valuation.function import scale_for

# Three digits short of a float's, so that the function's own rounding errors mostly vanish.
_DIGITS = 12
# A breach of less than a billionth of the function's size is taken for such an error.
_TOLERANCE = 1e-9


class CustomUtility:
    """A `SetFunction` over a function of ascending positions in `names`."""

    exact = False

    def __init__(self, function: Callable[[list[int]], float], names: Sequence[str]) -> None:
        self._function = function
        self._names = names
        everybody = list(range(len(names)))
        self._of_nobody = self._call([])
        self._of_everybody = self._call(everybody)
        self._tolerance = _TOLERANCE * max(abs(self._of_nobody), abs(self._of_everybody))
        total = self._of_everybody - self._of_nobody
        self.scale = scale_for(max(total, self._tolerance), _DIGITS)
        self._alone = _for_each(everybody, lambda worker: self._gain([], self._of_nobody, worker))
        if total > (sum(self._alone) + len(names)) / self.scale + self._tolerance:
            raise InputError(
                "The utility function is not submodular: all workers together are worth "
                f"{total:g}, more than the {sum(self._alone) / self.scale:g} that they are worth "
                "one by one. Use a function with diminishing returns."
            )

    def gains(self, hired: Ints, candidates: Ints) -> Ints:
        gain = self.gain_given(hired.tolist())
        return np.array(_for_each(candidates.tolist(), lambda worker: gain(worker, None)), np.int64)

    def gain_given(self, hired: list[int]) -> Callable[[int, int | None], int]:
        """Return a function of a worker and, if known, their gain to a part of `hired`."""
        if not hired:
            return lambda worker, _: self._alone[worker]
        members = sorted(hired)
        base = self._call(members)
        self._check_range(len(members), base)

        def gain(worker: int, earlier: int | None) -> int:
            earlier = self._alone[worker] if earlier is None else earlier
            now = self._gain(members, base, worker)
            self.check_diminishing(worker, earlier, now)
            return min(now, earlier)

        return gain

    def rounding(self, candidates: Ints) -> Ints:
        return np.ones_like(candidates)

    def value(self, hired: Ints) -> float:
        return self._call(sorted(hired.tolist())) - self._of_nobody

    def check_diminishing(self, worker: int, earlier: int, later: int) -> None:
        if later > earlier + 1 + self._tolerance * self.scale:
            raise InputError(
                f"The utility function is not submodular: worker {self._names[worker]!r} adds "
                f"{later / self.scale:g} to a set of hires but only {earlier / self.scale:g} to a "
                "part of that set. Use a function with diminishing returns."
            )

    def _gain(self, members: list[int], base: float, worker: int) -> int:
        at = bisect(members, worker)
        value = self._call([*members[:at], worker, *members[at:]])
        if value < base - self._tolerance:
            raise InputError(
                f"The utility function is not monotone: hiring worker {self._names[worker]!r} "
                f"lowers it from {base:g} to {value:g}. Use a function that no hire lowers."
            )
        self._check_range(len(members) + 1, value)
        return max(round((value - base) * self.scale), 0)

    def _check_range(self, count: int, value: float) -> None:
        if not self._of_nobody - self._tolerance <= value <= self._of_everybody + self._tolerance:
            raise InputError(
                f"The utility function is not monotone: {count} of the workers are worth "
                f"{value:g}, but none of them {self._of_nobody:g} and all of them "
                f"{self._of_everybody:g}. Use a function that no hire lowers."
            )

    def _call(self, members: list[int]) -> float:
        try:
            value = float(self._function(members))
        except Exception as error:
            raise InputError(
                f"The utility function failed on a set of {len(members)} workers with {error!r}. "
                "It must return a number for any set of the workers, the empty one included."
            ) from error
        if not math.isfinite(value):
            raise InputError(
                f"The utility function returned {value} for a set of {len(members)} workers. "
                "It must return a finite number for any set, the empty one included."
            )
        return value


def _for_each(workers: list[int], gain: Callable[[int], int]) -> list[int]:
    gains = []
    with Progress("Valuing workers", len(workers)) as progress:
        for worker in workers:
            gains.append(gain(worker))
            progress.advance()
    return gains
