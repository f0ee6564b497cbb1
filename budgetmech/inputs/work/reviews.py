"""The review that stands, where a tool lists all the reviews of a piece of work."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.strings import Text
from budgetmech.reading.raw_columns import Cells


def keep_latest_review(cells: Cells) -> Cells:
    """Replace the JSON lists in `review` and `reviewed_at` with their items for the latest review.

    A tool need not list reviews in order. Where they lack times, the last in the list is taken.
    """
    if "review" not in cells.columns:
        return cells
    lists = {key: cells.text(key) for key in ("review", "reviewed_at") if key in cells.columns}
    is_several = pc.match_substring(lists["review"], ",")
    rows = np.flatnonzero(strings.flags(is_several))
    items = {key: _items(strings.take(text, rows)) for key, text in lists.items()}
    latest: dict[str, list[str]] = {key: [] for key in lists}
    for at, verdicts in enumerate(items["review"]):
        times = items["reviewed_at"][at] if "reviewed_at" in items else []
        if len(times) != len(verdicts):
            times = [""] * len(verdicts)
        # One server wrote the times in one form, in which they sort as text.
        place = max(reversed(range(len(times))), key=times.__getitem__)
        latest["review"].append(verdicts[place])
        if "reviewed_at" in latest:
            latest["reviewed_at"].append(times[place])
    columns = dict(cells.columns)
    for key, text in lists.items():
        columns[key] = pc.replace_substring(pc.ascii_trim(text, '[]" '), "null", "")
        if len(rows):
            chosen = strings.text_array(latest[key])
            columns[key] = pc.replace_with_mask(columns[key], is_several, chosen)
    return replace(cells, columns=columns)


def _items(cells: Text) -> list[list[str]]:
    """Split lists of booleans or of times, which have no commas of their own."""
    split = pc.split_pattern(pc.replace_substring_regex(cells, r'[\[\]"]|null', ""), ",")
    return [[item.strip() for item in items] for items in split.to_pylist()]
