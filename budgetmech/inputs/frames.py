"""DataFrames to checked tables. There is no file of rejected rows, so any bad row is an error."""

from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.errors import InputError
from budgetmech.inputs.bids.bid_rows import PLAIN_ROWS, CoversUse, RowRules, bid_spec, read_rows
from budgetmech.inputs.bids.standing import ADDS_TOPICS, find_standing
from budgetmech.inputs.checked import Bids, Topics
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.topics import topic_spec, topics_from_cells
from budgetmech.inputs.worker_rows import near_duplicate_warnings
from budgetmech.inputs.workers import WorkersSpec, WorkersTable, workers_from_cells, workers_spec
from budgetmech.money import Currency
from budgetmech.reading.headers import TableSpec, plain
from budgetmech.reading.options import TableFormat
from budgetmech.reading.raw_columns import Cells, flat, from_values
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.several_columns import join_columns
from budgetmech.reading.summary_rows import without_totals
from budgetmech.reading.values.periods import check_periods
from budgetmech.reading.values.votes import LARGE_EXPORT, Voters
from budgetmech.terms import Terms

if TYPE_CHECKING:
    import pandas as pd


class _FrameSpec(TableSpec):
    def setting(self, key: str, value: str) -> str:
        """Say how to change the DataFrame, since it has no settings."""
        _, _, column = key.partition(".")
        if key == "covers_separator":
            return f"`{key}={value!r}`"
        if column:
            return f"`.rename(columns={{{value!r}: {column!r}}})`"
        return f"the column to numbers with `pandas.read_csv(decimal={_MARKS[value]!r})`"

    def candidates(self, key: str, header: Any) -> list[int]:
        """Find a column. With no mapping to choose by, our own name wins over other spellings."""
        exact = [at for at, name in enumerate(header) if name == key]
        return exact or super().candidates(key, header)


class _WorkersFrameSpec(_FrameSpec, WorkersSpec):
    pass


_MARKS = {"point": ".", "comma": ","}


def bids_from_frame(
    frame: "pd.DataFrame",
    currency: Currency,
    covers: CoversUse,
    rules: RowRules = PLAIN_ROWS,
    notes: list[str] | None = None,
) -> Bids:
    """Check bids, and add to `notes` the warnings and what was inferred."""
    in_files = bid_spec(ReadOptions(), covers, rules)
    optional = tuple(key for key in in_files.optional if key != "submitted_at")
    spec = _FrameSpec(TableFormat(), in_files.required, optional, known=in_files.known)
    cells = _cells("bids", frame, spec)
    if not len(cells):
        raise InputError("bids is empty. Give at least one bid.")
    rejections = Rejections.of(cells)
    rows = read_rows(cells, spec, currency, rules, rejections)
    voters = Voters(rows.ids, len(cells) >= LARGE_EXPORT)
    inferred, mixed = check_periods(rows.periods, voters, rejections, cells.place)
    cells.refusals.extend(mixed)
    standing = find_standing(rows, rejections.usable, voters, None)
    contested = list(standing.rejected.values())
    if any(plain(str(name)) == "submittedat" for name in frame.columns):
        # Times are not read here, and the rows may be one bid after another.
        contested.append(standing.set_aside[ADDS_TOPICS])
    faulty = rejections.mask(np.concatenate(contested))
    rejections.add_quoting(faulty, "worker_id", rows.ids, "has differing bids")
    rejections.raise_any(cells)
    if notes is not None:
        cells.warnings.extend(near_duplicate_warnings(standing.bids.worker_ids, "the bids"))
        notes += as_notes(cells.warnings, [*cells.inferred, *inferred, *standing.inferred])
    return standing.bids


def topics_from_frame(frame: "pd.DataFrame", terms: Terms) -> Topics:
    """Check a topics table. Raise InputError for any bad row."""
    spec = _FrameSpec(**vars(topic_spec(ReadOptions())))
    return topics_from_cells(without_totals(_cells("topics", frame, spec), spec), spec, terms)


def workers_from_frame(frame: "pd.DataFrame", *, closed_pool: bool) -> WorkersTable:
    """Check a workers table, as `read_workers` does for a file."""
    spec = _WorkersFrameSpec(**vars(workers_spec(ReadOptions())))
    cells = without_totals(_cells("workers", frame, spec), spec)
    return workers_from_cells(cells, spec, closed_pool=closed_pool)


def as_notes(warnings: Sequence[str], inferred: Sequence[str]) -> list[str]:
    """Join warnings and inferences into one list without repeats."""
    return list(dict.fromkeys([*warnings, *(f"Inferred: {phrase}." for phrase in inferred)]))


def _cells(name: str, frame: "pd.DataFrame", spec: TableSpec) -> Cells:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} is a {type(frame).__name__}. Give a pandas DataFrame.")
    header = [str(column) for column in frame.columns]
    series = [frame.iloc[:, at] for at in range(len(header))]
    for level, label in enumerate(frame.index.names):
        if label is not None and str(label) not in header:
            header.append(str(label))
            series.append(frame.index.get_level_values(level).to_series())
    places = spec.locate(name, header)
    cells = Cells(
        name,
        {key: _column(series[at]) for key, at in places.items()},
        {key: header[at] for key, at in places.items()},
        frame.index.to_numpy(),
        "row",
        warnings=spec.near_misses(name, header),
        header=tuple(header[: len(frame.columns)]),
    )
    return join_columns(cells, spec)


def _column(series: "pd.Series") -> pa.Array:
    if series.dtype != object:
        try:
            return flat(pa.array(series))
        except (pa.ArrowException, TypeError, UnicodeError):
            series = series.astype(object)
    values = np.where(series.isna().to_numpy(), np.array(None), series.to_numpy()).tolist()
    kinds = set(map(type, values)) - {type(None)}
    # Left to infer, Arrow would split a string among lists into letters, or make long ids floats.
    for fitting, kind in (
        ({str}, strings.TEXT),
        ({list, tuple, set, np.ndarray}, pa.large_list(strings.TEXT)),
        ({Decimal}, pa.decimal128(38, 18)),
        ({dict}, pa.map_(strings.TEXT, pa.float64())),
    ):
        if kinds <= fitting:
            try:
                return flat(pa.array(values, kind))
            except (pa.ArrowException, TypeError, ValueError):
                break
    return from_values(values)
