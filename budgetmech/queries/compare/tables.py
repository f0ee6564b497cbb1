"""A comparison as rows: for the terminal, the page and a spreadsheet."""

import csv
import io
import textwrap
from dataclasses import dataclass

from budgetmech.queries.compare.findings import PAST_DAYS, Findings
from budgetmech.queries.compare.trials import Comparison, Trial

_BAR = 20
_WIDTH = 100


@dataclass(frozen=True)
class Row:
    """`trial` is None where the mechanism was skipped."""

    budget: int
    mechanism: str
    trial: Trial | None


def list_rows(comparison: Comparison) -> list[Row]:
    """Return a row for each budget and mechanism."""
    trials = {(trial.budget, trial.mechanism): trial for trial in comparison.trials}
    return [
        Row(budget, mechanism, trials.get((budget, mechanism)))
        for budget in comparison.budgets
        for mechanism in comparison.mechanisms
    ]


def describe_basis(comparison: Comparison) -> str:
    """Say what the figures are means of."""
    basis = f"Spending includes fees. Random draws are averaged (seed {comparison.seed})."
    if comparison.days == 1:
        return basis
    return f"Figures are a day's mean over {comparison.days:,} exports. {basis}"


def headings(comparison: Comparison) -> list[str]:
    """Return the table's headings."""
    code = comparison.terms.currency.code
    counts = ["Hires", "Tasks"] if comparison.terms.max_tasks else ["Hires"]
    return [f"Budget ({code})", "Mechanism", "Utility", f"Spent ({code})", *counts, "Of bound"]


def spell_row(comparison: Comparison, row: Row) -> list[str]:
    """Return a cell for each heading. A budget is named on its first row only."""
    major, trial = comparison.terms.currency.to_major, row.trial
    first = row.mechanism == comparison.mechanisms[0]
    names = [f"{major(row.budget):,f}" if first else "", comparison.label(row.mechanism)]
    if trial is None:
        return [*names, "skipped", *[""] * (len(headings(comparison)) - 3)]
    largest = max(trial.utility for trial in comparison.trials)
    style = ",.1f" if 100 <= largest < 1e15 else ",.3f" if 0.1 <= largest < 100 else ".4g"
    spent = f"{major(round(trial.spent)):,f}"
    counts = [f"{trial.hires:,.1f}"]
    if comparison.terms.max_tasks:
        counts.append(f"{trial.tasks:,.1f}")
    return [*names, f"{trial.utility:{style}}", spent, *counts, f"{trial.share:.1%}"]


def comparison_text(comparison: Comparison, findings: Findings) -> str:
    """Lay out the table and the findings for a terminal."""
    rows = list_rows(comparison)
    table = [headings(comparison), *(spell_row(comparison, row) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    largest = max(trial.utility for trial in comparison.trials) or 1
    bars = ["#" * round(row.trial.utility / largest * _BAR) if row.trial else "" for row in rows]
    lines = []
    for cells, bar in zip(table, ["Utility", *bars], strict=True):
        padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
        padded[1] = cells[1].ljust(widths[1])
        lines.append("  ".join([*padded, bar]).rstrip())

    lines += ["", wrap(describe_basis(comparison)), "", "Which mechanism?"]
    lines.append(wrap(findings.choice, "  "))
    if findings.budgets:
        lines += ["", f"What would another budget buy, with {findings.chosen.mechanism}?"]
        lines += [wrap(text, "  - ") for text in findings.budgets]
    lines += ["", *(wrap(note, "- ") for note in [PAST_DAYS, *findings.notes])]
    return "\n".join(lines)


def wrap(text: str, lead: str = "") -> str:
    """Break a paragraph into lines for a terminal, the first after `lead`."""
    return textwrap.fill(
        text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )


def comparison_csv(comparison: Comparison, findings: Findings) -> bytes:
    """Render `compare.csv`."""
    currency, text = comparison.terms.currency, io.StringIO()
    columns = (
        "budget,currency,mechanism,truthful,recommended,utility,spent,hires,optimum_bound,"
        "share_of_bound,fallback_days,skipped"
    )
    if comparison.terms.max_tasks:
        columns += ",tasks"
    writer = csv.DictWriter(text, columns.split(","), lineterminator="\n")
    writer.writeheader()
    causes = {(skip.budget, skip.mechanism): skip.cause for skip in comparison.skips}
    for row in list_rows(comparison):
        trial = row.trial
        truthful = (
            comparison.is_truthful(trial) if trial else comparison.spec(row.mechanism).truthful
        )
        cells = {
            "budget": currency.format(row.budget),
            "currency": currency.code,
            "mechanism": row.mechanism,
            "truthful": str(truthful).lower(),
            "recommended": str(trial is findings.chosen and trial.utility > 0).lower(),
            "skipped": causes.get((row.budget, row.mechanism), ""),
        }
        if trial:
            cells |= {
                "utility": f"{trial.utility:.10g}",
                "spent": currency.format(round(trial.spent)),
                "hires": f"{trial.hires:.10g}",
                "optimum_bound": f"{trial.bound:.10g}",
                "share_of_bound": f"{trial.share:.4f}",
                "fallback_days": str(trial.fallbacks),
            }
            if comparison.terms.max_tasks:
                cells["tasks"] = f"{trial.tasks:.10g}"
        writer.writerow(cells)
    return text.getvalue().encode()
