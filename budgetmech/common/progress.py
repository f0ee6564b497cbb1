"""Progress of long steps: a bar on a terminal, and lines to the "budgetmech" logger elsewhere."""

import logging
import sys
from time import monotonic
from typing import Any, Self

_QUIET_SECONDS = 5.0
_SECONDS_BEFORE_A_BAR = 1.0
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:,} of {total:,} after {elapsed}"

_log = logging.getLogger("budgetmech")


class Progress:
    """Shows the progress of a long step.

    A short step says nothing. The bar is wiped at the total, or on leaving a `with` block.
    """

    def __init__(self, step: str, total: int) -> None:
        self._step = step
        self._total = total
        self._done = 0
        self._started = self._last_logged = monotonic()
        self._bar = _open_bar(step, total) if sys.stderr and sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, count: int = 1) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
            if self._done >= self._total:
                self._bar.close()
        elif (now := monotonic()) - self._last_logged >= _QUIET_SECONDS:
            self._last_logged = now
            done, total = f"{self._done:,}", f"{self._total:,}"
            _log.info("%s: %s of %s after %.0f s", self._step, done, total, now - self._started)

    def advance_to(self, done: int) -> None:
        self.advance(max(done - self._done, 0))


def _open_bar(step: str, total: int) -> Any:
    from tqdm import tqdm  # Most runs have no terminal, and are spared the import.

    return tqdm(
        desc=step,
        total=total,
        bar_format=_BAR,
        delay=_SECONDS_BEFORE_A_BAR,
        miniters=0,
        dynamic_ncols=True,
        leave=False,
    )
