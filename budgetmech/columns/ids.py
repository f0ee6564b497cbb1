"""Sorting, numbering and hashing of text ids, eight bytes at a time."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, Words, bounds_of, chunks
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.randomness import mix, stream_key

_KEEP_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype=np.uint64)
_CACHED_TEXTS = 2**17
_GROUPS = 64

_Piece = tuple[Ints, pa.LargeStringArray]


class _Text:
    """Reads the bytes of an Arrow string array as little-endian words, at any offset."""

    def __init__(self, ids: pa.LargeStringArray) -> None:
        data, bounds = strings.to_bytes(ids)
        self.starts: Ints = bounds[:-1]
        self.lengths: Ints = np.diff(bounds)
        padded = np.concatenate([data, np.zeros(8, np.uint8)])
        self._words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))

    def words(self, rows: Ints | slice, offset: int | Ints) -> Words:
        """Return the rows' bytes from `offset` on, with zeros past the end of each id."""
        positions = np.minimum(self.starts[rows] + offset, len(self._words) - 1)
        return self._words[positions] & _KEEP_FIRST_BYTES[(self.lengths[rows] - offset).clip(0, 8)]


def sort_order(ids: pa.LargeStringArray) -> Ints:
    """Return the stable order of the ids by their UTF-8 bytes.

    One integer sort on the first bytes that differ settles most ids, several times faster than
    comparing strings. Arrow sorts the ones that are left tied.
    """
    if len(ids) < 2:
        return np.arange(len(ids))
    text = _Text(ids)
    ends = pc.min_max(ids)
    first, last = (ends[end].as_py().encode() for end in ("min", "max"))
    shared = next(
        (at for at, pair in enumerate(zip(first, last, strict=False)) if pair[0] != pair[1]),
        len(first),
    )
    keys = text.words(slice(None), shared).byteswap()
    if (keys[1:] > keys[:-1]).all():
        return np.arange(len(ids))
    order = np.argsort(keys)
    keys = keys[order]
    tied = np.zeros(len(ids) + 1, dtype=bool)
    tied[1:-1] = keys[1:] == keys[:-1]
    places = np.flatnonzero(tied[1:] | tied[:-1])
    if len(places):
        rows = np.sort(order[places])
        order[places] = rows[to_numpy(pc.sort_indices(ids.take(to_arrow(rows))))]
    return order


def encode_many(texts: pa.LargeStringArray) -> tuple[NDArray[np.int32], pa.LargeStringArray]:
    """As `strings.encode`, with the distinct texts in no particular order.

    Millions of those are first dealt into groups whose hash tables stay in the cache.
    """
    is_large = len(texts) > 16 * _CACHED_TEXTS
    if not is_large or 2 * len(pc.unique(texts[:_CACHED_TEXTS])) < _CACHED_TEXTS:
        return strings.encode(texts)
    with ThreadPoolExecutor(2) as pool:  # Arrow and NumPy release the interpreter's lock
        dealt = pool.map(partial(_deal, texts), chunks(len(texts), _CACHED_TEXTS // 2))
        numbered, found = np.empty(len(texts), np.int32), list[strings.Text]()
        for rows, codes, distinct in pool.map(_encode_group, *dealt):
            numbered[rows] = codes + sum(map(len, found))
            found.append(distinct)
    return numbered, strings.concatenate(found)


def _encode_group(*pieces: _Piece) -> tuple[Ints, NDArray[np.int32], pa.LargeStringArray]:
    rows, texts = zip(*pieces, strict=True)
    return np.concatenate(rows), *strings.encode(strings.concatenate(texts))


def _deal(texts: pa.LargeStringArray, part: slice) -> list[_Piece]:
    """Return the rows and the texts of each group, which go by a text's first and last bytes."""
    text = _Text(texts[part])
    first, last = (text.words(slice(None), at) for at in (0, (text.lengths - 8).clip(0)))
    groups = mix(mix(first) + last).astype(np.uint8) % _GROUPS
    order = np.argsort(groups, kind="stable")
    rows, dealt = order + part.start, strings.take(texts[part], order)
    bounds = bounds_of(np.bincount(groups, minlength=_GROUPS)).tolist()
    return [(rows[start:stop], dealt[start:stop]) for start, stop in pairwise(bounds)]


def may_repeat(ids: pa.LargeStringArray) -> bool:
    """Return False if all the ids differ. Sorting their hashes is quicker than numbering them."""
    parts = [_hash(_Text(ids[part]), np.uint64(0)) for part in chunks(max(len(ids), 1))]
    hashes = np.concatenate(parts)
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any())


def draw_priorities(ids: pa.LargeStringArray, seed: int) -> Words:
    """Hash each id with the seed.

    A worker's priority thus depends on no bid, and stays put when a correction adds other workers.
    """
    return _made_distinct(hash_ids(ids, int(stream_key(seed, "priority"))))


def hash_ids(ids: pa.LargeStringArray, key: int = 0) -> Words:
    """Hash each id by itself. Work logs store these hashes, so they must never change."""
    parts = [_hash(_Text(ids[part]), np.uint64(key)) for part in chunks(max(len(ids), 1))]
    return np.concatenate(parts)


def _hash(text: _Text, key: np.uint64) -> Words:
    hashes = mix(mix(text.lengths.astype(np.uint64) + key) ^ text.words(slice(None), 0))
    offset = 8
    rows = np.flatnonzero(text.lengths > offset)
    while len(rows):
        hashes[rows] = mix((hashes[rows] + key) ^ text.words(rows, offset))
        offset += 8
        rows = rows[text.lengths[rows] > offset]
    return hashes


def _made_distinct(hashes: Words) -> Words:
    """Rehash all but the first of equal hashes. Ten million ids collide once in 370,000 days."""
    while True:
        ordered = np.sort(hashes)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if not len(repeated):
            return hashes
        rows = np.flatnonzero(hashes == repeated[0])[1:]
        hashes[rows] = mix(hashes[rows] + rows.astype(np.uint64))
