"""What the paths in an export's folder or archive say. Light enough for a DAG to import."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

from budgetmech.errors import InputError

_SIDECAR = re.compile(
    r"""
      thumbs\.db | desktop\.ini | readme(\.(md|txt))? | .*_\$folder\$
    | .*\.(crc|md5|sha1|sha256|sha512|checksum) | (md5|sha[0-9]+)sums(\.txt)?
    | .*manifest                                 # Redshift
    | manifest(-summary|-files)?\.json           # DynamoDB, S3 Inventory
    | .*\.metadata | [0-9a-f-]{36}-manifest\.csv # Athena
    """,
    re.VERBOSE,
)
_TABLE_FORMATS = {
    "a Delta": re.compile(r"(^|/)_delta_log/"),
    "an Iceberg": re.compile(r"(^|/)metadata/([^/]+\.metadata\.json(\.gz)?|version-hint\.text)$"),
    "a Hudi": re.compile(r"(^|/)\.hoodie(/|_partition_metadata)"),
}
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def is_export_part(name: str) -> bool:
    """Tell data from what tools leave beside it. `name` is relative to the export's folder."""
    steps = [step for step in name.split("/") if step not in (".", "..")]
    if not steps or not steps[-1] or any(step.startswith((".", "_", "~$")) for step in steps):
        return False
    return not _SIDECAR.fullmatch(steps[-1].lower())


def refuse_table_formats(place: str, names: Iterable[str]) -> None:
    """Raise InputError if these files, all that `place` holds, are a Delta, Iceberg or Hudi table.

    Such a table keeps files that it has replaced, and only its own log says which still count.
    """
    for name in names:
        for table_format, pattern in _TABLE_FORMATS.items():
            if pattern.search(name):
                raise InputError(
                    f"{place} holds {table_format} table (it has {name[:100]!r}), whose files "
                    "include rows that were since changed or deleted. Export the table's current "
                    "rows as plain Parquet or CSV, to a folder of their own."
                )


def partitions_of(name: str) -> dict[str, str]:
    """Return the columns that Spark and Hive write as folders, as in `status=approved/part-0`."""
    pairs = (step.split("=", 1) for step in name.split("/")[:-1] if "=" in step[1:])
    return {
        unquote(key): "" if value == _NULL_PARTITION else unquote(value) for key, value in pairs
    }
