"""Ids and other names: text, checked but never reinterpreted."""

import json
import re

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.csv_rows import FORMULA_STARTS
from budgetmech.columns.strings import Text
from budgetmech.reading import limits
from budgetmech.reading.raw_columns import Cells, typed_floats
from budgetmech.reading.rejections import Rejections

UNDECODED = "has bytes that the file's encoding does not explain; set encoding"

# What Microsoft Forms writes, in the form's language, for everyone who has not signed in.
ANONYMOUS = r"(?i)^(an[oóô]n[iy]m(ous|e|o|us|owy|owe|ní|ni)?|anoniem|анонимный|匿名|익명)$"

# Spreadsheets keep 15 digits of a number.
_LARGEST_SAFE_ID = 1e15
# `1e5` and `12e34567` are ids. No program but a number formatter writes a fraction or a plus.
_ROUNDED = r"^[0-9]([.,][0-9]+)?[eE]\+[0-9]{2,3}$|^[0-9][.,][0-9]+[eE][0-9]{2}$"
# As JSON or Python writes them. A GUID in braces, or `[deleted]`, is neither.
_OBJECT_OR_LIST = r"""(?s)^(\{\s*(["'].*:.*)?\}|\[\s*(["'{\[].*|[-0-9][-0-9, .]*)?\])$"""
# Most end in `!` or `?` in every language. The rest are `#N/A`, its translations, and `####`.
ERROR_VALUE = (
    r"^#(?i:\S+[!?]|\pL{1,2}[/.]\pL\.?|NV|YOK|SAKNAS|PUUTTUU|HIÁNYZIK|GETTING_DATA|#+)$"
    r"|^Err:[0-9]{3}$"
)


def read_names(cells: Cells, key: str, rejections: Rejections) -> Text:
    """Return a column of names, and reject the rows whose name is empty, too long or garbled."""
    names = cells.text(key)
    floats = typed_floats(cells.columns[key])
    if floats is not None:
        rejections.add_quoting(
            np.abs(floats) >= _LARGEST_SAFE_ID,
            key,
            names,
            "is stored as a float, which has lost digits; store the column as text",
        )
    data, bounds = strings.to_bytes(names)
    if strings.has_byte(names, '"'):
        # `="007"` is how exports stop a spreadsheet from dropping the zeros.
        names = pc.replace_substring_regex(names, r'^="([^"]*)"$', r"\1")
        data, bounds = strings.to_bytes(names)
    if key.endswith("_id") and strings.has_byte(names, "'"):
        # Our own lists guard an id such as `+49170` so, and people build their tables from them.
        names = pc.replace_substring_regex(names, f"^'([{re.escape(FORMULA_STARTS)}])", r"\1")
        data, bounds = strings.to_bytes(names)
    lengths = np.diff(bounds)
    rejections.add(lengths == 0, f"{key} is empty")
    if data.min(initial=0xFF) <= ord(" "):
        rejections.add(strings.flags(pc.utf8_is_space(names)), f"{key} is empty")
    if data.max(initial=0) >= 0xEF:
        rejections.add_quoting(strings.matches(names, "\ufffd"), key, names, UNDECODED)
    if key.endswith("_id"):
        _reject_objects(cells, names, key, rejections)
        _reject_spoilt_ids(names, key, rejections)
    long = lengths > limits.MAX_CELL_BYTES
    if long.any():
        rejections.add(long, f"{key} is longer than {limits.MAX_CELL_BYTES:,} bytes")
        names = pc.if_else(to_arrow(long), pc.utf8_slice_codeunits(names, 0, 100), names)
    return names


def name_nobody(ids: Text) -> Bools:
    """Tell which ids are lost, so that two equal ones may be two people."""
    lost = strings.matches(ids, rf"^\s*$|{ERROR_VALUE}|{_ROUNDED}|{ANONYMOUS}")
    return lost | strings.matches(ids, "^\ufffd+$")


def _reject_objects(cells: Cells, ids: Text, key: str, rejections: Rejections) -> None:
    """Reject the ids that are objects or lists. If most are, the wrong column is read."""
    if not (strings.has_byte(ids, "{") or strings.has_byte(ids, "[")):
        return
    nested = strings.matches(ids, _OBJECT_OR_LIST)
    odd = pc.unique(ids.filter(to_arrow(nested)))
    if 2 * len(odd) > len(pc.unique(ids)) and odd[0].as_py().startswith("{"):
        try:
            fields = list(json.loads(odd[0].as_py()))
        except (ValueError, RecursionError):
            fields = []
        raise cells.object_error(key, fields)
    rejections.add_quoting(nested, key, ids, "is an object or a list, not an id")


def _reject_spoilt_ids(ids: Text, key: str, rejections: Rejections) -> None:
    if strings.has_byte(ids, "#") or strings.has_byte(ids, ":"):
        faulty = strings.matches(ids, ERROR_VALUE)
        rejections.add_quoting(faulty, key, ids, "is an error value of a spreadsheet, not an id")
    if any(strings.has_byte(ids, character) for character in "+.,"):
        fault = (
            "is a long id that a spreadsheet has rounded, and has lost digits; export it as text"
        )
        rejections.add_quoting(strings.matches(ids, _ROUNDED), key, ids, fault)
