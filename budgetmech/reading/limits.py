"""Sizes past which input is refused. All are well above real use."""

from budgetmech.errors import InputError
from budgetmech.reading.options import MAX_FILE_BYTES

# These hold for all the parts of an export together.
MAX_EXPANDED_BYTES = 2 * 2**30
MAX_ROWS = 25_000_000
MAX_MEMBERS = 10_000

MAX_COLUMNS = 20_000
MAX_NESTING = 3
MAX_NESTED_BYTES = 256 * 2**20
# A workbook may always take this much memory, and a large one more, in step with its content.
WORKBOOK_MEMORY = 768 * 2**20
# Likewise a Parquet file.
PARQUET_MEMORY = 256 * 2**20

# A JSON object that holds a list of rows, such as a task with its annotations or a page of jobs.
MAX_PARENT_BYTES = 64 * 2**20
MAX_PARENT_OBJECTS = 2_000_000
# Past this, such an object fails its file, and any other row is rejected.
MAX_JSON_DEPTH = 100

# These reject a row, not the file.
MAX_ROW_BYTES = 4 * 2**20
MAX_CELL_BYTES = 1024
MAX_NUMBER_BYTES = 100

# Real tables shrink 5 to 50 times. A ratio stops a runaway file long before the size limit would.
MAX_EXPANSION = 250
ALWAYS_EXPANDED_BYTES = 64 * 2**20
# Measuring takes seconds for each GiB, so a large export is held to the ratio of real tables.
LARGE_BYTES, LARGE_EXPANSION = 512 * 2**20, 50
# A row costs time and memory however short it is.
_ROW_BYTES = 32


class Allowance:
    """What one export has used of the limits. Whatever expands is counted before it is kept.

    Each stored file may expand `MAX_EXPANSION` times, through all its layers. What goes beyond
    that comes out of `ALWAYS_EXPANDED_BYTES`, which all the files share.
    """

    def __init__(self) -> None:
        self._bytes = self._rows = self._members = self._excess = self._expected = 0
        self._unused: dict[str, int] = {}

    def expect(self, file: str, size: int) -> None:
        """Let a stored file expand by this much more before it counts as a runaway."""
        self._unused[file] = self._unused.get(file, 0) + size
        self._expected += size

    def add_bytes(self, file: str, size: int) -> None:
        """Count bytes that came out of a stored file. Raise InputError past a limit."""
        self._bytes += size
        self._use(file, size)
        if self._bytes > self._large_bytes():
            raise _runaway(f"With {file}, the export", LARGE_EXPANSION)
        if self._bytes > MAX_EXPANDED_BYTES:
            raise InputError(
                f"With {file}, the export expands to more than {MAX_EXPANDED_BYTES:,} bytes. "
                "Drop unused columns, or split the market."
            )

    def add_rows(self, file: str, rows: int) -> None:
        """Count rows that came out of a stored file. Raise InputError past a limit."""
        self._rows += rows
        check_rows(f"With {file}, the export", self._rows)
        self._use(file, _ROW_BYTES * rows)

    def room(self, file: str) -> int:
        """Return how many more bytes a stored file may expand to."""
        own = self._unused[file] + ALWAYS_EXPANDED_BYTES - self._excess
        return min(own, min(self._large_bytes(), MAX_EXPANDED_BYTES) - self._bytes)

    def add_members(self, name: str, members: int) -> None:
        """Count the files of an archive. Raise InputError past the limit."""
        self._members += members
        if self._members > MAX_MEMBERS:
            raise InputError(
                f"With {name}, the export's archives hold more than {MAX_MEMBERS:,} files. "
                "Join them into fewer."
            )

    def _large_bytes(self) -> int:
        return max(LARGE_BYTES, self._expected * LARGE_EXPANSION // MAX_EXPANSION)

    def _use(self, file: str, size: int) -> None:
        self._excess += max(size - self._unused[file], 0)
        self._unused[file] = max(self._unused[file] - size, 0)
        if self._excess > ALWAYS_EXPANDED_BYTES:
            raise _runaway(file)


def parquet_memory(size: int, room: int) -> int:
    """Return the memory for reading a Parquet file that may expand to `room` bytes.

    A batch of rows is held as pages, as columns, and on its way to the parent.
    """
    return PARQUET_MEMORY + size + min(3 * room, MAX_EXPANDED_BYTES)


def check_stored(size: int) -> None:
    """Refuse an export whose files, as they are stored, are too large together."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"The export is larger than {MAX_FILE_BYTES:,} bytes: its files have {size:,}. "
            "Drop unused columns, or split the market."
        )


def check_rows(name: str, rows: int) -> None:
    """Refuse a table that has too many rows."""
    if rows > MAX_ROWS:
        raise InputError(f"{name} has more than {MAX_ROWS:,} rows or lines. Split the market.")


def is_too_large_a_parent(text: bytes) -> bool:
    """Tell whether a JSON object holds more than can be decoded at once."""
    return len(text) > MAX_ROW_BYTES and (
        len(text) > MAX_PARENT_BYTES or text.count(b"{") > MAX_PARENT_OBJECTS
    )


def parent_too_large(place: str) -> InputError:
    """Return the error for such an object."""
    return InputError(
        f"{place} has an object of more than {MAX_PARENT_BYTES:,} bytes, or with more than "
        f"{MAX_PARENT_OBJECTS:,} others in it. Export it in smaller pages, or with fewer fields."
    )


def too_deep(place: str) -> InputError:
    """Return the error for a JSON object that holds rows and is nested past the limit."""
    return InputError(
        f"{place} has an object that is nested more than {MAX_JSON_DEPTH} deep, unlike any real "
        "export. Remove it, and export again."
    )


def check_ratio(name: str, expanded: int, packed: int) -> None:
    """Refuse a packed file that expands far more than real tables do."""
    if expanded > MAX_EXPANSION * packed + ALWAYS_EXPANDED_BYTES:
        raise _runaway(name)


def _runaway(name: str, ratio: int = MAX_EXPANSION) -> InputError:
    return InputError(
        f"{name} expands to more than {ratio} times its size, unlike any real table. "
        "Check the file, and give it as plain CSV if it is valid."
    )
