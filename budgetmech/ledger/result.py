"""What a run says of one market and date: references and totals, never bids."""

from dataclasses import dataclass, field
from typing import Literal

from budgetmech.errors import ConflictError
from budgetmech.ledger.book import DayBook
from budgetmech.outputs.records import Record
from budgetmech.outputs.summary import summarise

Status = Literal["published", "unchanged", "dry-run", "awaiting-approval"]

_HEADLINES: dict[Status, str] = {
    "published": "published",
    "unchanged": "already published from the same input; nothing written",
    "dry-run": "dry run; nothing written",
    "awaiting-approval": "cleared, and awaiting approval; no payouts yet",
}


@dataclass(frozen=True)
class DayResult:
    """`dataclasses.asdict` of it is JSON. `files` maps names such as `payouts.csv` to URLs."""

    status: Status
    market: str
    date: str
    revision: int
    totals: Record
    payouts: Record
    summary: list[str]
    files: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        headline = f"{self.market} {self.date} r{self.revision}: {_HEADLINES[self.status]}"
        return "\n  ".join([headline, *self.summary, *self.files.values()])


class DayConflictError(ConflictError):
    """`finished` is set if the run first completed an interrupted publication."""

    finished: DayResult | None = None


def make_result(status: Status, book: DayBook, clearing: Record) -> DayResult:
    """Take a manifest, or the result of `describe_clearing`."""
    number = clearing["revision"]
    names = {"dry-run": [], "awaiting-approval": ["report.html", "decisions.parquet"]}.get(
        status, ["hires.csv", "payouts.csv", "report.html", "manifest.json"]
    )
    return DayResult(
        status,
        book.market,
        str(book.date),
        number,
        clearing["totals"],
        clearing["payouts"],
        summarise(clearing),
        {name: book.url(number, name) for name in names},
    )
