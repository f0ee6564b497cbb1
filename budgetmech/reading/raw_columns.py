"""The wanted columns of one file, before any cell is checked: what every container yields."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, Ints
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.strings import TEXT, Text
from budgetmech.common.wording import counted, listed, show_controls
from budgetmech.errors import InputError
from budgetmech.reading.headers import path_steps

# A column of a workbook or of JSON may hold both. `number` is NaN where the cell is text.
MIXED = pa.struct([("text cell", TEXT), ("number cell", pa.float64())])
_LISTED_FIELDS = 4


@dataclass(frozen=True)
class Cells:
    """Columns by our names for them, with the file's names in `headers`. Empty rows are gone.

    `faults` says why a row could not be split into cells, and is empty text for a sound row.
    `point_is_usual` is False where programs write a decimal comma as readily as a point.
    `shown_signs` are the currency signs of a workbook's number formats, on whichever cells.
    Readers add to `warnings`, to `inferred` (short phrases, without the file's name) and to
    `refusals` (why the rejected rows must fail the whole table).
    `header` has all the file's names. `file_names` has each row's file where several were joined.
    `encoding` is what a text file was decoded from.
    """

    name: str
    columns: Mapping[str, pa.Array]
    headers: Mapping[str, str]
    lines: Ints
    unit: str = "line"
    faults: Text | None = None
    point_is_usual: bool = True
    shown_signs: tuple[str, ...] = ()
    warnings: list[str] = field(default_factory=list)
    inferred: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    in_large_export: bool = False
    header: tuple[str, ...] = ()
    takes_dotted_names: bool = False
    file_names: Text | None = None
    encoding: str = "utf-8"

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Say where a row is, for a message."""
        if self.file_names is not None:
            return self.file_names[int(row)].as_py()
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def files(self, rows: Ints) -> Text:
        """Return the name of each of these rows' files."""
        if self.file_names is None:
            return strings.repeated(self.name, len(rows))
        return strings.take(self.file_names, rows)

    def example(self, key: str, among: Bools) -> str:
        """Name and quote the first of these cells."""
        row = int(among.argmax())
        cell = self.select(np.array([row])).text(key)[0].as_py()
        return f"{self.place(row)}: {key} {cell[:60]!r}"

    def unused_column_warnings(self) -> list[str]:
        """Name the file's columns that are not read, unless a warning has named them already."""
        used = {*self.headers.values(), *(path_steps(name)[0] for name in self.headers.values())}
        said = " ".join(self.warnings)
        names = (name for name in dict.fromkeys(self.header) if name.strip() and name not in used)
        if not (unused := [name[:60] for name in names if repr(name) not in said]):
            return []
        found = counted(len(unused), "column")
        return [f"{self.name} has {found} that budgetmech does not use: {listed(unused, 40)}."]

    def select(self, rows: Ints) -> "Cells":
        """Keep these rows. The lists of warnings and the like stay shared with the original."""
        return replace(
            self,
            columns={key: strings.take(column, rows) for key, column in self.columns.items()},
            lines=self.lines[rows],
            faults=None if self.faults is None else strings.take(self.faults, rows),
            file_names=None if self.file_names is None else strings.take(self.file_names, rows),
        )

    def without(self, rows: Sequence[int] | Ints) -> "Cells":
        """Drop these rows."""
        return self.select(np.delete(np.arange(len(self)), rows)) if len(rows) else self

    def text(self, key: str) -> Text:
        """Return a column as text. Raise InputError if it holds objects, lists or the like."""
        try:
            return as_text(self.columns[key])
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            kind = self.columns[key].type
            if pa.types.is_struct(kind) and kind.num_fields:
                raise self.object_error(key, [member.name for member in kind]) from None
            raise InputError(
                f"{self.name}: the column {self.headers[key]!r} holds {self.columns[key].type}, "
                "which is neither UTF-8 text nor numbers. Convert it, or map another column."
            ) from None

    def object_error(self, key: str, fields: Sequence[str]) -> InputError:
        """Return the error for a column of objects that have these fields."""
        remedy = "Give a column that holds the value alone."
        if self.takes_dotted_names and fields:
            # The last of several default paths is the one that is left to hold the objects.
            name = self.headers[key].rpartition(" or ")[2]
            likeliest = sorted(fields, key=lambda key_name: key_name != "id")[:_LISTED_FIELDS]
            first, *others = (f"{name}.{key_name[:40]}" for key_name in likeliest)
            choices = f", or {' or '.join(others)}" if others else ""
            remedy = f"Name one of their fields with a dot: {first}{choices}."
        return InputError(
            f"{self.name}: the column {self.headers[key]!r} holds objects, and {key} must be one "
            f"value. {show_controls(remedy)}"
        )


def is_nested(column: pa.Array) -> bool:
    """Tell whether a column holds lists or objects."""
    return pa.types.is_nested(column.type) and column.type != MIXED


def flat(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return one plain array, whatever the chunks, dictionaries and extension types."""
    if isinstance(column.type, pa.BaseExtensionType):
        chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
        if column.type.extension_name == "arrow.uuid":
            return from_values(column.to_pylist())
        column = pa.chunked_array([chunk.storage for chunk in chunks], column.type.storage_type)
    if pa.types.is_dictionary(column.type):
        values = column.type.value_type
        if pa.types.is_string(values):
            column = column.cast(pa.dictionary(column.type.index_type, values := TEXT))
        column = column.cast(values)
    if pa.types.is_string(column.type) or pa.types.is_string_view(column.type):
        column = column.cast(TEXT)
    if isinstance(column, pa.ChunkedArray):
        return strings.concatenate(column.chunks) if column.num_chunks else pa.nulls(0, column.type)
    return column


def as_floats(column: pa.Array) -> Floats:
    """Return floats, with NaN for nulls. A narrow float counts as the digits it prints."""
    if pa.types.is_floating(column.type) and column.type != pa.float64():
        column = column.cast(TEXT)
    column = column.cast(pa.float64(), safe=False)
    if column.null_count:
        column = column.fill_null(to_arrow(np.array([np.nan]))[0])
    return to_numpy(column)


def typed_floats(column: pa.Array) -> Floats | None:
    """Return the cells that are stored as floats, with NaN for the others; None if none can be."""
    if column.type == MIXED:
        return to_numpy(column.field(1))
    return as_floats(column) if pa.types.is_floating(column.type) else None


def as_text(column: pa.Array) -> Text:
    """Spell any scalar column. The float 7.0 is `7`, and what is missing is empty."""
    floats = typed_floats(column)
    if floats is None:
        text = column.cast(TEXT)
        return text.fill_null(strings.scalar("")) if text.null_count else text
    whole = (np.abs(floats) < 2**63) & (floats == np.floor(floats))
    spelled = to_arrow(np.where(whole, floats, 0).astype(np.int64)).cast(TEXT)
    if not whole.all():
        spelled = pc.if_else(to_arrow(whole), spelled, to_arrow(floats).cast(TEXT))
    other = column.field(0) if column.type == MIXED else strings.scalar("")
    return pc.if_else(to_arrow(np.isnan(floats)), other, spelled)


def from_values(values: Sequence[Any]) -> pa.Array:
    """Build a column from Python objects. Floats stay floats, and all else becomes text."""
    kinds = set(map(type, values))
    if kinds <= {str}:
        return strings.text_array(values)
    if kinds == {float}:
        return to_arrow(np.array(values))
    if kinds == {int} and -(2**63) <= min(values) <= max(values) < 2**63:
        return to_arrow(np.array(values, np.int64)).cast(TEXT)
    if kinds <= {str, int, Decimal}:
        return strings.text_array(list(map(str, values)))
    text = strings.text_array(
        [
            value if type(value) is str else "" if type(value) is float else _spell(value)
            for value in values
        ]
    )
    if not any(issubclass(kind, float) for kind in kinds):
        return text
    numbers = np.array([value if isinstance(value, float) else np.nan for value in values])
    return pa.StructArray.from_arrays([text, to_arrow(numbers)], fields=list(MIXED))


def _spell(value: Any) -> str:
    if value is None or isinstance(value, float):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, Mapping):
        value = {str(key): amount for key, amount in value.items()}
    if isinstance(value, list | tuple | set | frozenset | dict | np.ndarray):
        return _to_json(value)
    return str(value)


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, set | frozenset) else str(value)


_to_json = json.JSONEncoder(ensure_ascii=False, default=_jsonable).encode
