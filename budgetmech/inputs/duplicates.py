"""One row for each name. Equal rows count once; of differing rows, the latest or none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.ids import sort_order
from budgetmech.columns.strings import Text
from budgetmech.reading.values.times import UNREADABLE, Moments

Differ = Callable[[Ints, Ints], Bools]


@dataclass(frozen=True)
class Groups:
    """Rows that share a name with another, side by side, and a number for each such name."""

    rows: Ints
    labels: Ints

    def only(self, chosen: Bools) -> "Groups":
        """Keep the chosen rows."""
        return Groups(self.rows[chosen], self.labels[chosen])

    def firsts(self) -> Bools:
        """Mark the first row of each group."""
        return np.diff(self.labels, prepend=-1) != 0

    def reduce(self, operation: np.ufunc, values: Ints | Bools) -> Ints:
        """Return, for each row, the operation over its whole group."""
        firsts = self.firsts()
        return operation.reduceat(values, np.flatnonzero(firsts))[np.cumsum(firsts) - 1]

    def disagree(self, differ: Differ) -> Bools:
        """Tell, for each row, whether any two rows of its group differ."""
        later = np.flatnonzero(~self.firsts())
        changes = np.zeros(len(self.rows), bool)
        changes[later] = differ(self.rows[later - 1], self.rows[later])
        return self.any(changes)

    def any(self, chosen: Bools) -> Bools:
        """Tell, for each row, whether any row of its group is chosen."""
        return self.reduce(np.logical_or, chosen).astype(bool)

    def latest(self, moments: Moments) -> Bools:
        """Mark the latest rows of each group whose times can be compared."""
        kinds = self.reduce(np.minimum, moments.kinds)
        comparable = (kinds != UNREADABLE) & (kinds == self.reduce(np.maximum, moments.kinds))
        return comparable & (moments.ticks == self.reduce(np.maximum, moments.ticks))


@dataclass(frozen=True)
class Sorted:
    """The usable rows in the order of their names, and those names."""

    rows: Ints
    names: Text
    groups: Groups

    def without(self, dropped: Ints, size: int) -> tuple[Ints, Text]:
        """Return the rows and their names, less the dropped ones. The table has `size` rows."""
        if not len(dropped):
            return self.rows, self.names
        kept = np.ones(size, bool)
        kept[dropped] = False
        kept = kept[self.rows]
        return self.rows[kept], self.names.filter(to_arrow(kept))


def sort_names(names: Text, usable: Bools) -> Sorted:
    """Sort the usable rows by name, and group those that share one."""
    if usable.all():
        rows = sort_order(names)
    else:
        rows = np.flatnonzero(usable)[sort_order(names.filter(to_arrow(usable)))]
    names = strings.shuffle(names, rows)
    again = np.zeros(len(rows) + 1, bool)
    again[1:-1] = strings.flags(pc.equal(names[1:], names[:-1]))
    places = np.flatnonzero(again[1:] | again[:-1])
    return Sorted(rows, names, Groups(rows[places], np.cumsum(~again[places])))


def agreeing_rows(names: Text, usable: Bools, differ: Differ) -> tuple[Ints, Text, Ints]:
    """Return each name's first row, the sorted names, and the rows of names that disagree."""
    ordered = sort_names(names, usable)
    groups = ordered.groups
    rows, names = ordered.without(groups.rows[~groups.firsts()], len(usable))
    return rows, names, groups.rows[groups.disagree(differ)]
