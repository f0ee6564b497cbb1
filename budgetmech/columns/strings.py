"""Arrow text as NumPy bytes and back. Here, text is `large_string` and has no nulls."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from budgetmech.columns.arrays import Bools, Ints, bounds_of, chunks
from budgetmech.columns.conversion import to_arrow, to_numpy

Bytes = NDArray[np.uint8]
Text: TypeAlias = pa.LargeStringArray
TEXT = pa.large_string()

# A space, the no-break spaces, a zero-width space and a stray byte-order mark.
SPACES = " \u00a0\u202f\u200b\ufeff"
BLANKS = f"\t\r\n{SPACES}"


def from_bytes(data: Bytes | bytes, bounds: Ints) -> Text:
    """View `data` as the cells between consecutive bounds."""
    buffers = [None, pa.py_buffer(np.ascontiguousarray(bounds)), pa.py_buffer(data)]
    return pa.Array.from_buffers(TEXT, len(bounds) - 1, buffers)


def to_bytes(text: Text) -> tuple[Bytes, Ints]:
    """Return the cells' bytes, end to end, and their bounds."""
    if not len(text):
        return np.zeros(0, np.uint8), np.zeros(1, np.int64)
    _, offsets, data = text.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(text) + 1, text.offset * 8)
    content = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    return content, bounds - bounds[0] if bounds[0] else bounds


def text_array(strings: Sequence[str]) -> Text:
    """Do what `pyarrow.array` does, without importing pandas."""
    joined = "".join(strings)
    if joined.isascii():
        data, lengths = joined.encode(), map(len, strings)
    else:
        # Half of a surrogate pair becomes U+FFFD, which the checks then reject.
        encoded = [
            string.encode(errors="surrogatepass").decode(errors="replace").encode()
            for string in strings
        ]
        data, lengths = b"".join(encoded), map(len, encoded)
    return from_bytes(data, bounds_of(np.fromiter(lengths, np.int64, len(strings))))


def scalar(string: str) -> pa.Scalar:
    """Return a string as an Arrow scalar."""
    return text_array([string])[0]


def repeated(string: str, count: int) -> Text:
    """Return a column that has the same string in every cell."""
    return pa.repeat(scalar(string), count)


def concatenate(arrays: Sequence[pa.Array]) -> pa.Array:
    """Put arrays end to end."""
    return arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)


def take(array: pa.Array, rows: NDArray[Any]) -> pa.Array:
    """Return the cells at these rows."""
    return array.take(to_arrow(rows))


def shuffle(text: Text, rows: Ints) -> Text:
    """Take rows in a scattered order. Ids of one length, as most are, need no offsets for it."""
    data, bounds = to_bytes(text)
    width = len(data) // max(len(text), 1)
    if not width or len(rows) > len(text) or not (np.diff(bounds) == width).all():
        return take(text, rows)
    return from_bytes(data.view(f"V{width}").take(rows).view(np.uint8), bounds[: len(rows) + 1])


def flags(array: pa.BooleanArray) -> Bools:
    """Unpack booleans that have no nulls."""
    bits = np.frombuffer(array.buffers()[1] or b"", np.uint8)
    unpacked = np.unpackbits(bits, count=array.offset + len(array), bitorder="little")
    return unpacked[array.offset :].view(bool)


def byte_lengths(text: Text) -> Ints:
    """Return each cell's length in bytes."""
    return np.diff(to_bytes(text)[1])


def are_empty(text: Text) -> Bools:
    """Mark the empty cells."""
    bounds = to_bytes(text)[1]
    return bounds[1:] == bounds[:-1]


def matches(text: Text, pattern: str) -> Bools:
    """Mark the cells in which a regular expression is found."""
    return flags(pc.match_substring_regex(text, pattern))


def equals(text: Text, string: str) -> Bools:
    """Mark the cells that equal a string."""
    return flags(pc.equal(text, scalar(string)))


def has_byte(text: Text, character: str) -> bool:
    """Tell, far faster than a search cell by cell, whether any cell has this ASCII character."""
    data = to_bytes(text)[0]
    return any((data[part] == ord(character)).any() for part in chunks(len(data), 2**16))


def is_ascii(text: Text) -> bool:
    """Tell whether every cell is ASCII."""
    return bool(to_bytes(text)[0].max(initial=0) < 0x80)


def trim(text: Text, characters: str = SPACES) -> Text:
    """Strip these characters, which must be spaces of some kind, from both ends of each cell."""
    data = to_bytes(text)[0]
    # As signed bytes, all that is not ASCII sorts below the space.
    if data.view(np.int8).min(initial=127) > ord(" "):
        return text
    return pc.utf8_trim(text, characters)


def encode(text: Text) -> tuple[NDArray[np.int32], Text]:
    """Return each cell's position among the distinct cells, and those."""
    encoded = pc.dictionary_encode(text)
    return to_numpy(encoded.indices), encoded.dictionary


def join(*pieces: Text | str) -> Text:
    """Join cell by cell. At least one piece is an array."""
    arguments = [scalar(piece) if isinstance(piece, str) else piece for piece in pieces]
    return pc.binary_join_element_wise(*arguments, scalar(""))
