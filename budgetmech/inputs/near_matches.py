"""Ids that nearly match, such as `a1bc` and `A1BC`, for warnings."""

import unicodedata
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, chunks
from budgetmech.columns.ids import encode_many, sort_order
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted

_LISTED_PAIRS = 5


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
        look_alike = len({unicodedata.normalize("NFC", spelling) for spelling in pair}) == 1
        listed.append(
            " and ".join((ascii if look_alike else repr)(spelling[:60]) for spelling in pair)
        )
    if len(pairs) > _LISTED_PAIRS:
        listed.append(f"and {counted(len(pairs) - _LISTED_PAIRS, 'more pair')}")
    return "; ".join(listed)


def _match_keys(ids: Text) -> Text | None:
    """Return the normalized ids, or None where the bytes alone rule out a near match."""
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
