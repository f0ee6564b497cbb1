"""The topics table: `topic`, and any of `weight`, `demand` and `max_payment`."""

import numpy as np

from budgetmech.columns import strings
from budgetmech.columns.arrays import Floats, Ints
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Topics
from budgetmech.inputs.duplicates import agreeing_rows
from budgetmech.inputs.options import ReadOptions
from budgetmech.reading.files import read_side_table
from budgetmech.reading.headers import ColumnSpec, TableSpec
from budgetmech.reading.options import Source, TableFormat
from budgetmech.reading.raw_columns import Cells
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.names import read_names
from budgetmech.reading.values.numbers import NumberReader
from budgetmech.terms import MAX_TASKS, Terms

_TOPIC_COLUMNS = {
    "topic": ColumnSpec(hints=("topic", "skill", "name")),
    "weight": ColumnSpec(defaults_to_one=True),
    "demand": ColumnSpec(defaults_to_one=True),
    "max_payment": ColumnSpec(is_price=True),
}


def topic_spec(options: ReadOptions) -> TableSpec:
    """Return the columns of the topics table."""
    return TableSpec(
        TableFormat(**options.topics_format),
        ("topic",),
        one_of=("weight", "demand"),
        optional=("max_payment",),
        prefix="topics_format",
        flag="--topics-format",
        known=_TOPIC_COLUMNS,
        needs_every_row=True,
    )


def read_topics(source: Source, options: ReadOptions, terms: Terms | None = None) -> Topics:
    """Read a topics table. Any bad row is an error: a lost weight would change who is hired.

    Its `max_payment` is read only under `terms` whose mechanism keeps to it.
    """
    spec = topic_spec(options)
    return topics_from_cells(read_side_table(source, spec), spec, terms)


def topics_from_cells(cells: Cells, spec: TableSpec, terms: Terms | None) -> Topics:
    """Check the cells of a topics table. Raise InputError for any bad row."""
    rejections = Rejections.of(cells)
    # As in `covers`, whose names these must meet.
    names = strings.trim(read_names(cells, "topic", rejections), strings.BLANKS)
    numbers = NumberReader(cells, spec, rejections)
    weights, demands = numbers.floats("weight", 1.0), numbers.floats("demand", 1.0)
    ceilings = None
    if terms and "max_payment" in cells.columns:
        if terms.spec.takes_ceilings:
            ceilings = _read_ceilings(numbers, weights, terms)
            weights = ceilings / 10**terms.currency.decimals
        else:
            needs = "" if terms.kind.assigns else "utility to assignment and "
            cells.warnings.append(
                f"The column max_payment of {cells.name} is ignored: {terms.mechanism} has no "
                f"ceiling for each topic. To keep to it, set {needs}mechanism to menu."
            )
    rejections.add(demands == 0, "demand is 0; to ignore a topic, give it the weight 0")
    rows, distinct, contested = agreeing_rows(
        names,
        rejections.usable,
        lambda left, right: (weights[left] != weights[right]) | (demands[left] != demands[right]),
    )
    rejections.add_quoting(
        rejections.mask(contested),
        "topic",
        names,
        "is listed more than once, with differing numbers",
    )
    rejections.raise_any(cells)
    inferred = tuple(f"{note} (in {cells.name})" for note in dict.fromkeys(cells.inferred))
    ceilings = None if ceilings is None else ceilings[rows]
    return Topics(
        distinct,
        weights[rows],
        demands[rows],
        (*cells.warnings, *cells.unused_column_warnings()),
        inferred,
        ceilings,
    )


def _read_ceilings(numbers: NumberReader, weights: Floats, terms: Terms) -> Ints:
    """Read `max_payment`. An empty cell has the market's, and a topic of weight 0 gets 0."""
    unit, step = terms.currency, terms.step
    ceilings, rounded = numbers.prices("max_payment", unit, step, terms.max_payment)
    fault = f"is not a multiple of {unit.format(step.minor)}; round it, or set price_step"
    numbers.reject("max_payment", rounded, fault)
    if len(np.unique(weights[weights > 0])) > 1:
        numbers.cells.warnings.append(
            f"The weights of {numbers.cells.name} are ignored: max_payment takes their place. "
            "Only a weight of 0 counts: it leaves a topic out."
        )
    return ceilings * (weights > 0)


def check_task_topics(topics: Topics) -> None:
    """Refuse a table that an assignment market cannot use, and name the first topic at fault."""
    weights, demands = topics.weights, topics.demands
    if not weights.any():
        raise InputError(
            "The topics table has no topic with a weight above 0, so no task is wanted. List some."
        )
    not_a_count = (demands != demands.round()) | (demands > MAX_TASKS)
    out_of_range = (weights > 1e100) | ((weights > 0) & (weights < 1e-100))
    for name, values, faulty, remedy in (
        ("demand", demands, not_a_count, f"Give a whole number of tasks, up to {MAX_TASKS:,}."),
        ("weight", weights, out_of_range, "Scale the weights to between 1e-100 and 1e100."),
    ):
        if faulty.any():
            first = int(faulty.argmax())
            topic = topics.names[first].as_py()[:60]
            raise InputError(
                f"The topics table gives {topic!r} a {name} of {values[first]:.15g}. {remedy}"
            )
