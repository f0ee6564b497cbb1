"""What a tool's files show only when they are taken together: empty work, and missing pages."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted
from budgetmech.reading.raw_columns import Cells

# An empty result can be right, so one or two say nothing.
_FEWEST_EMPTY = 3


class Doubts:
    """Takes note of each file, and then warns."""

    def __init__(self) -> None:
        self._done, self._empty = Counter[str](), Counter[str]()
        # By the number of rows that a listing says it has, its ids and its longest page.
        self._listed: dict[int, set[str]] = defaultdict(set)
        self._page_size = Counter[int]()

    def note(self, cells: Cells, workers: Text, task_ids: Text, is_work: Bools) -> None:
        """Count one file's rows."""
        if "has_result" in cells.columns:
            codes, ids = strings.encode(workers)
            is_empty = is_work & strings.equals(cells.text("has_result"), "false")
            for tally, rows in (self._done, is_work), (self._empty, is_empty):
                counts = np.bincount(codes[rows], minlength=len(ids)).tolist()
                tally.update(dict(zip(ids.to_pylist(), counts, strict=True)))
        if "listed" in cells.columns:
            files = cells.files(np.arange(len(cells))).to_pylist()
            sizes = Counter(pages := list(zip(files, cells.lines.tolist(), strict=True)))
            totals = cells.text("listed").to_pylist()
            for total, task_id, page in zip(totals, task_ids.to_pylist(), pages, strict=True):
                if total.isdecimal() and len(total) < 12:
                    self._listed[int(total)].add(task_id)
                    self._page_size |= {int(total): sizes[page]}

    def warnings(self, unchanged: int) -> Iterator[str]:
        """Yield the warnings. `unchanged` is how many further pages may have been read before."""
        for worker, empty in self._empty.most_common():
            if empty >= _FEWEST_EMPTY and 2 * empty > self._done[worker]:
                yield (
                    f"Worker {worker!r} has an empty result in {empty:,} of "
                    f"{counted(self._done[worker], 'annotation')}. That can be right, so they "
                    "count as work. If it is not, reject them."
                )
        for total, ids in self._listed.items():
            if math.ceil((total - len(ids)) / self._page_size[total]) > unchanged:
                yield (
                    f"The pages hold {len(ids):,} of the {counted(total, 'job')} that their "
                    "`count` states, so some are missing, and their work is not paid. Save each "
                    "page until `next` is null."
                )
