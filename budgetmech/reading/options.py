"""What to read and how. Light enough to import while Airflow parses a DAG."""

from collections.abc import Mapping
from dataclasses import dataclass, field

MAX_FILE_BYTES = 2 * 2**30


@dataclass(frozen=True)
class Source:
    """One file. Its content decides how it is read; the name is for messages."""

    name: str
    data: bytes = field(repr=False)


@dataclass(frozen=True)
class TableFormat:
    """How one table is written. Whatever is None is worked out from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal_mark: str | None = None
    sheet: str | None = None
