"""What to read and how. Light enough to import while Airflow parses a DAG."""

from collections.abc import Mapping
from dataclasses import dataclass, field

MAX_FILE_BYTES = 2 * 2**30


@dataclass(frozen=True)
class Source:
    """One file. Its content decides how it is read; the name is for messages."""

    name: str
    data: bytes = field(repr=False)


def is_export_part(name: str) -> bool:
    """Tell data from what tools leave beside it. `name` is relative to the export's folder."""
    steps = [step for step in name.split("/") if step not in (".", "..")]
    if not steps or not steps[-1] or any(step.startswith((".", "_", "~$")) for step in steps):
        return False
    last = steps[-1].lower()
    return last not in ("thumbs.db", "desktop.ini") and not last.endswith((".crc", "_$folder$"))


@dataclass(frozen=True)
class TableFormat:
    """How one table is written. Whatever is None is worked out from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal_mark: str | None = None
    sheet: str | None = None
