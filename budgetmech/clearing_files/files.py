"""The hire list, the offers, the payout file, the decisions and the rejected rows."""

import datetime as dt
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.steps import parts_rounded_off
from budgetmech.columns import strings
from budgetmech.columns.arrays import Floats, Ints
from budgetmech.columns.conversion import make_table, one_chunk, to_arrow, to_numpy
from budgetmech.columns.csv_columns import (
    amount_cells,
    plain_cells,
    render_csv,
    render_large_csv,
    text_cells,
)
from budgetmech.columns.parquet import to_parquet
from budgetmech.common.days import Revision
from budgetmech.money import PARTS_OF_MINOR, Currency

# How many more decimals a price may have than its currency, where a payment does not divide evenly.
_PRICE_DECIMALS = 6


@dataclass(frozen=True)
class OfferTerms:
    """What an offers file says beyond the decisions.

    `due` is the last date on which work is paid. The `voided` earn nothing, so get no offer.
    """

    due: dt.date | None = None
    voided: Sequence[str] = ()


def hires_csv(revision: Revision, currency: Currency, decisions: pa.Table) -> bytes:
    """Render the hire list."""
    hires = decisions.select(["worker_id", "allocation", "payment_minor"]).filter(
        to_arrow(to_numpy(decisions["allocation"]) > 0)
    )
    return render_csv(
        {
            **_revision_cells(revision),
            "worker_id": text_cells(hires["worker_id"]),
            "allocation": _task_cells(to_numpy(hires["allocation"])),
            "payment": amount_cells(hires["payment_minor"], currency),
            "currency": currency.code,
        }
    )


def offers_csv(
    currency: Currency, decisions: pa.Table, assignments: pa.Table | None, terms: OfferTerms
) -> bytes:
    """Spell who does how many tasks, at what price and by when: a row for each worker and topic."""
    cells = _offer_cells(currency, decisions, assignments, terms)
    texts = {name: text_cells(cells[name]) for name in ("worker_id", "topic")}
    return render_csv({**cells, **texts, "currency": currency.code, "due": str(terms.due or "")})


def offer_rows(
    currency: Currency, decisions: pa.Table, assignments: pa.Table | None
) -> list[dict[str, str]]:
    """Return each offer's `worker_id`, `topic`, `tasks`, `price` and `payment`, as plain text."""
    return make_table(**_offer_cells(currency, decisions, assignments, OfferTerms())).to_pylist()


def _offer_cells(
    currency: Currency, decisions: pa.Table, assignments: pa.Table | None, terms: OfferTerms
) -> dict[str, strings.Text]:
    is_offered = to_numpy(decisions["allocation"]) > 0
    if terms.voided:
        is_voided = pc.is_in(one_chunk(decisions["worker_id"]), strings.text_array(terms.voided))
        is_offered &= ~strings.flags(is_voided)
    rounded_off = parts_rounded_off(decisions)[is_offered]
    rows = decisions.select(["worker_id", "allocation", "payment_minor"])
    rows = rows.filter(to_arrow(is_offered))
    tasks, payments = to_numpy(rows["allocation"]), to_numpy(rows["payment_minor"])
    prices = _price_cells(payments, rounded_off, tasks, currency)
    if assignments is not None:
        hire_of = pc.index_in(assignments["worker_id"], rows["worker_id"])
        rows, hires = assignments.filter(hire_of.is_valid()), to_numpy(hire_of.drop_null())
        prices = strings.take(prices, hires)
        payments = _split_payments(payments, tasks.astype(np.int64), hires, to_numpy(rows["tasks"]))
        tasks = to_numpy(rows["tasks"])
    return {
        "worker_id": one_chunk(rows["worker_id"]),
        "topic": strings.repeated("", len(rows))
        if assignments is None
        else one_chunk(rows["topic"]),
        "tasks": _task_cells(tasks),
        "price": prices,
        "payment": amount_cells(to_arrow(payments), currency),
    }


def _split_payments(payments: Ints, hired: Ints, hires: Ints, tasks: Ints) -> Ints:
    """Split each hire's payment over its rows, which are in a run, so that they add up exactly."""
    earlier = np.cumsum(tasks) - tasks
    earlier -= earlier[np.searchsorted(hires, hires)]
    price, rest = np.divmod(payments[hires], hired[hires])
    return price * tasks + rest * (earlier + tasks) // hired[hires] - rest * earlier // hired[hires]


def payouts_csv(revision: Revision, currency: Currency, lines: pa.Table) -> bytes:
    """Render the payout file."""
    return render_large_csv(
        lines,
        lambda rows: {
            "payout_id": plain_cells(rows["payout_id"]),
            **_revision_cells(revision),
            "worker_id": text_cells(rows["worker_id"]),
            "amount": amount_cells(rows["amount_minor"], currency),
            "fee": amount_cells(rows["fee_minor"], currency),
            "currency": currency.code,
        },
    )


def rejected_csv(rows: pa.Table) -> bytes:
    """Render the list of rejected rows."""
    return render_csv(
        {name: text_cells(rows[name]) for name in ("file", "line", "worker_id", "reason")}
    )


def render_files(day: ClearedDay, offers: OfferTerms | None = None) -> dict[str, bytes]:
    """Render every file, side by side: Arrow releases the interpreter's lock.

    An assignment market has an offers file even without `offers`: no other says who does what.
    """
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
    if offers or day.outcome.assignment_table is not None:
        files["offers.csv"] = partial(
            offers_csv, currency, decisions, day.outcome.assignment_table, offers or OfferTerms()
        )
    if not day.on_delivery:
        files["payouts.csv"] = partial(payouts_csv, revision, currency, day.payouts)
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(files, pool.map(lambda render: render(), files.values()), strict=True))


def _task_cells(tasks: Floats | Ints) -> strings.Text:
    whole = tasks.astype(np.int64)
    return plain_cells(to_arrow(whole if (whole == tasks).all() else tasks))


def _price_cells(
    payments: Ints, rounded_off: Ints, tasks: Floats | Ints, currency: Currency
) -> strings.Text:
    """Spell a task's mean price. It is rounded down, so that it promises no more than is earned."""
    whole, scale = tasks.astype(np.int64), 10**_PRICE_DECIMALS
    if (whole == tasks).all():
        minor, rest = np.divmod(payments, whole)
        parts = (rest * scale + rounded_off * (scale // PARTS_OF_MINOR)) // whole
    else:  # shares of a task, in a divisible market, are priced as the whole task
        minor, parts = (payments / tasks).astype(np.int64), np.zeros_like(payments)
    cells = amount_cells(to_arrow(minor), currency)
    if not parts.any():
        return cells
    digits = pc.utf8_slice_codeunits(plain_cells(to_arrow(scale + parts)), 1)
    tails = strings.join("" if currency.decimals else ".", digits)
    return strings.join(cells, pc.utf8_rtrim(pc.utf8_rtrim(tails, "0"), "."))


def _revision_cells(revision: Revision) -> dict[str, str]:
    return {"market": revision.market, "date": str(revision.date), "revision": str(revision.number)}
