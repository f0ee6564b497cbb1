"""What a fetch, a hand-out or a mailing has done."""

from dataclasses import dataclass, field, replace
from typing import Self

from budgetmech.common.wording import show_controls
from budgetmech.ledger.describing import summarise_notes


@dataclass(frozen=True)
class ServerResult:
    """What a command says of one market. `dataclasses.asdict` of it is JSON.

    Attributes:
        command: `fetch`, `hand-out` or `mail`.
        market: The market's name.
        status: `fetched`, `handed-out`, `sent`, `unchanged` or `dry-run`.
        summary: Lines for people.
        warnings: What a person should act on, by a few words that quote no input.
        files: The URLs of what was written.
    """

    command: str
    market: str
    status: str
    summary: list[str]
    warnings: dict[str, str]
    files: list[str] = field(default_factory=list)

    def as_dry_run(self) -> Self:
        return replace(self, status="dry-run", files=[])

    def __str__(self) -> str:
        headlines = {"unchanged": "nothing new", "dry-run": "dry run; nothing written"}
        headline = f"{self.market} {self.command}: {headlines.get(self.status, 'done')}"
        lines = [
            headline,
            *self.summary,
            *summarise_notes([], [*self.warnings.values()]),
            *self.files,
        ]
        return "\n  ".join(map(show_controls, lines))
