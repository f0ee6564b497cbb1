"""Tells whether a review's `task_id` is the log's own id, or that of Label Studio's task."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.tables import are_among, only, text, with_columns
from budgetmech.errors import InputError
from budgetmech.inputs.work.table import are_given, are_reviews
from budgetmech.inputs.work.verdicts import Custody
from budgetmech.ledger.log.fates import joined
from budgetmech.ledger.log.index import Ids
from budgetmech.ledger.log.state import NO_ROWS, rows_with

# A table may grow for a year, so only its end is compared with the log.
_COMPARED_ROWS = 1000


def tell_ids(
    rows: pa.Table, earlier: Callable[[Ids], pa.Table], has_items: bool, *, is_new: bool = True
) -> tuple[pa.Table, list[str]]:
    """Leave each review either its task id or its item. Return the rows, and warnings.

    A table's ids are the log's own, unless more of them fit items, or did when it was last read.
    `earlier` finds the log's rows about some ids, and `has_items` is False if there is no choice.

    Raises:
        InputError: a table `is_new`, fits both equally well, and the choice changes a verdict.
    """
    is_open = are_reviews(rows) & are_given(rows, "task_id") & are_given(rows, "item")
    if not is_open.any():
        return rows, []
    by_item, warnings = np.zeros(len(rows), bool), []
    for name in pc.unique(text(only(rows, is_open), "file")).to_pylist() if has_items else ():
        is_here = is_open & strings.equals(text(rows, "file"), name)
        sample = only(rows, is_here).slice(max(is_here.sum() - _COMPARED_ROWS, 0))
        ids = Ids(text(sample, "task_id"), text(sample, "item"))
        known = joined([earlier(ids), rows_with(only(rows, ~is_open), ids)], NO_ROWS)
        as_ids, as_items = (_matches(sample, known, column) for column in ("task_id", "item"))
        fit_ids, fit_items = (sum(map(bool, found)) for found in (as_ids, as_items))
        was_by_item = are_among(known, "file", strings.text_array([name])) & ~are_given(
            known, "task_id"
        )
        if fit_items > fit_ids or was_by_item.any():
            by_item |= is_here
            warnings.append(
                f"The `task_id` in {name} is taken for the ID of Label Studio's task, which it "
                "fits better than an annotation's. To say so, name the column `item_id`."
            )
        elif is_new and fit_items == fit_ids and _said(sample, as_ids) != _said(sample, as_items):
            raise InputError(
                f"The `task_id` in {name} fits Label Studio's tasks as well as its annotations, "
                "which are other work. Nothing is settled until you rename that column: `item_id` "
                "for the ID that the Data Manager shows, or `annotation_id`."
            )

    def without(name: str, among: np.ndarray) -> pa.Array:
        return pc.if_else(to_arrow(among), strings.scalar(""), text(rows, name))

    columns = {"task_id": without("task_id", by_item), "item": without("item", is_open & ~by_item)}
    return with_columns(rows, **columns), warnings


def _said(reviews: pa.Table, matches: list[set[str]]) -> set[tuple[str, int]]:
    """Return the verdicts of some reviews, each with a piece of work that it matches."""
    pairs = zip(matches, reviews["verdict"].to_pylist(), strict=True)
    return {(task, verdict) for tasks, verdict in pairs for task in tasks}


def _matches(reviews: pa.Table, known: pa.Table, column: str) -> list[set[str]]:
    """Return the work that each review would be about, if its id were that of a column."""
    found: dict[tuple[str, str], set[str]] = defaultdict(set)
    work = only(known, to_numpy(known["custody"]) != Custody.REVIEWED)
    for row in work.select(["task_id", "item", "worker_id"]).to_pylist():
        for worker in row["worker_id"], "":
            found[row[column], worker].add(row["task_id"])
    asked = (reviews[name].to_pylist() for name in ("task_id", "worker_id"))
    return [found[pair] for pair in zip(*asked, strict=True)]
