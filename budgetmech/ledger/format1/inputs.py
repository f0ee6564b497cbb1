"""What format 1 did not keep in checked form is read again from its archive, where that can be."""

from collections.abc import Sequence

import pyarrow as pa

from budgetmech.columns.csv_rows import csv_cells
from budgetmech.errors import InputError
from budgetmech.inputs.bids.export import Export
from budgetmech.inputs.checked import Topics
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.sources import Inputs
from budgetmech.ledger.records.entries import ArchivedFile, Clearing
from budgetmech.ledger.records.figures import ClearingSettings
from budgetmech.ledger.records.keys import MoneyBook
from budgetmech.reading.options import Source
from budgetmech.terms import Terms


def is_old(entry: Clearing) -> bool:
    """Say whether format 1 claimed it, and so stored no checked topics."""
    return entry.adopts or not entry.number


def archived_inputs(
    book: MoneyBook, terms: Terms, settings: ClearingSettings, files: Sequence[ArchivedFile]
) -> Inputs:
    """Return a revision's archived input files, each checked against its digest."""

    def sources(role: str) -> tuple[Source, ...]:
        found = (file for file in files if file.role == role)
        return tuple(Source(file.name, book.read_checked(file.key, file.sha256)) for file in found)

    topics = next(iter(sources("topics")), None)
    reading = ReadOptions(**settings.reading)
    return Inputs(terms, reading, sources("bids"), topics, reads_status=False)


def reread_export(
    book: MoneyBook, terms: Terms, settings: ClearingSettings, files: Sequence[ArchivedFile]
) -> tuple[Export, Topics | None] | None:
    """Read an archived export again. Return None if today's reader refuses it."""
    try:
        return archived_inputs(book, terms, settings, files).read()
    except InputError:
        return None


def unused_rows_of(book: MoneyBook, entry: Clearing) -> dict[str, pa.Table]:
    """Return the rows of an old export that did not become bids.

    Where today's reader differs from that day's, only the rejected rows are on record.
    """
    rows = entry.rows
    counts = (rows.rejected, rows.duplicate, rows.filtered)
    if not any(counts):
        return {}
    if found := reread_export(book, entry.terms, entry.settings, entry.inputs):
        export = found[0]
        if counts == (export.counts.rejected, export.counts.duplicate, export.counts.filtered):
            return {"rejected": export.rejected, "set-aside": export.set_aside}
    key = entry.folder.key("rejected.csv")
    return {"rejected": rejected_rows(book.read_checked(key, entry.files[key]))}


def rejected_rows(data: bytes) -> pa.Table:
    """Read a `rejected.csv` back as a table."""
    header, *rows = csv_cells(data)
    columns = [pa.array([row[at] for row in rows], pa.large_string()) for at in range(len(header))]
    return pa.table(columns, header).set_column(1, "line", columns[1].cast(pa.int64()))
