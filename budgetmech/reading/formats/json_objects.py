"""Decodes JSON objects no further than the wanted values, and follows dotted names into them."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, bounds_of
from budgetmech.columns.strings import Text
from budgetmech.reading import limits
from budgetmech.reading.headers import PARENT, path_steps
from budgetmech.reading.raw_columns import from_values

# An object's keys, each with the text of its value.
Fields = Mapping[str, Any]

ABSENT: Any = object()
TWO_LISTS = "the names in `columns` pass through two lists, whose items cannot be paired"

_decode = msgspec.json.Decoder().decode
_decode_fields = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode
_decode_items = msgspec.json.Decoder(list[dict[str, msgspec.Raw]]).decode
_encode, _format = msgspec.json.Encoder().encode, msgspec.json.format
_WORDS = {True: "true", False: "false", None: ""}
_UNFILLED = {b"null", b"false", b"[]", b"{}", b'""'}
_EXACT = {str, bool, type(None)}  # Both encoders spell these alike.
_UNSOUND = (msgspec.MsgspecError, ValueError, RecursionError)
_INDEX = re.compile("-?[0-9]{1,9}")
_NOT_MARKS = bytes(set(range(256)) - set(b'"[]{}'))
_LONGEST_INTEGER = 4000  # Python refuses to convert a few hundred more digits.


def too_deep(texts: Text) -> set[int]:
    """Return the places of the values that are nested past the limit.

    How deep a decoder can go depends on its caller, and a replayed day must read the same.
    """
    data, bounds = strings.to_bytes(texts)
    openers = np.diff(np.searchsorted(np.flatnonzero(data | 0x20 == ord("{")), bounds))
    suspects = np.flatnonzero(openers > limits.MAX_JSON_DEPTH).tolist()
    return {at for at in suspects if _is_too_deep(data[bounds[at] : bounds[at + 1]].tobytes())}


def _is_too_deep(text: bytes) -> bool:
    marks = text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_MARKS)
    brackets = np.frombuffer(b"".join(marks.split(b'"')[::2]), np.uint8)
    steps = np.where(brackets | 0x20 == ord("{"), np.int8(1), np.int8(-1))
    return bool(np.cumsum(steps, dtype=np.int32).max(initial=0) > limits.MAX_JSON_DEPTH)


def fields_of(text: bytes) -> Fields | None:
    """Return an object's fields, or None if the text is not one whole object."""
    try:
        return _decode_fields(text)
    except _UNSOUND:
        return _as_fields(_load_leniently(text))


def is_object(text: bytes) -> bool:
    """Tell whether the text is one whole object, of a size that can be read."""
    return len(text) <= limits.MAX_PARENT_BYTES and fields_of(text) is not None


def items_of(text: Any) -> Sequence[Fields | None] | None:
    """Return the items of a list, with None for what is not an object. Null has none.

    Return None for any other value.
    """
    try:
        return _decode_items(text)
    except _UNSOUND:
        if bytes(text) == b"null":
            return []
        items = _load_leniently(bytes(text))
        return list(map(_as_fields, items)) if isinstance(items, list) else None


def salvaged_fields(text: bytes) -> Fields:
    """Pick enough out of a broken row to say whose it is."""
    pairs = re.findall(r'"([^"]+)"\s*:\s*"?([^",}]*)', text[:4096].decode(errors="ignore"))
    return {key: json.dumps(value).encode() for key, value in pairs}


def decode_all(texts: Sequence[Any]) -> list[Any]:
    """Decode many values in one call."""
    try:
        return _decode(b"[%s]" % b",".join(texts))
    except _UNSOUND:
        return [_load_leniently(bytes(text)) for text in texts]


def as_column(values: list[Any]) -> pa.Array:
    """Do what `from_values` does, faster for the lists and booleans that JSON is full of."""
    kinds = set(map(type, values))
    if kinds <= {bool, type(None)}:
        return strings.text_array([_WORDS[value] for value in values])
    if kinds <= {list, type(None)} and set(map(type, chain(*filter(None, values)))) <= _EXACT:
        with suppress(UnicodeError):
            lists = [
                b"" if value is None else _format(_encode(value), indent=0) for value in values
            ]
            return strings.from_bytes(b"".join(lists), bounds_of(np.array(list(map(len, lists)))))
    return from_values(values)


def dotted_names(value: Any, prefix: str = "") -> Iterator[str]:
    """Yield the dotted names that reach the values inside an object."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = value[0]
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from dotted_names(inner, f"{prefix}.{key}" if prefix else key)
    else:
        yield prefix


class ObjectBlock:
    """Some rows, each with the object whose list it came from. Other rows have an empty parent."""

    def __init__(self, rows: Sequence[Fields], parents: Sequence[Fields]) -> None:
        self._rows = rows
        self._parents = parents
        self._decoded: dict[tuple[str, bool], list[Any]] = {}

    def values(self, key: str, of_parent: bool = False) -> list[Any]:
        """Return each row's value of a key, or `ABSENT`."""
        if (key, of_parent) not in self._decoded:
            texts = [record.get(key) for record in (self._parents if of_parent else self._rows)]
            held = [text for text in texts if text is not None]
            values = decode_all(held)
            if len(held) < len(texts):
                found = iter(values)
                values = [ABSENT if text is None else next(found) for text in texts]
            self._decoded[key, of_parent] = values
        return self._decoded[key, of_parent]

    def spread(self, paths: Sequence[Sequence[str]]) -> tuple[Ints, Bools]:
        """Make a row for each item of the list that the paths pass through, or one if it is empty.

        Return each new row's old one, and which stay whole as the paths pass through two lists.
        """
        keys = list({path[0] for path in paths})
        rows: list[tuple[dict[str, Any], int, bool]] = []
        for at, values in enumerate(zip(*map(self.values, keys), strict=True)):
            old = dict(zip(keys, values, strict=True))
            most = len(new := max((_copies(old, path) for path in paths), key=len))
            for path in paths:  # The other paths may pass through lists of one item.
                new = list(islice((copy for row in new for copy in _copies(row, path)), most + 1))
            rows += [(row, at, False) for row in new] if len(new) == most else [(old, at, True)]
        objects, origins, unpaired = zip(*rows, strict=True)
        self._rows = [self._rows[at] for at in origins]
        self._parents = [self._parents[at] for at in origins]
        self._decoded = {(key, False): [row[key] for row in objects] for key in keys}
        return np.array(origins), np.array(unpaired)

    def at_name(self, name: str) -> list[Any]:
        """Return the values of a name that the user gave: a key, a path, or else the parent's."""
        values = self.values(name)
        for path in (name, PARENT + name):
            if ABSENT in values:
                values = _first_present(values, self._at_path(path))
        return values

    def at_paths(self, paths: Sequence[str]) -> list[Any]:
        """Return, for each row, the value of the first path that has one."""
        values = self._at_path(paths[0])
        for path in paths[1:]:
            if ABSENT in values or None in values:
                pairs = zip(values, self._at_path(path), strict=True)
                values = [
                    other if one is ABSENT or (one is None and _is_scalar(other)) else one
                    for one, other in pairs
                ]
        return values

    def _at_path(self, path: str) -> list[Any]:
        if path.endswith("?"):  # Whether a key has a value, which can be told without decoding it.
            key = path[:-1]
            texts = [row.get(key) for row in self._rows]
            return [
                ABSENT if text is None else len(text) > 5 or bytes(text) not in _UNFILLED
                for text in texts
            ]
        first, *steps = path_steps(path.removeprefix(PARENT))
        values = self.values(first, path.startswith(PARENT))
        for step in steps:
            values = follow_step(values, step)
        return values


def _copies(value: Any, steps: Sequence[str]) -> list[Any]:
    """Copy a value once for each item of the lists on a path, with the item in its list's place."""
    if steps and type(value) is dict and steps[0] in value:
        return [{**value, steps[0]: inner} for inner in _copies(value[steps[0]], steps[1:])]
    if not steps or type(value) is not list:
        return [value]
    if not _INDEX.fullmatch(steps[0]):
        return [copy for item in value or [None] for copy in _copies(item, steps)]
    if not -len(value) <= int(steps[0]) < len(value):
        return [value]
    at = int(steps[0]) % len(value)
    return [[*value[:at], inner, *value[at + 1 :]] for inner in _copies(value[at], steps[1:])]


def follow_step(values: list[Any], step: str) -> list[Any]:
    """Take one step of a path. In a list, a number picks an item, and a key picks from each."""
    in_list = partial(_item, int(step)) if _INDEX.fullmatch(step) else partial(_of_each, step)
    others: dict[type, Callable[[Any], Any]] = {list: in_list, type(None): lambda _: None}
    return [
        value.get(step, ABSENT) if type(value) is dict else others.get(type(value), _absent)(value)
        for value in values
    ]


def _absent(_: Any) -> Any:
    return ABSENT


def _item(index: int, items: list[Any]) -> Any:
    return items[index] if -len(items) <= index < len(items) else None


def _of_each(key: str, items: list[Any]) -> Any:
    try:
        return [item[key] for item in items]
    except (KeyError, TypeError):
        values = follow_step(items, key)
    if all(value is ABSENT for value in values):
        return ABSENT
    return [None if value is ABSENT else value for value in values]


def _first_present(values: list[Any], others: list[Any]) -> list[Any]:
    return [other if one is ABSENT else one for one, other in zip(values, others, strict=True)]


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _load_leniently(text: bytes) -> Any:
    """Decode with Python, which also takes NaN and half a surrogate pair; None if it fails."""
    try:
        return json.loads(
            text.decode(),
            parse_int=lambda digits: int(digits) if len(digits) < _LONGEST_INTEGER else digits,
        )
    except _UNSOUND:
        return None


def _as_fields(value: Any) -> Fields | None:
    if not isinstance(value, dict):
        return None
    return {key: json.dumps(member).encode() for key, member in value.items()}
