"""JSON Lines, and a JSON list of objects. Arrow reads lines whose keys keep their types."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, chunks
from budgetmech.columns.conversion import arrow_copy
from budgetmech.columns.strings import Text
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.formats.json_values import as_mixed, is_exact, load_object, spelled, type_of
from budgetmech.reading.formats.odd_rows import with_fault
from budgetmech.reading.headers import TableSpec
from budgetmech.reading.raw_columns import MIXED, Cells, flat, from_values

_BLOCK_LINES = 10_000
_SAMPLE_LINES = 50
_FAULTS = (
    "",
    "the line is not one whole JSON object",
    f"the row is longer than {limits.MAX_ROW_BYTES:,} bytes",
    f"the row has more than {limits.MAX_COLUMNS:,} keys",
)
_SOUND, _BROKEN, _LONG, _WIDE = range(len(_FAULTS))


def read_objects(name: str, rows: Text, unit: str, wanted: TableSpec) -> Cells | None:
    """Read one object from each row of text. Return None if all the rows are blank."""
    rows = pc.utf8_trim(rows, f"\t\r\n\x1a{strings.SPACES}")
    filled = np.flatnonzero(strings.byte_lengths(rows))
    if not len(filled):
        return None
    if len(filled) < len(rows):
        rows = strings.take(rows, filled)
    reader = _Reader(name, wanted)
    for block in chunks(len(rows), _BLOCK_LINES):
        reader.add(rows[block])
    return reader.cells(filled + 1, unit)


class _Reader:
    """Gathers blocks of rows. A key may first appear in any of them, so the header comes last."""

    def __init__(self, name: str, wanted: TableSpec) -> None:
        self._name = name
        self._wanted = wanted
        self._is_wanted: dict[str, bool] = {}
        self._blocks: list[tuple[int, dict[str, pa.Array]]] = []
        self._faults: list[Ints] = []
        self._holders: dict[str, list[Ints]] = defaultdict(list)  # The rows that have each key.
        self._count = 0

    def add(self, lines: Text) -> None:
        faults = np.zeros(len(lines), np.int64)
        shaped = pc.and_(pc.starts_with(lines, "{"), pc.ends_with(lines, "}"))
        columns = None
        if not shaped.false_count and strings.byte_lengths(lines).max() <= limits.MAX_ROW_BYTES:
            columns = self._read_with_arrow(lines)
        if columns is None:
            faults[strings.byte_lengths(lines) > limits.MAX_ROW_BYTES] = _LONG
            columns = self._read_one_by_one(lines, faults)
        self._blocks.append((len(lines), columns))
        self._faults.append(faults)
        self._count += len(lines)

    def cells(self, lines: Ints, unit: str) -> Cells:
        if not self._is_wanted:
            raise InputError(
                f"{self._name} holds no JSON object. Write one whole object on each line."
            )
        strays = self._stray_keys()
        header = [key for key in self._is_wanted if key not in strays]
        places = self._wanted.locate(self._name, header)
        faults = np.concatenate(self._faults)
        cells = Cells(
            self._name,
            {key: self._column(header[at]) for key, at in places.items()},
            {key: header[at] for key, at in places.items()},
            lines,
            unit,
            strings.take(strings.text_array(_FAULTS), faults) if faults.any() else None,
            warnings=self._wanted.near_misses(self._name, header),
        )
        for key, rows in strays.items():
            cells = with_fault(cells, rows, f"the row has the key {key[:40]!r}, unlike the others")
        return cells

    def _stray_keys(self) -> dict[str, Ints]:
        """Find the keys that only one worker of many has, and that would spoil the other rows."""
        holders = {key: np.concatenate(rows) for key, rows in self._holders.items()}
        suspects, header = [], list(holders)
        for column in self._wanted.keys:
            rivals = [header[at] for at in self._wanted.candidates(column, header)]
            # Where an empty cell rejects its row, one owner's key would reject everyone else.
            if len(rivals) > 1 or self._wanted.column(column).rejects_empty:
                suspects += [key for key in rivals if len(holders[key]) < self._count]
        named = [header[at] for at in self._wanted.candidates(self._wanted.keys[0], header)]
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
                is_wanted = bool(self._wanted.found_in([key]))
                if is_wanted or len(self._is_wanted) < limits.MAX_COLUMNS:
                    self._is_wanted[key] = is_wanted
            found += [key] * is_wanted
        return found

    def _read_one_by_one(self, lines: Text, faults: Ints) -> dict[str, pa.Array]:
        objects = []
        for at, line in enumerate(lines.to_pylist()):
            each = None if faults[at] else load_object(line)
            if each is None or len(each) > limits.MAX_COLUMNS:
                faults[at] = faults[at] or (_BROKEN if each is None else _WIDE)
                # Enough to say whose row it is.
                each = dict(re.findall(r'"([^"]+)"\s*:\s*"?([^",}]*)', line[:4096]))
            objects.append(each)
        columns = {}
        for key in self._note_keys(dict.fromkeys(chain.from_iterable(objects))):
            columns[key] = from_values([each.get(key) for each in objects])
            self._holders[key].append(
                self._count + np.flatnonzero([key in each for each in objects])
            )
        return columns

    def _read_with_arrow(self, lines: Text) -> dict[str, pa.Array] | None:
        """Read with the types of the first lines, or return None if any line departs from them."""
        sample: list[Any] = [load_object(line) for line in lines[:_SAMPLE_LINES].to_pylist()]
        if None in sample:
            return None
        keys = {key: None for each in sample for key in each}
        if len(keys) > limits.MAX_COLUMNS:
            return None
        wanted = self._note_keys(keys)
        data = pa.py_buffer(strings.to_bytes(strings.join(lines, "\n"))[0])
        try:
            schema = [(key, type_of([each.get(key) for each in sample])) for key in keys]
            table = arrow_json.read_json(
                pa.BufferReader(arrow_copy(data)),
                arrow_json.ReadOptions(block_size=max(data.size // 2, limits.MAX_ROW_BYTES // 8)),
                arrow_json.ParseOptions(pa.schema(schema), unexpected_field_behavior="error"),
            )
            table.validate(full=True)
        except (pa.ArrowException, RecursionError, UnicodeError):
            return None
        columns = {key: flat(table[key]) for key in wanted}
        if table.num_rows != len(lines) or not all(map(is_exact, columns.values())):
            return None
        for key, column in columns.items():
            has_key = strings.flags(column.is_valid())
            has_key[: len(sample)] = [key in each for each in sample]
            self._holders[key].append(self._count + np.flatnonzero(has_key))
        return columns

    def _column(self, key: str) -> pa.Array:
        pieces = [columns.get(key, pa.nulls(size, strings.TEXT)) for size, columns in self._blocks]
        if len({piece.type for piece in pieces}) == 1:
            return strings.concatenate(pieces)
        mixed = any(piece.type in (MIXED, pa.float64()) for piece in pieces)
        return strings.concatenate([(as_mixed if mixed else spelled)(piece) for piece in pieces])
