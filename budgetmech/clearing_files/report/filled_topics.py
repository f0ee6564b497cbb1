"""What an assignment market wanted of each topic, what it filled, and what ran out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from budgetmech.clearing_files.report.charts import BLUE, GREY, ORANGE
from budgetmech.columns.conversion import to_arrow, to_numpy

_CHARTED = 500


@dataclass(frozen=True)
class FilledTopics:
    """`rows` are the first of `count` topics, from the largest loss of utility down.

    `groups` has a name, a colour and a number of tasks for each thing that can become of a task.
    """

    count: int
    wanted: int
    largest_demand: int
    groups: list[tuple[str, str, int]]
    rows: list[dict[str, Any]]


def describe_filling(topics: pa.Table) -> FilledTopics:
    """Add up and order the outcome's table of topics."""
    weights, demands, filled, fillable = (
        to_numpy(topics[name]) for name in ("weight", "demand", "filled", "fillable")
    )
    first = np.lexsort((-demands, (filled - demands) * weights))[:_CHARTED]
    return FilledTopics(
        count=len(topics),
        wanted=int(demands.sum()),
        largest_demand=int(demands[first].max()),
        groups=[
            ("Filled", BLUE, int(filled.sum())),
            ("Money ran out", ORANGE, int((fillable - filled).sum())),
            ("Workers ran out", GREY, int((demands - fillable).sum())),
        ],
        rows=topics.take(to_arrow(first)).to_pylist(),
    )
