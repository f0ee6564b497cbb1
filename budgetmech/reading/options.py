"""What to read and how. Light enough to import while Airflow parses a DAG."""

from collections.abc import Mapping
from dataclasses import dataclass, field

MAX_FILE_BYTES = 2 * 2**30


def described(text: str) -> dict[str, str]:
    """Return the metadata of a field that is a setting, for `--help` and the manual."""
    return {"description": text}


@dataclass(frozen=True)
class Source:
    """One file. Its content decides how it is read; the name is for messages.

    `encodings` has, by name, the encoding of each text in it that is not UTF-8. Reading adds to it
    and goes by it, so that whoever stores it with the file reads the same again.
    """

    name: str
    data: bytes = field(repr=False)
    encodings: dict[str, str] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class TableFormat:
    """How one table is written. Whatever is None is worked out from the file."""

    columns: Mapping[str, str | list[str]] = field(
        default_factory=dict,
        metadata=described(
            "Maps each of budgetmech's column names to its name in the file, or to a list of "
            "names. A dot reaches into JSON."
        ),
    )
    encoding: str | None = field(
        default=None,
        metadata=described("The code page of files that are not Unicode, such as `cp1251`."),
    )
    delimiter: str | None = field(
        default=None,
        metadata=described(
            "`comma`, `semicolon`, `tab` or `pipe`. If unset, it is inferred from the header."
        ),
    )
    decimal_mark: str | None = field(
        default=None,
        metadata=described("`point` or `comma`. It decides ambiguous numbers such as `1,234`."),
    )
    sheet: str | None = field(
        default=None,
        metadata=described(
            "The sheet of a workbook. If unset, the one visible sheet that has the columns."
        ),
    )
