"""Each hire's payment against the bid."""

import numpy as np

from budgetmech.clearing.outcome import Outcome
from budgetmech.clearing.steps import parts_rounded_off
from budgetmech.clearing_files.report.charts import (
    BLUE,
    GREEN,
    ORANGE,
    Axis,
    Figure,
    Plot,
    linear_scale,
    log_scale,
    scale_for_amounts,
)
from budgetmech.clearing_files.report.wording import number, price
from budgetmech.columns.arrays import Floats, Ints
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.wording import counted
from budgetmech.mechanisms.additive.arithmetic import fixed_sum
from budgetmech.money import PARTS_OF_MINOR
from budgetmech.terms import Terms

_MOST_DOTS = 1_200
_CELLS = 256


def payments_figure(outcome: Outcome, terms: Terms, on_delivery: bool) -> Figure | None:
    """Draw a dot for each hire, or return None if nobody was hired."""
    allocation, currency = to_numpy(outcome.table["allocation"]), terms.currency
    hires = np.flatnonzero(allocation > 0)
    if not len(hires):
        return None
    asked = to_numpy(outcome.table["cost_minor"])[hires] * allocation[hires]
    paid = to_numpy(outcome.table["payment_minor"])[hires].astype(np.float64)
    paid += parts_rounded_off(outcome.table)[hires] / PARTS_OF_MINOR
    asked_in_all, per_task = round(fixed_sum(asked)), " for one task" if terms.max_tasks else ""
    if terms.max_tasks:
        asked, paid = asked / allocation[hires], paid / allocation[hires]
    typical = float(np.median(paid[:: len(paid) // 20_000 + 1]))
    up, is_logarithmic = scale_for_amounts(paid.min(), paid.max(), typical)
    across = (
        log_scale(asked.min(), asked.max())
        if is_logarithmic
        else linear_scale(asked.max(), least_step=min(terms.step.minor, 1))
    )

    def spell(minor: float) -> str:
        return number(minor / 10**currency.decimals)

    bid = "Bid for the part bought" if terms.divisible else f"Bid{per_task}"
    noun, verb = ("Promise", "promised") if on_delivery else ("Payment", "paid")
    plot = Plot(
        f"{noun}s against bids",
        Axis(f"{bid} ({currency.code})", across, spell),
        Axis(f"{noun}{per_task} ({currency.code})", up, spell),
    )
    dots = _one_for_each_cell(across.fractions(asked), up.fractions(paid))
    plot.dots("A hire", BLUE, np.column_stack([asked[dots], paid[dots]]).tolist())
    start, stop = max(across.low, up.low), min(across.high, up.high)
    if start < stop:
        # A logarithmic scale bends at 1.
        corners = [start, *([1.0] if start < 1 < stop else []), stop]
        plot.line(f"{noun} equal to the bid", ORANGE, [(at, at) for at in corners], dashed=True)
    if terms.max_payment and up.contains(terms.max_payment):
        level = float(terms.max_payment)
        plot.line(
            "Maximum payment", GREEN, [(across.low, level), (across.high, level)], dashed=True
        )

    money, top = currency.display, paid.max()
    largest = price(top, currency) if terms.max_tasks else money(int(top))
    rounding = f", but for rounding down to {money(1)}" if terms.step.decimals else ""
    notes = [
        f"{counted(len(hires), 'hire')} asked {money(asked_in_all)} and "
        f"{'is' if len(hires) == 1 else 'are'} {verb} {money(outcome.payments_minor)}. "
        f"The largest {noun.lower()}{per_task} is {largest}. "
        f"Nobody is {verb} less than asked{rounding}.",
    ]
    if terms.spec.truthful:
        notes.append("Paying more than the bid is what makes an honest bid a worker's best choice.")
    if len(dots) < len(hires):
        notes.append("Hires that lie close together share a dot.")
    if is_logarithmic:
        notes.append("Both axes are logarithmic.")
    return plot.figure(notes)


def _one_for_each_cell(across: Floats, up: Floats) -> Ints:
    """Thin the points on a grid. Unlike a sample, that keeps every outlier."""
    columns, rows = ((along * (_CELLS - 1)).astype(np.intp) for along in (across, up))
    grid = np.full((_CELLS, _CELLS), -1)
    np.maximum.at(grid.reshape(-1), columns * _CELLS + rows, np.arange(len(rows)))
    while np.count_nonzero(grid >= 0) > _MOST_DOTS:
        grid = grid.reshape(len(grid) // 2, 2, -1, 2).max(axis=(1, 3))
    return grid[grid >= 0]
