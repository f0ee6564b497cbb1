"""gzip files and zip archives, as streams of bounded pieces."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator

from budgetmech.errors import InputError
from budgetmech.reading import limits
from budgetmech.reading.folders import is_export_part, refuse_table_formats
from budgetmech.reading.formats.kinds import unsupported

_PIECE_BYTES = 2**20
_PACKED_BYTES = 2**16
# bgzip, which writes the most, needs a third of this for the largest export.
_MAX_GZIP_STREAMS = 100_000
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_ZIP_ENTRY = b"PK\x01\x02"
_ZIP_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error),
    *(EOFError, OSError, OverflowError, RuntimeError, ValueError),
)


def gzip_pieces(name: str, data: bytes) -> Iterator[bytes]:
    """Expand one gzip stream after another, as `cat a.gz b.gz` leaves them."""
    view, at, expanded = memoryview(data), 0, 0
    padding = len(data.rstrip(b"\0"))
    for _ in range(_MAX_GZIP_STREAMS):
        stream = zlib.decompressobj(_GZIP_WINDOW)
        while not stream.eof:
            packed = view[at : at + _PACKED_BYTES]
            try:
                piece = stream.decompress(packed, _PIECE_BYTES)
            except zlib.error as error:
                raise _damaged(name, "gzip file", error) from None
            if not (piece or packed or stream.eof):
                raise _damaged(name, "gzip file", "it ends too soon")
            at += len(packed) - len(stream.unused_data if stream.eof else stream.unconsumed_tail)
            expanded += len(piece)
            limits.check_ratio(name, expanded, at)
            yield piece
        if at >= padding:
            return
    raise _damaged(name, "gzip file", f"it joins more than {_MAX_GZIP_STREAMS:,} streams")


def open_zip(name: str, data: bytes) -> zipfile.ZipFile:
    """Open an archive. Raise InputError if it is damaged or has too many members."""
    # zipfile builds an object for every entry as it opens the archive.
    limits.Allowance().add_members(name, data.count(_ZIP_ENTRY))
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_DAMAGE as error:
        raise _damaged(name, "workbook or zip archive", error) from None


def is_workbook(name: str, archive: zipfile.ZipFile) -> bool:
    """Tell a workbook from a plain archive. Raise InputError for another Office document."""
    names = set(archive.namelist())
    if "xl/workbook.xml" in names or {"content.xml", "META-INF/manifest.xml"} <= names:
        return True
    if "[Content_Types].xml" in names:
        raise unsupported(name, "an Office document, but not an xlsx workbook")
    return False


def export_members(name: str, archive: zipfile.ZipFile) -> list[tuple[str, zipfile.ZipInfo]]:
    """Return the members that are parts of an export, by name."""
    named = [(member.filename.replace("\\", "/"), member) for member in archive.infolist()]
    refuse_table_formats(name, (path for path, _ in named))
    return sorted((pair for pair in named if is_export_part(pair[0])), key=lambda pair: pair[0])


def member_pieces(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """Yield no more than the member's declared size, and check its checksum."""
    if member.flag_bits & 1:
        raise InputError(f"{name} is protected by a password. Pack it again without one.")
    # zipfile expands the other methods without a bound.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"{name} is not compressed with Deflate. Compress it again with that method."
        )
    try:
        with archive.open(member) as stream:
            while piece := stream.read(_PIECE_BYTES):
                yield piece
    except _ZIP_DAMAGE as error:
        raise _damaged(name, "packed file", error) from None


def _damaged(name: str, kind: str, cause: object) -> InputError:
    return InputError(
        f"{name} is a {kind} that is cut short or damaged ({cause}). Export it again."
    )
