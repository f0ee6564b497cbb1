"""`compare.html`: the findings, four charts and the table, on one self-contained page."""

from collections.abc import Callable, Sequence

from budgetmech.clearing_files.report.charts import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    Axis,
    Figure,
    Plot,
    linear_scale,
)
from budgetmech.clearing_files.report.rendering import render_page
from budgetmech.clearing_files.report.wording import number, percent
from budgetmech.queries.compare.findings import PAST_DAYS, Findings
from budgetmech.queries.compare.tables import describe_basis, headings, list_rows, spell_row
from budgetmech.queries.compare.trials import Comparison, Trial

_COLOURS = (BLUE, INK, GREEN, ORANGE, PURPLE)


def comparison_html(comparison: Comparison, findings: Findings, files: Sequence[str]) -> bytes:
    """Render the page. `files` names the exports that were compared."""
    currency = comparison.terms.currency
    unit = 10**currency.decimals
    return render_page(
        "compare.html",
        findings=findings,
        past_days=PAST_DAYS,
        basis=describe_basis(comparison),
        files=files,
        figures=[
            _figure(comparison, "Utility", lambda trial: trial.utility),
            _figure(comparison, "Share of the optimum's bound", lambda trial: trial.share, percent),
            _figure(comparison, f"Spent ({currency.code})", lambda trial: trial.spent / unit),
            _figure(comparison, "Tasks", lambda trial: trial.tasks)
            if comparison.terms.max_tasks
            else _figure(comparison, "Hires", lambda trial: trial.hires),
        ],
        headings=headings(comparison),
        rows=[
            (spell_row(comparison, row), row.trial is findings.chosen)
            for row in list_rows(comparison)
        ],
    )


def _figure(
    comparison: Comparison,
    title: str,
    measure: Callable[[Trial], float],
    spell: Callable[[float], str] = number,
) -> Figure:
    currency = comparison.terms.currency
    across = linear_scale(comparison.budgets[-1], least_step=1)
    plot = Plot(
        title,
        Axis(f"Budget ({currency.code})", across, lambda x: number(x / 10**currency.decimals)),
        Axis(None, linear_scale(max(map(measure, comparison.trials))), spell),
        size=(480, 320),
    )
    for place, mechanism in enumerate(comparison.mechanisms):
        colour = _COLOURS[place % len(_COLOURS)]
        points = [(trial.budget, measure(trial)) for trial in comparison.of(mechanism)]
        dashed = not comparison.spec(mechanism).truthful
        plot.line(comparison.label(mechanism), colour, points, dashed=dashed)
        plot.dots(None, colour, points)
    return plot.figure([])
