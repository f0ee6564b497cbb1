"""`report.html`: one clearing on one page, with no script and no outside request.

Every list is cut short and every chart is binned, so the size does not grow with the market.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.eligibility import list_bars, spell_limit
from budgetmech.clearing.outcome import Outcome
from budgetmech.clearing.payouts import outgoing_minor
from budgetmech.clearing_files.report.bids_chart import bids_figure
from budgetmech.clearing_files.report.coverage import describe_coverage
from budgetmech.clearing_files.report.filled_topics import describe_filling
from budgetmech.clearing_files.report.payments_chart import payments_figure
from budgetmech.clearing_files.report.rendering import render_page
from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools
from budgetmech.columns.conversion import one_chunk, to_arrow, to_numpy
from budgetmech.reading.rejections import tally_causes

_LISTED = 20
_TALLIED = 50_000


@dataclass(frozen=True)
class _Changes:
    """A correction's payout lines. The amounts include fees."""

    lines: int
    to_pay: int
    to_recover: int
    largest: list[dict[str, Any]]


def report_html(day: ClearedDay) -> bytes:
    """Render the report of one revision."""
    outcome, terms, rejected = day.outcome, day.inputs.terms, day.export.rejected
    eligible = outcome.table["eligible"].combine_chunks().true_count
    figures = bids_figure(outcome, terms), payments_figure(outcome, terms, day.on_delivery)
    filling = describe_filling(outcome.topics) if terms.kind.assigns else None
    return render_page(
        "report.html",
        day=day,
        outcome=outcome,
        terms=terms,
        money=terms.currency.display,
        counts=day.export.counts,
        eligible=eligible,
        bars=list_bars(terms, outcome.details),
        screened=_list_screened(outcome),
        tasks_hired=int(to_numpy(outcome.table["allocation"]).sum()),
        tasks_offered=_count_offered(outcome.table) if terms.max_tasks else eligible,
        listed=_LISTED,
        tallied=_TALLIED,
        changes=_describe_changes(day.payouts) if day.revision.number > 1 else None,
        rejected=rejected[:_LISTED].to_pylist(),
        causes=_tally_causes(rejected) if len(rejected) > _LISTED else [],
        figures=[figure for figure in figures if figure],
        coverage=None if filling else describe_coverage(outcome.topics, terms),
        filling=filling,
    )


def _list_screened(outcome: Outcome) -> dict[str, list[tuple[str, str]]]:
    """Return the first bidders who were blocked, unlisted and limited, each with the cause."""
    table = outcome.table
    if "workers" not in outcome.details:
        return {}
    exclusion, limits = one_chunk(table["exclusion"]), to_numpy(table["task_limit"])
    offered = to_numpy(table["bid_tasks"]) if "bid_tasks" in table.column_names else 1

    def first(chosen: Bools) -> list[dict[str, Any]]:
        return table.take(to_arrow(np.flatnonzero(chosen)[:_LISTED])).to_pylist()

    return {
        "blocked": [
            (row["worker_id"], row["block_reason"] or "no reason given")
            for row in first(strings.equals(exclusion, "blocked"))
        ],
        "unlisted": [
            (row["worker_id"], "not in the workers table")
            for row in first(strings.equals(exclusion, "unlisted"))
        ],
        "limited": [
            (row["worker_id"], spell_limit(row["task_limit"], row["limit_source"]))
            for row in first(strings.are_empty(exclusion) & (limits < offered))
        ],
    }


def _count_offered(decisions: pa.Table) -> int:
    return int(to_numpy(decisions["tasks"].filter(decisions["eligible"])).sum())


def _describe_changes(lines: pa.Table) -> _Changes:
    amounts, fees = to_numpy(lines["amount_minor"]), to_numpy(lines["fee_minor"])
    sizes = np.abs(amounts)
    least = np.partition(sizes, -_LISTED)[-_LISTED] if len(sizes) > _LISTED else 0
    rows = np.flatnonzero(sizes >= least)
    largest = rows[np.argsort(-sizes[rows], kind="stable")[:_LISTED]]
    to_pay = outgoing_minor(lines)
    to_recover = to_pay - int(amounts.sum() + fees.sum())
    return _Changes(len(lines), to_pay, to_recover, lines.take(to_arrow(largest)).to_pylist())


def _tally_causes(rejected: pa.Table) -> list[tuple[str, int]]:
    """Count the reasons without the cells that they quote, the commonest first."""
    tally = tally_causes(one_chunk(rejected["reason"][:_TALLIED]))
    return [(cause, count) for cause, count, _ in tally][:_LISTED]
