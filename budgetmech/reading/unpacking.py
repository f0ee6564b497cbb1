"""Takes an export out of its archives, and holds it to the limits before a cell is read."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from budgetmech.columns.arrays import chunks
from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.formats import archives
from budgetmech.reading.formats.kinds import Kind, kind_of
from budgetmech.reading.options import Source

# An export that expands to more is measured first, and then expanded again.
_KEPT_BYTES = 256 * 2**20
_START_BYTES = 512
_SHORT_BYTES = 2**14


@dataclass(frozen=True)
class Table:
    """A file that holds no others. A `zip` is a workbook. It came out of the file `stored_in`.

    `encodings` is that file's own `Source.encodings`.
    """

    name: str
    kind: Kind
    stored_in: str
    data: bytes = field(repr=False)
    encodings: dict[str, str]


def unpack(
    sources: Sequence[Source],
    allowance: limits.Allowance,
    takes_xml: bool = False,
) -> Iterable[Table]:
    """Return the tables in the order of their names."""
    limits.check_stored(sum(len(source.data) for source in sources))
    ordered = sorted(sources, key=lambda source: source.name)
    first_pass = _Unpacker(allowance, _KEPT_BYTES, takes_xml)
    tables = [table for table in first_pass.tables(ordered) if first_pass.room >= 0]
    if first_pass.room >= 0:
        return tables
    return _Unpacker(limits.Allowance(), math.inf, takes_xml).tables(ordered)


@dataclass
class _Unpacker:
    """Once `room` is used up, text is only measured, and the tables that come are not whole."""

    allowance: limits.Allowance
    room: float
    takes_xml: bool
    _file: str = ""
    _encodings: dict[str, str] = field(default_factory=dict)

    def tables(self, sources: Sequence[Source]) -> Iterator[Table]:
        for source in sources:
            self._file, self._encodings = source.name, source.encodings
            self.allowance.expect(source.name, limits.MAX_EXPANSION * len(source.data))
            kind = kind_of(source.name, source.data, self.takes_xml)
            if kind == "text":
                self.allowance.add_bytes(source.name, len(source.data))
                self.allowance.add_rows(source.name, _count_lines(source.data))
            yield from self._open(source.name, kind, source.data, 0)

    def _open(self, name: str, kind: Kind, data: bytes, depth: int) -> Iterator[Table]:
        if kind == "gzip":
            pieces = self._counted(archives.gzip_pieces(name, data))
            yield from self._expand(name, pieces, depth + 1)
            return
        if kind == "zip":
            archive = archives.open_zip(name, data)
            if not archives.is_workbook(name, archive):
                members = archives.export_members(name, archive)
                self.allowance.add_members(name, len(members))
                self.allowance.add_bytes(self._file, sum(member.file_size for _, member in members))
                for path, member in members:
                    pieces = archives.member_pieces(f"{name}/{path}", archive, member)
                    yield from self._expand(f"{name}/{path}", pieces, depth + 1)
                if not members:
                    yield Table(name, "text", self._file, b"", self._encodings)
                return
            self.allowance.add_bytes(
                self._file, sum(member.file_size for member in archive.infolist())
            )
        if kind == "parquet":
            from budgetmech.reading.formats.parquet import count_rows

            count_rows(name, data, self.allowance, self._file)
        yield Table(name, kind, self._file, data, self._encodings)

    def _counted(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        for piece in pieces:
            self.allowance.add_bytes(self._file, len(piece))
            yield piece

    def _expand(self, name: str, pieces: Iterator[bytes], depth: int) -> Iterator[Table]:
        if depth > limits.MAX_NESTING:
            raise InputError(f"{name} is packed more than {limits.MAX_NESTING} deep. Unpack it.")
        start = b""
        while len(start) < _START_BYTES and (piece := next(pieces, None)) is not None:
            start += piece
        kind = kind_of(name.removesuffix(".gz"), start, self.takes_xml)
        content = io.BytesIO()
        for piece in chain([start], pieces):
            self.room -= len(piece)
            if kind == "text":
                self.allowance.add_rows(self._file, _count_lines(piece))
            elif content.tell() > limits.MAX_NESTED_BYTES:
                raise InputError(
                    f"{name} is a packed file of more than {limits.MAX_NESTED_BYTES:,} bytes "
                    "inside another. Unpack the outer one."
                )
            if kind != "text" or self.room >= 0:
                content.write(piece)
        yield from self._open(name, kind, content.getvalue(), depth)


def _count_lines(text: bytes) -> int:
    end = ord("\n" if b"\n" in text else "\r")
    if len(text) < _SHORT_BYTES:
        return text.count(end)
    data = np.frombuffer(text, np.uint8)
    return sum(int(np.count_nonzero(data[part] == end)) for part in chunks(len(data), 2**18))
