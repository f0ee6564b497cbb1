"""What a submodular market's hires cover, and what they leave."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from budgetmech.clearing_files.report.charts import BLUE, GREY, ORANGE, PALE_BLUE
from budgetmech.columns.arrays import Bools, Floats
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.terms import Terms

_LISTED = 1_500
_NEARLY = 1 - 1e-9


@dataclass(frozen=True)
class TopicList:
    """`rows` are the first of `count` topics."""

    count: int
    rows: list[dict[str, Any]]


@dataclass(frozen=True)
class Coverage:
    """`groups` has a name, a colour and a count for each state that a topic can be in."""

    total: int
    groups: list[tuple[str, str, int]]
    covered: TopicList
    missed: TopicList
    unoffered: TopicList


def describe_coverage(topics: pa.Table | None, terms: Terms) -> Coverage | None:
    """Group the wanted topics by how far they are covered, or return None if there are none."""
    if topics is None:
        return None
    weights, demands, values, attainable = (
        to_numpy(topics[name]) for name in ("weight", "demand", "value", "attainable")
    )
    wanted = weights > 0
    if not wanted.any():
        return None
    # Only coverage has a demand to meet. In the other models, more always adds a little.
    has_demand = terms.utility == "coverage"
    with np.errstate(over="ignore"):
        targets = weights * demands if has_demand else attainable
    reached, offered = wanted & (values > 0), attainable > 0
    full = reached & (values >= targets * _NEARLY)
    missed, unoffered = wanted & offered & ~reached, wanted & ~offered
    groups = [
        ("Fully covered" if has_demand else "Covered as far as the bids allow", BLUE, full),
        ("Partly covered", PALE_BLUE, reached & ~full),
        ("Offered, but not covered", ORANGE, missed),
        ("Offered by no eligible worker", GREY, unoffered),
    ]
    return Coverage(
        total=int(wanted.sum()),
        groups=[(name, colour, int(chosen.sum())) for name, colour, chosen in groups],
        covered=_largest(topics, reached, values),
        missed=_largest(
            topics, wanted & offered & (values < attainable * _NEARLY), attainable - values
        ),
        unoffered=_largest(topics, unoffered, weights),
    )


def _largest(topics: pa.Table, chosen: Bools, sizes: Floats) -> TopicList:
    rows = np.flatnonzero(chosen)
    first = rows[np.argsort(-sizes[rows], kind="stable")[:_LISTED]]
    return TopicList(len(rows), topics.take(to_arrow(first)).to_pylist())
