"""JSON objects as the rows of a table. Arrow reads flat rows whose keys keep their types."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints
from budgetmech.columns.conversion import arrow_copy
from budgetmech.columns.strings import Text
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.formats import json_objects
from budgetmech.reading.formats.json_objects import ABSENT, Fields, ObjectBlock
from budgetmech.reading.formats.json_rows import Count, JsonRows, as_bytes, one_row_each
from budgetmech.reading.formats.json_values import as_mixed, is_exact, spelled, type_of
from budgetmech.reading.formats.odd_rows import with_fault
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import MIXED, Cells, flat

_BLOCK_LINES = 10_000
_BLOCK_BYTES = 2**21
# Decoded rows take far more memory than their text, and are quickest while the cache holds them.
_NESTED_BLOCK_BYTES = 2**18
_SAMPLE_LINES = 50
_FAULTS = (
    "",
    "the line is not one whole JSON object",
    f"the row is longer than {limits.MAX_ROW_BYTES:,} bytes",
    f"the row has more than {limits.MAX_COLUMNS:,} keys",
    f"the row is nested more than {limits.MAX_JSON_DEPTH} deep",
    json_objects.TWO_LISTS,
)
_SOUND, _BROKEN, _LONG, _WIDE, _DEEP, _UNPAIRED = range(len(_FAULTS))
_NO_PARENT: Fields = {}


def read_objects(name: str, rows: JsonRows, spec: TableSpec, count: Count) -> Cells | None:
    """Read one object from each row of text. Return None if all the rows are blank.

    `count` is told of the further rows that come out of nested lists.
    """
    reader = _Reader(name, rows, spec, count)
    for block in _blocks(rows.text, _NESTED_BLOCK_BYTES if spec.rows else _BLOCK_BYTES):
        text, numbers = pc.utf8_trim(rows.text[block], rows.padding), rows.numbers[block]
        filled = np.flatnonzero(strings.byte_lengths(text))
        if len(filled) < len(text):
            text, numbers = strings.take(text, filled), numbers[filled]
        if len(text):
            reader.add(text, numbers)
    return reader.cells()


def read_object_files(names: list[str], files: list[bytes], spec: TableSpec, count: Count) -> Cells:
    """Read files that hold one object each as one table, whose rows know their files."""
    name = f"{names[0]} (and {len(names) - 1:,} more)"
    cells = read_objects(name, one_row_each(names, files), spec, count)
    assert cells is not None
    file_names = strings.take(strings.text_array(names), cells.lines)
    return replace(cells, lines=np.ones(len(cells), np.int64), file_names=file_names)


def _blocks(text: Text, size: int) -> Iterator[slice]:
    bounds, start = strings.to_bytes(text)[1], 0
    while start < len(text):
        fitting = int(np.searchsorted(bounds, bounds[start] + size))
        stop = min(fitting, start + _BLOCK_LINES, len(text))
        yield slice(start, stop)
        start = stop


class _Reader:
    """Gathers blocks of rows. A key may first appear in any of them, so the header comes last."""

    def __init__(self, name: str, rows: JsonRows, spec: TableSpec, count: Count) -> None:
        self._name = name
        self._unit = rows.unit
        self._files = rows.files
        self._spec = spec
        self._count = count
        self._is_flat = not (spec.rows or spec.nested_names() or spec.default_paths())
        self._is_wanted: dict[str, bool] = {}
        self._blocks: list[tuple[int, dict[str, pa.Array]]] = []
        self._faults: list[Ints] = []
        self._numbers: list[Ints] = []
        self._holders: dict[str, list[Ints]] = defaultdict(list)  # The rows that have each key.
        self._size = 0
        self._first_row: Fields = {}

    def add(self, text: Text, numbers: Ints) -> None:
        columns, faults = None, np.zeros(len(text), np.int64)
        if self._is_flat and strings.byte_lengths(text).max() <= limits.MAX_ROW_BYTES:
            columns = self._read_with_arrow(text)
        if columns is None:
            rows, parents, origins, faults = self._decode(text, numbers)
            block, paths = ObjectBlock(rows, parents), self._spec.row_paths()
            if any(list in map(type, block.at_name(".".join(path))) for path in paths):
                old, unpaired = block.spread(paths)
                self._count(len(old) - len(rows))
                origins, faults = origins[old], np.where(unpaired, _UNPAIRED, faults[old])
            columns, numbers = self._read_fields(rows, block), numbers[origins]
        self._blocks.append((len(numbers), columns))
        self._faults.append(faults)
        self._numbers.append(numbers)
        self._size += len(numbers)

    def cells(self) -> Cells | None:
        if not self._blocks:
            return None
        numbers, faults = np.concatenate(self._numbers), np.concatenate(self._faults)
        if not self._size:  # Each nested list is empty: a project in which no work is done yet.
            none = dict.fromkeys(self._spec.required, strings.text_array([]))
            return Cells(self._name, none, {key: key for key in none}, numbers, self._unit)
        if not self._is_wanted:
            raise InputError(
                f"{self._name} holds no JSON object. Write one whole object on each line."
            )
        strays = self._stray_keys()
        header = [key for key in self._is_wanted if key not in strays]
        places = self._locate(header)
        cells = Cells(
            self._name,
            {key: self._column(header[at]) for key, at in places.items()},
            {key: header[at] for key, at in places.items()},
            numbers,
            self._unit,
            strings.take(strings.text_array(_FAULTS), faults) if faults.any() else None,
            warnings=self._spec.near_misses(self._name, header),
            header=tuple(header),
            takes_dotted_names=True,
        )
        for key, rows in strays.items():
            cells = with_fault(cells, rows, f"the row has the key {key[:40]!r}, unlike the others")
        return cells

    def _locate(self, header: list[str]) -> dict[str, int]:
        try:
            return self._spec.locate(self._name, header)
        except InputError:
            # Fail again with the nested names too, so that the message can offer them.
            values = json_objects.decode_all(list(self._first_row.values()))
            names = json_objects.dotted_names(dict(zip(self._first_row, values, strict=True)))
            nested = [name for name in islice(names, limits.MAX_COLUMNS) if name not in header]
            self._spec.locate(self._name, header + nested)
            raise

    def _stray_keys(self) -> dict[str, Ints]:
        """Find the keys that only one owner of many has, and that would spoil the other rows."""
        holders = {key: np.concatenate(rows) for key, rows in self._holders.items()}
        suspects, header = [], list(holders)
        for column in self._spec.keys:
            rivals = [header[at] for at in self._spec.candidates(column, header)]
            # Where an empty cell rejects its row, one owner's key would reject everyone else.
            expected = max(len(self._spec.given(column)), 1)
            if len(rivals) > expected or self._spec.column(column).rejects_empty:
                suspects += [key for key in rivals if len(holders[key]) < self._size]
        named = [header[at] for at in self._spec.candidates(self._spec.keys[0], header)]
        if not suspects or not named:
            return {}
        encoded = (strings.encode(spelled(self._column(key))) for key in named)
        owners, names = max(encoded, key=lambda pair: len(pair[1]))
        lone = [key for key in suspects if np.ptp(owners[holders[key]]) == 0]
        return {key: holders[key] for key in lone if len(names) > 2}

    def _note_keys(self, keys: Iterable[str]) -> list[str]:
        """Return the keys that could be wanted. The first of the others are kept for messages."""
        found = []
        for key in keys:
            is_wanted = self._is_wanted.get(key)
            if is_wanted is None:
                is_wanted = bool(self._spec.found_in([key]))
                if is_wanted or len(self._is_wanted) < limits.MAX_COLUMNS:
                    self._is_wanted[key] = is_wanted
            if is_wanted:
                found.append(key)
        return found

    def _decode(self, texts: Text, numbers: Ints) -> tuple[list[Fields], list[Fields], Ints, Ints]:
        """Return the rows, their parents, the text that each came from, and their faults."""
        rows: list[Fields] = []
        parents: list[Fields] = []
        sizes, faults = [], {}
        deep = json_objects.too_deep(texts)
        for at, (text, number) in enumerate(zip(as_bytes(texts), numbers.tolist(), strict=True)):
            fields, fault = self._decode_one(text, number, at in deep)
            start = len(rows)
            for item, parent in [(fields, _NO_PARENT)] if fault else self._nested_rows(fields):
                if fault or item is None:
                    faults[len(rows)] = fault or _BROKEN
                rows.append(item or {})
                parents.append(parent)
            sizes.append(len(rows) - start)
        self._count(max(len(rows) - len(texts), 0))
        codes = np.zeros(len(rows), np.int64)
        codes[list(faults)] = list(faults.values())
        return rows, parents, np.repeat(np.arange(len(texts)), sizes), codes

    def _decode_one(self, text: bytes, number: int, is_deep: bool) -> tuple[Fields, int]:
        if self._spec.rows:
            # Such an object holds the rows of several owners, so it cannot just be rejected.
            if limits.is_too_large_a_parent(text):
                raise limits.parent_too_large(self._place(number))
            if is_deep:
                raise limits.too_deep(self._place(number))
        elif len(text) > limits.MAX_ROW_BYTES:
            return json_objects.salvaged_fields(text), _LONG
        elif is_deep:
            return json_objects.salvaged_fields(text), _DEEP
        fields = json_objects.fields_of(text)
        if fields is None or len(fields) > limits.MAX_COLUMNS:
            return json_objects.salvaged_fields(text), _BROKEN if fields is None else _WIDE
        return fields, _SOUND

    def _place(self, number: int) -> str:
        return self._files[number] if self._files else f"{self._name}, {self._unit} {number}"

    def _nested_rows(
        self, fields: Fields, start: int = 0, parent: Fields = _NO_PARENT
    ) -> list[tuple[Fields | None, Fields]]:
        """Return an object's rows, each with its parent. `spec.rows` has the outer lists first."""
        keys = self._spec.rows
        for place, key in enumerate(keys[start:], start + 1):
            if key in fields and (items := json_objects.items_of(fields[key])) is not None:
                if place == len(keys):
                    return [(item, fields) for item in items]
                return [
                    row
                    for item in items
                    for row in (
                        self._nested_rows(item, place, fields) if item else [(None, fields)]
                    )
                ]
        return [(fields, parent)]

    def _read_fields(self, rows: list[Fields], block: ObjectBlock) -> dict[str, pa.Array]:
        self._first_row = self._first_row or next(filter(None, rows), {})
        keys = self._note_keys(dict.fromkeys(chain.from_iterable(rows)))
        found = {key: block.values(key) for key in keys}
        found |= {name: block.at_name(name) for name in self._spec.nested_names()}
        found |= {name: block.at_paths(paths) for name, paths in self._spec.default_paths().items()}
        columns = {}
        for name, values in found.items():
            holders = np.flatnonzero([value is not ABSENT for value in values])
            if len(holders):
                if len(holders) < len(values):
                    values = [None if value is ABSENT else value for value in values]
                columns[name] = json_objects.as_column(values)
                self._holders[name].append(self._size + holders)
                self._is_wanted[name] = True
        return columns

    def _read_with_arrow(self, lines: Text) -> dict[str, pa.Array] | None:
        """Read with the types of the first lines, or return None if any line departs from them."""
        if pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}")).false_count:
            return None
        texts = as_bytes(lines[:_SAMPLE_LINES])
        if json_objects.too_deep(lines[:_SAMPLE_LINES]):
            return None
        sample = [json_objects.decode_all([text]) for text in texts]
        if any(len(items) != 1 or not isinstance(items[0], dict) for items in sample):
            return None
        objects = [items[0] for items in sample]
        keys = {key: None for record in objects for key in record}
        if len(keys) > limits.MAX_COLUMNS:
            return None
        wanted = self._note_keys(keys)
        data = pa.py_buffer(strings.to_bytes(strings.join(lines, "\n"))[0])
        try:
            schema = [(key, type_of([record.get(key) for record in objects])) for key in keys]
            table = arrow_json.read_json(
                pa.BufferReader(arrow_copy(data)),
                arrow_json.ReadOptions(block_size=max(data.size // 2, limits.MAX_ROW_BYTES // 8)),
                arrow_json.ParseOptions(
                    pa.schema(schema),
                    newlines_in_values=strings.has_byte(lines, "\n"),
                    unexpected_field_behavior="error",
                ),
            )
            table.validate(full=True)
        except (pa.ArrowException, RecursionError, UnicodeError):
            return None
        columns = {key: flat(table[key]) for key in wanted}
        if table.num_rows != len(lines) or not all(map(is_exact, columns.values())):
            return None
        self._first_row = self._first_row or json_objects.fields_of(texts[0]) or {}
        for key, column in columns.items():
            has_key = strings.flags(column.is_valid())
            has_key[: len(objects)] = [key in record for record in objects]
            self._holders[key].append(self._size + np.flatnonzero(has_key))
        return columns

    def _column(self, key: str) -> pa.Array:
        pieces = [columns.get(key, pa.nulls(size, strings.TEXT)) for size, columns in self._blocks]
        if len({piece.type for piece in pieces}) == 1:
            return strings.concatenate(pieces)
        mixed = any(piece.type in (MIXED, pa.float64()) for piece in pieces)
        return strings.concatenate([(as_mixed if mixed else spelled)(piece) for piece in pieces])
