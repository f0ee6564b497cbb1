"""Ids and other names: text, checked but never reinterpreted."""

import json
import re
import unicodedata
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Ints, chunks
from budgetmech.columns.conversion import to_arrow
from budgetmech.columns.csv_rows import FORMULA_STARTS
from budgetmech.columns.ids import encode_many, sort_order
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted
from budgetmech.reading import limits
from budgetmech.reading.raw_columns import Cells, typed_floats
from budgetmech.reading.rejections import Rejections

UNDECODED = "has bytes that the file's encoding does not explain; set encoding"

# What Microsoft Forms writes, in the form's language, for everyone who has not signed in.
ANONYMOUS = r"(?i)^(an[oóô]n[iy]m(ous|e|o|us|owy|owe|ní|ni)?|anoniem|анонимный|匿名|익명)$"

_LISTED_PAIRS = 5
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


def near_matches(ids: Text, others: Text | None = None) -> list[tuple[str, str]]:
    """Pair the ids that differ only in case, Unicode form, spaces, leading zeros or a final `.0`.

    With `others`, each of `ids` that is not among them is paired with the first that it resembles.
    Without, each id is paired with the first of its kind. The pairs are sorted, and an id may be
    given more than once. They are for warnings: two such ids may well be two people.
    """
    if others is None:
        keys = _match_keys(ids)
        if keys is None:
            return []
        rows = _repeated(keys)
        ids = others = pc.unique(strings.take(ids, rows))
    else:
        ids = pc.unique(ids.filter(pc.invert(pc.is_in(ids, others))))
    if not len(ids) or not len(others):
        return []
    ours, theirs = _normalized(ids), _normalized(others)
    wanted = pc.is_in(theirs, ours)
    others, theirs = others.filter(wanted), theirs.filter(wanted)
    order = sort_order(others)
    places = pc.index_in(ours, strings.take(theirs, order))
    resembled = strings.take(others, order).take(places.drop_null())
    pairs = zip(ids.filter(places.is_valid()).to_pylist(), resembled.to_pylist(), strict=True)
    return sorted(pair for pair in pairs if pair[0] != pair[1])


def describe_pairs(pairs: Sequence[tuple[str, str]]) -> str:
    """List the first few pairs, as in `'a1bc' and 'A1BC'; '7' and '007'; and 3 more pairs`."""
    listed = []
    for pair in pairs[:_LISTED_PAIRS]:
        # Two forms of one accented letter look the same unless they are spelled out.
        look_alike = len({unicodedata.normalize("NFC", each) for each in pair}) == 1
        listed.append(" and ".join((ascii if look_alike else repr)(each[:60]) for each in pair))
    if len(pairs) > _LISTED_PAIRS:
        listed.append(f"and {counted(len(pairs) - _LISTED_PAIRS, 'more pair')}")
    return "; ".join(listed)


def _match_keys(ids: Text) -> Text | None:
    """Return the normalized ids, or None where a glance at the bytes rules out a near match."""
    data, bounds = strings.to_bytes(ids)
    if len(ids) < 2 or not len(data):
        return None
    # As signed bytes, all that is not ASCII, and spaces, signs and points, sort below the digits.
    is_plain = data.view(np.int8).min() >= ord("-") and not strings.has_byte(ids, ".")
    if is_plain and not (_has_between(data, "A", "Z") and _has_between(data, "a", "z")):
        has_zeros = (data.take(bounds[:-1], mode="clip") == ord("0")).any()
        if not has_zeros or np.ptp(np.diff(bounds)) == 0:
            return None
    return _normalized(ids)


def _has_between(data: strings.Bytes, first: str, last: str) -> bool:
    low, span = np.uint8(ord(first)), ord(last) - ord(first)
    return any((data[part] - low).min() <= span for part in chunks(len(data), 2**16))


def _normalized(ids: Text) -> Text:
    if strings.is_ascii(ids):
        ids = pc.ascii_lower(ids)
        if strings.to_bytes(ids)[0].min(initial=0xFF) <= ord(" "):
            for space in filter(partial(strings.has_byte, ids), " \t\r\n"):
                ids = pc.replace_substring(ids, space, "")
    else:
        ids = pc.utf8_lower(pc.utf8_normalize(ids, "NFKD"))
        ids = pc.replace_substring_regex(ids, r"[\s\pZ\p{Cf}]+", "")
    if strings.has_byte(ids, ".") and pc.ends_with(ids, "0").true_count:
        ids = pc.replace_substring_regex(ids, r"([0-9])\.0+$", r"\1")
    # A spreadsheet drops the plus of `+49170` as it drops the zeros of `007`.
    return pc.ascii_ltrim(ids, "0+'")


def _repeated(keys: Text) -> Ints:
    """Return the rows whose key another row has too."""
    codes, distinct = encode_many(keys)
    if len(distinct) == len(keys):
        return np.zeros(0, np.int64)
    return np.flatnonzero(np.bincount(codes)[codes] > 1)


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
