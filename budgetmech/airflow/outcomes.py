"""What became of each market and date of a run, and the table that shows it."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from typing import TYPE_CHECKING, NotRequired, TypedDict

from budgetmech.airflow.planning import Branch, branch_dates
from budgetmech.errors import BudgetmechError, ConflictError, ExportMissingError

if TYPE_CHECKING:
    from budgetmech.ledger.result import DayResult

_SETTLED = ("published", "skipped", "dry-run")
# Where several tasks speak of one day, the status that comes later here prevails.
_PRECEDENCE = ("missing", "awaiting-approval", *_SETTLED, "rejected", "conflict", "failed")


class DayOutcome(TypedDict):
    """Kept small, since a long backfill has thousands. Only an approver needs the `summary`."""

    market: str
    date: str
    status: str
    revision: int | None
    detail: str
    summary: NotRequired[list[str]]


def make_outcome(
    market: str, date: dt.date | str, status: str, detail: str, revision: int | None = None
) -> DayOutcome:
    return DayOutcome(
        market=market, date=str(date), status=status, revision=revision, detail=detail
    )


def outcome_of_result(result: "DayResult") -> DayOutcome:
    from budgetmech.money import find_currency

    totals = result.totals
    spent = find_currency(totals["currency"]).display(totals["spent_minor"])
    status, detail = str(result.status), f"{totals['hires']:,} hired for {spent}"
    if status == "unchanged":
        status, detail = "skipped", "already published"
    outcome = make_outcome(result.market, result.date, status, detail, result.revision)
    if status == "awaiting-approval":
        outcome["summary"] = result.summary
    return outcome


def outcome_of_error(market: str, date: dt.date | str, error: BudgetmechError) -> DayOutcome:
    if isinstance(error, ExportMissingError):
        return make_outcome(market, date, "missing", "no complete export")
    status = "conflict" if isinstance(error, ConflictError) else "failed"
    return make_outcome(market, date, status, str(error))


def is_settled(outcome: DayOutcome) -> bool:
    return outcome["status"] in _SETTLED


def collect(plan: Iterable[Branch], reported: Iterable[DayOutcome]) -> list[DayOutcome]:
    """Return one outcome for each planned day. A day that no task spoke of has failed."""
    ranked = sorted(reported, key=lambda outcome: _PRECEDENCE.index(outcome["status"]))
    known = {(outcome["market"], outcome["date"]): outcome for outcome in ranked}
    days = sorted((branch["market"], str(day)) for branch in plan for day in branch_dates(branch))
    return [
        known.get(day) or make_outcome(*day, "failed", "its tasks did not finish; see their logs")
        for day in days
    ]


def count_statuses(outcomes: Iterable[DayOutcome]) -> dict[str, int]:
    return dict(Counter(outcome["status"] for outcome in outcomes))


def format_table(outcomes: Iterable[DayOutcome]) -> str:
    """A market's consecutive dates share a row if they fared alike."""
    rows = [("market", "dates", "status", "revision", "detail")]
    for _, alike in groupby(outcomes, lambda outcome: dict(outcome, date=None)):
        first, *others = alike
        dates = f"{first['date']} to {others[-1]['date']}" if others else first["date"]
        revision = f"r{first['revision']}" if first["revision"] else ""
        detail = " ".join(first["detail"].split())
        rows.append((first["market"], dates, first["status"], revision, detail))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
