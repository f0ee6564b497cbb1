"""Cuts JSON into the text of its rows, unparsed, so that a bad row spoils no other."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from budgetmech.columns import strings
from budgetmech.columns.arrays import Ints, bounds_of
from budgetmech.columns.strings import Bytes, Text
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.formats.json_objects import is_object

Count = Callable[[int], None]

_BLOCK_BYTES = 2**18
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_PADDING = b" \t\r\n\x1a"
_BACKSLASHES = re.compile(rb"\\*")
_JOINT = r"\}[ \t]*\{"
# Up to a `}` that a `{` follows. Outside a string, that is never part of one sound object.
_OBJECT = re.compile(rb'(?s)(?=.)(?:[^"}]++|"(?:[^"\\\n]++|\\.)*+"|"|\}(?!\s*+\{))*+\}?\s*')


@dataclass(frozen=True)
class JsonRows:
    """Each row's text, which may be blank or have `padding` around it, and its line or position.

    Where each row is a file of its own, its number is the place of its name in `files`.
    """

    text: Text
    numbers: Ints
    unit: str
    padding: str = f"\t\r\n\x1a{strings.SPACES}"
    files: Sequence[str] = ()


def has_object_lines(data: bytes) -> bool:
    """Tell whether objects follow each other without commas, as in no JSON list."""
    return re.search(rb'\}\r?\n\{"[^\n]*\}\r?\n\{"', data) is not None


def split_rows(name: str, data: bytes, count: Count) -> JsonRows:
    """Cut a list into its items, and other JSON into its objects.

    `count` is told of the rows beyond one for each line, before they take any memory.
    """
    if re.match(rb"\s*\[", data) and not has_object_lines(data):
        return _split_list(name, data, count)
    if re.match(rb"\s*\{[^\n]*+(?<!\})(?<!\}\r)\n", data):
        # The first object spans lines, or else the first line is broken.
        first = _OBJECT.match(data)
        if first and is_object(first[0]):
            ends = _object_ends(data, count)
            text = strings.from_bytes(data, np.append(0, ends))
            return JsonRows(text, np.arange(1, len(ends) + 1), "row")
    return split_lines(data, count)


def split_lines(data: bytes, count: Count) -> JsonRows:
    """Cut JSON Lines. A line may join several objects, as Amazon Data Firehose writes them."""
    content = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(content == ord("\n")) + 1
    if (b"\r" in data and b"}\r{" in data) or not len(ends):
        returns = np.flatnonzero(content[:-1] == ord("\r"))
        limits.check_rows("The export", len(returns))
        if len(ends):
            returns = returns[content[returns + 1] == ord("{")]
        ends = np.union1d(ends, returns + 1)
    bounds = np.concatenate([[0], ends, [len(data)]])
    lines = strings.from_bytes(content, bounds)
    if not re.search(_JOINT.encode(), data):
        return JsonRows(lines, np.arange(1, len(bounds)), "line")
    joints = [
        bounds[at] + _object_ends(data[bounds[at] : bounds[at + 1]], count)[:-1]
        for at in np.flatnonzero(strings.matches(lines, _JOINT))
    ]
    cuts = np.sort(np.concatenate([bounds, *joints]))
    return JsonRows(
        strings.from_bytes(content, cuts), np.searchsorted(bounds, cuts[:-1], "right"), "line"
    )


def one_row_each(names: list[str], files: list[bytes]) -> JsonRows:
    """Return files that hold one object each as the rows of one table."""
    bounds = bounds_of(np.fromiter(map(len, files), np.int64, len(files)))
    text = strings.from_bytes(b"".join(files), bounds)
    return JsonRows(text, np.arange(len(files)), "row", files=names)


def as_bytes(text: Text) -> list[bytes]:
    """Return the rows as the decoder takes them."""
    return text.view(pa.large_binary()).to_pylist()


def _object_ends(data: bytes, count: Count) -> Ints:
    count(data.count(b"}{"))
    return np.fromiter((match.end() for match in _OBJECT.finditer(data)), np.int64)


def _split_list(name: str, data: bytes, count: Count) -> JsonRows:
    start, stop = data.index(b"["), len(data) - 1
    while data[stop] in _PADDING:
        stop -= 1
    bounds, depth, in_string = [np.array([start + 1])], 0, False
    for offset, block in _unescaped_blocks(data, start, stop):
        places, in_string = _marks_outside_strings(np.frombuffer(block, np.uint8), in_string)
        marks = np.frombuffer(block, np.uint8)[places]
        depths = depth + np.cumsum(_STEPS[marks], dtype=np.int64)
        if not depths.all():
            raise _unsound(name, "it goes on after the list")
        depth = int(depths[-1]) if len(depths) else depth
        commas = places[(depths == 1) & (marks == ord(","))]
        if len(commas):
            # The lines are counted already.
            count(max(len(commas) - (block.count(b"\n") if b"\n" in block else 0), 0))
            bounds.append(commas + offset)
    if in_string or depth != 1 or data[stop] != ord("]"):
        raise _unsound(name, "the list is cut short, or a bracket or a quote is not closed")
    text = strings.from_bytes(data, np.concatenate([*bounds, [stop]]))
    return JsonRows(text, np.arange(1, len(text) + 1), "row", f",{JsonRows.padding}")


def _unescaped_blocks(data: bytes, start: int, stop: int) -> Iterator[tuple[int, bytes]]:
    """Yield each block with its escapes masked, so that a quote always opens or closes a string."""
    while start < stop:
        end = min(start + _BLOCK_BYTES, stop)
        run = _BACKSLASHES.match(data, end - 1)
        end = min(run.end() + 1 if run else end, stop)  # An escape stays in one block.
        block = data[start:end]
        if b"\\" in block:
            block = block.replace(b"\\\\", b"..").replace(b'\\"', b"..")
        yield start, block
        start = end


def _marks_outside_strings(block: Bytes, in_string: bool) -> tuple[Ints, bool]:
    """Return the places of the brackets and commas, and whether the block ends in a string."""
    folded = block | 0x20  # Square brackets become curly ones.
    places = np.flatnonzero((folded == ord("{")) | (folded == ord("}")) | (block == ord(",")))
    # One bit for each byte, so that the quotes before a place are counted 64 bytes at a time.
    bits = np.packbits(block == ord('"'), bitorder="little")
    inside = np.append(bits, np.zeros(-len(bits) % 8, np.uint8)).view("<u8")
    for shift in (1, 2, 4, 8, 16, 32):
        inside ^= inside << shift
    ends_inside = np.logical_xor.accumulate(inside >> 63 == 1) ^ in_string
    inside ^= -np.append(in_string, ends_inside[:-1]).astype(np.uint64)
    is_inside = np.unpackbits(inside.view(np.uint8), bitorder="little").view(bool)
    return places[~is_inside[places]], bool(ends_inside[-1])


def _unsound(name: str, cause: str) -> InputError:
    return InputError(f"{name} is not valid JSON: {cause}. Export it again.")
