"""Infers the format of a column by majority. Workers vote, not rows, so none decides alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.strings import Text

# From this many rows on, one worker alone neither settles anything nor unsettles it.
LARGE_EXPORT = 200
# This many votes settle any number of doubtful cells.
ENOUGH = 10
_VOTES_FOR_EACH_AGAINST = 9

Tally = dict[str, int]


@dataclass(frozen=True)
class Voters:
    """`ids` has each row's worker. In a table without workers, each row votes for itself.

    With `rows`, the masks are over entries that were taken out of those rows.
    """

    ids: Text | None
    large: bool
    rows: Ints | None = None

    def count(self, among: Bools, enough: int | None = None) -> int:
        """Count the distinct workers, but no further than `enough`."""
        rows = np.flatnonzero(among)
        enough = len(rows) if enough is None else enough
        if self.ids is None or not len(rows):
            return min(len(rows), enough)
        for some in (rows[: 1000 + 4 * enough], rows):
            ids = strings.take(self.ids, some if self.rows is None else self.rows[some])
            found = pc.count_distinct(ids).as_py()
            if found >= enough or len(some) == len(rows):
                break
        return min(found, enough)

    def tally(self, showing: Mapping[str, Bools]) -> Tally:
        """Count each choice's workers; the commonest only as far as can matter."""
        *rare, common = sorted(showing, key=lambda choice: np.count_nonzero(showing[choice]))
        tally = {choice: self.count(showing[choice]) for choice in rare}
        enough = ENOUGH + _VOTES_FOR_EACH_AGAINST * sum(tally.values())
        return tally | {common: self.count(showing[common], enough)}

    def winner(self, tally: Tally, doubtful: int = 0) -> str:
        """Return the choice that settles the cells of so many workers, or else empty text."""
        choice = max(tally, key=tally.__getitem__)
        against = max(sum(tally.values()) - tally[choice] - self.large, 0)
        needed = max(min(doubtful, ENOUGH), 1 + self.large, _VOTES_FOR_EACH_AGAINST * against + 1)
        return choice if tally[choice] >= needed else ""

    def are_most(self, among: Bools, of: Bools) -> bool:
        """Tell whether several workers are `among`, and over half of those in `of`."""
        count = self.count(among)
        return count > 1 and self.count(of, 2 * count) < 2 * count
