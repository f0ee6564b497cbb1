"""A provider's results: what became of each payment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from budgetmech.inputs.results.status_report import is_xml, read_status_report
from budgetmech.inputs.results.statuses import UNKNOWN_STATUS, ResultLine, status_of
from budgetmech.reading.files import read_side_table
from budgetmech.reading.headers import TableSpec, plain
from budgetmech.reading.options import Source, TableFormat
from budgetmech.reading.rejections import Rejections
from budgetmech.reading.values.names import read_names

RESULT_COLUMNS = ("payout_id", "status")

# What PayPal and banks call the columns. PayPal's "Payout Item ID" is its own id, and not ours.
_VENDORS_NAMES = {
    "payout_id": {
        *("senderitemid", "customerid", "uniqueidentifier", "uniqueid", "referenceid", "refid"),
        *("endtoendid", "individualid", "individualidentificationnumber"),
    },
    "status": {"transactionstatus", "payoutstatus", "returncode", "returnreasoncode"},
}


@dataclass(frozen=True)
class Results:
    """The lines are in the file's order, and one reference may have several."""

    lines: list[ResultLine]
    warnings: tuple[str, ...] = ()


class _ResultsSpec(TableSpec):
    def candidates(self, key: str, header: Sequence[str]) -> list[int]:
        found = super().candidates(key, header)
        if found or key in self.format.columns:
            return found
        return [at for at, name in enumerate(header) if plain(name) in _VENDORS_NAMES[key]]


def read_results(source: Source, table_format: TableFormat) -> Results:
    """Read a table or a `pain.002` report. Raise InputError for any line that cannot be used."""
    if is_xml(source.data):
        return Results(*read_status_report(source))
    cells = read_side_table(source, _ResultsSpec(table_format, RESULT_COLUMNS))
    rejections = Rejections.of(cells)
    references = read_names(cells, "payout_id", rejections).to_pylist()
    words = read_names(cells, "status", rejections)
    statuses = [status_of(word) for word in words.to_pylist()]
    unknown = np.array([status is None for status in statuses], bool)
    rejections.add_quoting(unknown, "status", words, UNKNOWN_STATUS)
    rejections.raise_any(cells)
    lines = [
        ResultLine(cells.place(row), reference.strip(), status)
        for row, (reference, status) in enumerate(zip(references, statuses, strict=True))
        if status
    ]
    return Results(lines, tuple(cells.warnings))
