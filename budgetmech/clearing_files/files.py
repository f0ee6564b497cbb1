"""The hire list, the payout file, the decisions and the rejected rows."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pkgutil import resolve_name

import numpy as np
import pyarrow as pa

from budgetmech.clearing.day import ClearedDay
from budgetmech.columns.arrays import chunks
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.csv_columns import amount_cells, plain_cells, render_csv, text_cells
from budgetmech.columns.parquet import to_parquet
from budgetmech.common.days import Revision
from budgetmech.money import Currency


def hires_csv(revision: Revision, currency: Currency, decisions: pa.Table) -> bytes:
    hires = decisions.select(["worker_id", "allocation", "payment_minor"]).filter(
        to_arrow(to_numpy(decisions["allocation"]) > 0)
    )
    allocation = to_numpy(hires["allocation"])
    whole = allocation.astype(np.int64)
    return render_csv(
        {
            **_revision_cells(revision),
            "worker_id": text_cells(hires["worker_id"]),
            "allocation": plain_cells(
                to_arrow(whole if (whole == allocation).all() else allocation)
            ),
            "payment": amount_cells(hires["payment_minor"], currency),
            "currency": currency.code,
        }
    )


def payouts_csv(revision: Revision, currency: Currency, lines: pa.Table) -> bytes:
    """Spell the lines in pieces, whose memory is used again, and two at a time."""

    def render(part: slice) -> bytes:
        rows = lines[part]
        columns = {
            "payout_id": plain_cells(rows["payout_id"]),
            **_revision_cells(revision),
            "worker_id": text_cells(rows["worker_id"]),
            "amount": amount_cells(rows["amount_minor"], currency),
            "fee": amount_cells(rows["fee_minor"], currency),
            "currency": currency.code,
        }
        return render_csv(columns, header=not part.start)

    with ThreadPoolExecutor(2) as pool:
        return b"".join(pool.map(render, chunks(max(len(lines), 1))))


def rejected_csv(rows: pa.Table) -> bytes:
    return render_csv(
        {name: text_cells(rows[name]) for name in ("file", "line", "worker_id", "reason")}
    )


def render_files(day: ClearedDay) -> dict[str, bytes]:
    """Render every file, side by side: Arrow releases the interpreter's lock."""
    revision, currency, decisions = day.revision, day.inputs.terms.currency, day.outcome.table
    files: dict[str, Callable[[], bytes]] = {
        "decisions.parquet": partial(to_parquet, decisions),
        # Imported on use, so that a plain hire list loads no templating or plotting library.
        "report.html": lambda: resolve_name("budgetmech.clearing_files.report.page:report_html")(
            day
        ),
        "rejected.csv": partial(rejected_csv, day.export.rejected),
        "hires.csv": partial(hires_csv, revision, currency, decisions),
    }
    if not day.on_delivery:
        files["payouts.csv"] = partial(payouts_csv, revision, currency, day.payouts)
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(files, pool.map(lambda render: render(), files.values()), strict=True))


def _revision_cells(revision: Revision) -> dict[str, str]:
    return {"market": revision.market, "date": str(revision.date), "revision": str(revision.number)}
