"""Short ways to write and read an export in a test."""

import csv
import io

import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from budgetmech.errors import InputError
from budgetmech.inputs.bids.bid_rows import PLAIN_ROWS
from budgetmech.inputs.bids.export import survey_export
from budgetmech.inputs.options import ReadOptions
from budgetmech.money import find_currency
from budgetmech.reading.options import Source


def source(data, name="bids"):
    return Source(name, data.encode() if isinstance(data, str) else data)


def read_export(sources, options, currency, covers, rules=PLAIN_ROWS):
    export, refusal = survey_export(sources, options, currency, covers, rules)
    if refusal:
        raise InputError(refusal)
    return export


def read(*files, currency="USD", covers="optional", rules=PLAIN_ROWS, **settings):
    names = ["bids"] if len(files) == 1 else [f"part-{at}" for at in range(len(files))]
    sources = list(map(source, files, names))
    return read_export(sources, ReadOptions(**settings), find_currency(currency), covers, rules)


def read_leniently(*files, **settings):
    return read(*files, max_rejected_share=1, **settings)


def costs(export):
    return dict(zip(export.bids.worker_ids.to_pylist(), export.bids.costs.tolist(), strict=True))


def topics(bids):
    covers, names = bids.covers, bids.covers.names.to_pylist()
    return {
        worker: {
            names[covers.topics[at]]: covers.amounts[at]
            for at in range(covers.starts[row], covers.starts[row + 1])
        }
        for row, worker in enumerate(bids.worker_ids.to_pylist())
    }


def reasons(log):
    return dict(zip(log["line"].to_pylist(), log["reason"].to_pylist(), strict=True))


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def as_parquet(columns, **options):
    sink = io.BytesIO()
    pq.write_table(pa.table(columns), sink, **options)
    return sink.getvalue()


def as_workbook(corner=(0, 0), hidden=(), **sheets):
    sink = io.BytesIO()
    settings = {"strings_to_formulas": False, "default_date_format": "yyyy-mm-dd hh:mm"}
    with xlsxwriter.Workbook(sink, settings | {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(corner[0] + at, corner[1], row)
            if name in hidden:
                sheet.hide()
    return sink.getvalue()
