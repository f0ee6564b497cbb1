"""What the tables of workers' rows share: the worker's column, the row filter, and the counts."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted
from budgetmech.inputs.near_matches import describe_pairs, near_matches
from budgetmech.reading.headers import FILTER, ColumnSpec, plain
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.names import name_nobody

WORKER_COLUMNS = {
    "worker_id": ColumnSpec(
        aliases=("participantid", "prolificpid", "assignmentworkerid"),
        hints=("worker", "user", "participant", "contributor", "completedby", "annotator"),
        is_owner=True,
    ),
    f"{FILTER}status": ColumnSpec(aliases=("assignmentstatus",)),
}

_LISTED_VALUES = 5
# A filter on a column of ids or free text leaves out too many values to tally them all.
_TALLIED_VALUES = 1000
_TYPO_SIMILARITY = 0.85
_NEGATIONS = ("un", "non", "not", "dis", "in")


@dataclass(frozen=True)
class Counts:
    """Rows by what became of them. `total` is the sum of the others; empty rows are not counted."""

    total: int
    accepted: int
    duplicate: int
    filtered: int
    rejected: int


@dataclass(frozen=True)
class Lines:
    """Some rows of one file: the line, the worker and a reason for each."""

    lines: Ints
    ids: Text
    reasons: Text


class RowFilter:
    """Applies `where` to each file of a table, and remembers what it met in all of them.

    `setting` is how messages name it. `left_out` counts the filtered rows by column and value.
    """

    def __init__(self, where: Mapping[str, Sequence[str]], setting: str) -> None:
        self._where = where
        self._setting = setting
        self._matched: set[tuple[str, str]] = set()
        self.left_out: Counter[tuple[str, str]] = Counter()

    def apply(self, cells: Cells) -> tuple[Cells, Lines]:
        """Return the rows that pass, and those that do not. Case and outer spaces are ignored."""
        left_out = Rejections(len(cells))
        # A row that could not be split has no cell to trust, so it stays in, to be rejected.
        sound = Rejections.of(cells).usable
        for column in self._where:
            text = cells.text(FILTER + column)
            among = sound & left_out.usable
            unwanted = among & ~self.passes(column, text, among)
            left_out.add_quoting(unwanted, column, text, "is left out by the row filter")
        rows, reasons = left_out.listed()
        if not len(rows):
            return cells, Lines(rows, reasons, reasons)
        filtered = Lines(cells.lines[rows], strings.take(cells.text("worker_id"), rows), reasons)
        return cells.select(np.flatnonzero(left_out.usable)), filtered

    def passes(self, column: str, cells: Text, among: Bools) -> Bools:
        """Tell which cells hold one of the column's values, and count those `among` that do not."""
        values = self._where[column]
        codes, distinct = strings.encode(cells)
        folded, accepted = _folded(distinct), _folded(strings.text_array(values))
        found = np.flatnonzero(strings.flags(pc.is_in(accepted, folded)))
        self._matched.update((column, values[at]) for at in found.tolist())
        passing = strings.flags(pc.is_in(folded, accepted))[codes]
        self._tally(column, distinct, np.bincount(codes[among & ~passing]))
        return passing

    def summary(self) -> list[str]:
        """Say in one phrase, or none, how many rows each of the commonest values left out."""
        common = sorted(self.left_out.items(), key=lambda item: (-item[1], item[0]))
        listed = [
            f"{counted(count, 'row')} with {column} {value[:40]!r}"
            for (column, value), count in common[:_LISTED_VALUES]
        ]
        if len(common) > _LISTED_VALUES:
            listed.append("rows with other values")
        return [f"the row filter leaves out {', '.join(listed)}"] if listed else []

    def warnings(self) -> list[str]:
        """Warn of wanted values that no row has, and of left-out values that resemble one."""
        unmatched = [
            f"No row has {column} {value!r}. Check {self._setting}."
            for column, values in self._where.items()
            for value in values
            if (column, value) not in self._matched
        ]
        return unmatched + self.near_misses()

    def near_misses(self) -> list[str]:
        """Warn of left-out values that resemble a wanted one."""
        near_misses = [
            f"The row filter leaves out {counted(count, 'row')} with {column} {value[:40]!r}, "
            f"which resembles {meant!r}. If it means the same, add it to {self._setting}."
            for (column, value), count in sorted(self.left_out.items())
            for meant in self._where[column]
            if _resembles(value, meant)
        ]
        return near_misses[:_LISTED_VALUES]

    def _tally(self, column: str, values: Text, counts: Ints) -> None:
        common = np.argsort(-counts, kind="stable")[
            : min(np.count_nonzero(counts), _TALLIED_VALUES)
        ]
        for value, count in zip(
            strings.take(values, common).to_pylist(), counts[common].tolist(), strict=True
        ):
            self.left_out[column, value[:200]] += count


def count_workers(rejected: Text, accepted: Text) -> tuple[int, int]:
    """Count the workers with a rejected row, and all. A row whose id is lost counts as one."""
    lost = name_nobody(rejected)
    named = pc.unique(rejected.filter(to_arrow(~lost)))
    faulty = int(np.count_nonzero(lost)) + len(named)
    return faulty, faulty + len(accepted) - pc.is_in(accepted, named).true_count


def near_duplicate_warnings(ids: Text, table: str) -> list[str]:
    """Warn of workers whose ids nearly match, since one person may be hired or paid as two."""
    pairs = near_matches(ids)
    if not pairs:
        return []
    return [
        f"Some ids in {table} nearly match: {describe_pairs(pairs)}. They count as different "
        "workers. If they are one, spell the id the same way in each row."
    ]


def _folded(values: Text) -> Text:
    return pc.utf8_lower(pc.utf8_trim_whitespace(values))


def _resembles(value: str, meant: str) -> bool:
    """Tell whether two values differ only by punctuation, a typo, or how a number is written."""
    if re.search("[0-9]", value + meant):
        # `batch 11` is no misspelling of `batch 12`, nor is `-1` or `1.5` of `1` or `15`.
        return len({re.sub(r"^0+(?=[0-9])|[.,]0*$", "", number) for number in (value, meant)}) == 1
    value, meant = plain(value), plain(meant)
    if any(value == no + meant or meant == no + value for no in _NEGATIONS):
        return False
    return bool(get_close_matches(value, [meant], 1, _TYPO_SIMILARITY))
