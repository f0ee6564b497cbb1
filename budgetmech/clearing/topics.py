"""What each topic of a submodular market weighs, and what the hires make of it."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import make_table, to_numpy
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Covers, Topics
from budgetmech.mechanisms.valuation.function import running_total
from budgetmech.mechanisms.valuation.topics import TopicUtility
from budgetmech.terms import Terms

_MUCH_OF_THE_UTILITY = 1 / 3


def weigh_topics(covers: Covers, topics: Topics | None, terms: Terms) -> Topics:
    """Give each covered topic its weight and demand."""
    ignored = terms.unlisted_topics == "ignore"
    if ignored and topics is None:
        raise InputError(
            "unlisted_topics is ignore, but there is no topics table, so no topic would count. "
            "Give a topics table, or leave out unlisted_topics."
        )
    weights, demands = np.full(len(covers.names), float(not ignored)), np.ones(len(covers.names))
    if topics is not None:
        found = pc.index_in(covers.names, value_set=topics.names)
        listed, rows = to_numpy(pc.indices_nonzero(found.is_valid())), to_numpy(found.drop_null())
        weights[listed], demands[listed] = topics.weights[rows], topics.demands[rows]
    return Topics(covers.names, weights, demands)


def topic_table(
    model: TopicUtility, covered: Topics, topics: Topics | None, hired: Ints
) -> pa.Table:
    def columns(of: Topics) -> dict[str, Any]:
        return {"topic": of.names, "weight": of.weights, "demand": of.demands}

    everybody = np.arange(len(model.matrix.starts) - 1)
    values = {"value": model.topic_values(hired), "attainable": model.topic_values(everybody)}
    table = make_table(**columns(covered), **values)
    if topics is None:
        return table
    # A buyer most needs to see the topics that nobody offers.
    zeros = dict.fromkeys(values, np.zeros(len(topics.names)))
    unoffered = make_table(**columns(topics), **zeros).filter(
        pc.invert(pc.is_in(topics.names, value_set=covered.names))
    )
    return pa.concat_tables([table, unoffered]).sort_by("topic") if len(unoffered) else table


def unlisted_warnings(table: pa.Table, topics: Topics | None) -> list[str]:
    """A worker who makes up topics is paid for each of them, unless they are ignored."""
    if topics is None or not len(table):
        return []
    names, values = table["topic"].combine_chunks(), to_numpy(table["value"])
    rows = to_numpy(pc.indices_nonzero(pc.invert(pc.is_in(names, value_set=topics.names))))
    rows = rows[values[rows] > 0]
    unlisted, whole = running_total(values[rows]), running_total(values)
    if unlisted <= _MUCH_OF_THE_UTILITY * whole:
        return []
    return [
        f"{unlisted / whole:.0%} of the utility comes from topics that the topics table does not "
        f"list ({len(rows):,} of them, such as {names[rows[0]].as_py()!r}). List those that you "
        "want, and set unlisted_topics to ignore."
    ]
