"""What a run says of one market and date: references and totals, never bids."""

from dataclasses import dataclass, field, replace
from typing import Literal

from budgetmech.errors import ConflictError
from budgetmech.finance.summary import summarise_finance
from budgetmech.ledger.book import DayBook
from budgetmech.ledger.layout import finance_key
from budgetmech.money import find_currency
from budgetmech.outputs.records import Record
from budgetmech.outputs.summary import summarise

Status = Literal["published", "unchanged", "dry-run", "awaiting-approval"]

_HEADLINES: dict[Status, str] = {
    "published": "published",
    "unchanged": "already published; nothing written",
    "dry-run": "dry run; nothing written",
    "awaiting-approval": "cleared, and awaiting approval; no payouts yet",
}


@dataclass(frozen=True)
class DayResult:
    """`dataclasses.asdict` of it is JSON. `files` maps names such as `payouts.csv` to URLs.

    A finance format's name maps to its folder. `finance` has the totals sent, held and to recover.
    """

    status: Status
    market: str
    date: str
    revision: int
    totals: Record
    payouts: Record
    summary: list[str]
    files: dict[str, str] = field(default_factory=dict)
    finance: Record | None = None

    def with_warning(self, text: str) -> "DayResult":
        return replace(self, summary=[*self.summary, f"warning: {text}"])

    def __str__(self) -> str:
        headline = f"{self.market} {self.date} r{self.revision}: {_HEADLINES[self.status]}"
        return "\n  ".join([headline, *self.summary, *self.files.values()])


class DayConflictError(ConflictError):
    """`finished` is set if the run first completed an interrupted publication."""

    finished: DayResult | None = None


def make_result(status: Status, book: DayBook, clearing: Record) -> DayResult:
    """Take a manifest, or the result of `describe_clearing` with any `finance` totals added."""
    number, finance = clearing["revision"], clearing.get("finance")
    names = {"dry-run": [], "awaiting-approval": ["report.html", "decisions.parquet"]}.get(
        status, ["hires.csv", "payouts.csv", "report.html", "manifest.json"]
    )
    files, summary = {name: book.url(number, name) for name in names}, summarise(clearing)
    if finance:
        summary += summarise_finance(finance, find_currency(clearing["totals"]["currency"]))
        if "prolific" in finance["files"] and not clearing["totals"]["fees_minor"]:
            summary.append("warning: Prolific's fee comes on top of the budget. Set fee_rate.")
        if "payouts.csv" in names:
            for folder in finance["files"]:
                files[folder] = book.store.url(finance_key(book.revision(number), folder, ""))
    return DayResult(
        status,
        book.market,
        str(book.date),
        number,
        clearing["totals"],
        clearing["payouts"],
        summary,
        files,
        finance,
    )
