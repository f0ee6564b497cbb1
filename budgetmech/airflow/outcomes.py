"""What became of each market and date of a run, and the table that shows it."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NotRequired, TypedDict

from budgetmech.airflow.planning import Branch, branch_dates
from budgetmech.common.wording import show_controls
from budgetmech.errors import BudgetmechError, ConflictError, ExportMissingError, PaidAtOnceError

if TYPE_CHECKING:
    from budgetmech.ledger.result import DayResult, ReleaseResult

_FINE = ("published", "skipped", "dry-run", "closed", "no-report", "released", "still-held")
WAITING = ("awaiting-approval", "rejected")
# Where several tasks speak of one day, the status that comes later here prevails.
_PRECEDENCE = ("missing", *WAITING, *_FINE, "stale", "conflict", "failed")


class Money(TypedDict):
    """An amount in minor units, as JSON."""

    currency: str
    decimals: int
    minor: int


class DayOutcome(TypedDict):
    """What became of one day or pay run. It is kept small, since a long backfill has thousands.

    For a pay run, `market` is its name.
    A day that is `excused` waits for something that is not this run's business.
    """

    market: str
    date: str
    status: str
    revision: int | None
    detail: str
    step: NotRequired[str]
    sends: NotRequired[Money]
    warnings: NotRequired[list[str]]
    excused: NotRequired[bool]
    is_pay_run: NotRequired[bool]


def make_outcome(market: str, date: dt.date | str, status: str, detail: str) -> DayOutcome:
    """Return the outcome of a day that has no revision to name."""
    return DayOutcome(market=market, date=str(date), status=status, revision=None, detail=detail)


def outcome_of_result(result: "DayResult", *, excuses_rejection: bool = False) -> DayOutcome:
    """Condense what the ledger returned. A scheduled run leaves an earlier rejection alone."""
    outcome = make_outcome(result.market, result.date, result.status, "")
    outcome["revision"] = result.revision or None
    if result.step:
        outcome["step"] = result.step
    if result.is_pay_run:
        outcome["is_pay_run"] = True
    if excuses_rejection and result.status == "rejected":
        outcome["excused"] = True
    warnings = result.warnings
    if result.status in ("closed", "no-report"):
        outcome["detail"] = result.summary[0] if result.status == "closed" else ""
    elif result.status == "unchanged":
        outcome["status"], outcome["detail"] = "skipped", "already published"
    elif result.status == "nothing-due":
        outcome["status"], outcome["detail"] = "skipped", "nothing to pay"
    elif result.refusal:
        outcome["status"], outcome["detail"] = "conflict", result.refusal
        warnings = [warning for warning in warnings if warning != result.refusal]
    else:
        outcome["detail"] = describe(result)
        warnings = list(dict.fromkeys([*result.rejections, *warnings]))
    if result.sent_minor and outcome["status"] in ("published", "dry-run"):
        outcome["sends"] = Money(
            currency=result.currency, decimals=result.decimals, minor=result.sent_minor
        )
    if warnings:
        outcome["warnings"] = warnings
    return outcome


def outcome_of_release(result: "ReleaseResult") -> DayOutcome:
    """Condense what a release returned."""
    from budgetmech.money import Currency

    if result.status == "nothing-held":
        return make_outcome(result.market, result.date, "skipped", "nothing is held")
    held = Currency(result.currency, result.decimals).display(result.held_minor)
    outcome = make_outcome(result.market, result.date, result.status, f"{held} still held")
    if result.released_minor:
        outcome["sends"] = Money(
            currency=result.currency, decimals=result.decimals, minor=result.released_minor
        )
    if result.step:
        outcome["revision"], outcome["step"] = result.revision, result.step
        outcome["is_pay_run"] = result.is_pay_run
    return outcome


def describe(result: "DayResult") -> str:
    """Give the totals of an entry in a few words."""
    from budgetmech.money import Currency

    money = Currency(result.currency, result.decimals).display
    if result.is_pay_run:
        parts = [f"{money(result.sent_minor)} to send"]
        parts += [f"{money(carried)} carried"] if (carried := balance(result, "carried")) else []
    elif result.step:
        purpose = "for accepted work" if result.step.startswith("settlement") else "in changes"
        parts = [f"{money(result.payouts['amount_minor'])} {purpose}"]
    else:
        parts = [f"{result.totals['hires']:,} hired for {money(result.totals['spent_minor'])}"]
        parts += ["paid on delivery"] if result.on_delivery else []
    return ", ".join([*parts, *([f"{money(result.held_minor)} held"] if result.held_minor else [])])


def balance(result: "DayResult", name: str) -> int:
    """Return what is `carried`, or to `recover`, once the result is published."""
    total = (result.finance or {}).get(name)
    return total["amount_minor"] if total else 0


def outcome_of_error(market: str, date: dt.date | str, error: BudgetmechError) -> DayOutcome:
    """Condense an error that only a person can fix."""
    if isinstance(error, ExportMissingError):
        return make_outcome(market, date, "missing", "no complete export")
    if isinstance(error, PaidAtOnceError):
        return make_outcome(market, date, "skipped", "not paid on delivery")
    status = "conflict" if isinstance(error, ConflictError) else "failed"
    return make_outcome(market, date, status, str(error))


def is_fine(outcome: DayOutcome) -> bool:
    """Say whether the outcome leaves its run green."""
    return outcome["status"] in _FINE or outcome.get("excused", False)


def collect(plan: Iterable[Branch], reported: Iterable[DayOutcome]) -> list[DayOutcome]:
    """Return one outcome for each planned day. A day that no task spoke of has failed."""
    ranked = sorted(
        reported, key=lambda outcome: (_PRECEDENCE.index(outcome["status"]), is_fine(outcome))
    )
    known = {(outcome["market"], outcome["date"]): outcome for outcome in ranked}
    days = sorted((branch["market"], str(day)) for branch in plan for day in branch_dates(branch))
    return [
        known.get(day) or make_outcome(*day, "failed", "its tasks did not finish; see their logs")
        for day in days
    ]


def count_statuses(outcomes: Iterable[DayOutcome]) -> dict[str, int]:
    """Return how many days have each status."""
    return dict(Counter(outcome["status"] for outcome in outcomes))


def format_table(outcomes: Sequence[DayOutcome]) -> str:
    """Lay out the table. Consecutive dates share a row if they fared alike and sent nothing."""
    rows: list[tuple[str, ...]] = [("market", "dates", "status", "revision", "sends", "detail")]
    for _, alike in groupby(
        outcomes, lambda outcome: outcome | {"date": "sends" in outcome and outcome["date"]}
    ):
        first, *others = alike
        dates = f"{first['date']} to {others[-1]['date']}" if others else first["date"]
        revision = f"r{first['revision']} {first.get('step', '')}" if first["revision"] else ""
        sends, detail = _add_up([first]), _one_line(first["detail"])
        rows.append((first["market"], dates, first["status"], revision.strip(), sends, detail))
        rows += [
            (*[""] * 5, f"warning: {_one_line(warning)}") for warning in first.get("warnings", ())
        ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    total = _add_up(outcomes)
    return "\n".join([*lines, f"Together, these days send {total}."] if total else lines)


def _one_line(text: str) -> str:
    return show_controls(" ".join(text.split()))


def _add_up(outcomes: Iterable[DayOutcome]) -> str:
    from budgetmech.money import Currency

    totals: Counter[Currency] = Counter()
    for money in (outcome["sends"] for outcome in outcomes if "sends" in outcome):
        totals[Currency(money["currency"], money["decimals"])] += money["minor"]
    return " and ".join(currency.display(minor) for currency, minor in totals.items())
