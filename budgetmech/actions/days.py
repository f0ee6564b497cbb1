"""Actions on a day's hires."""

import datetime as dt
from dataclasses import dataclass
from decimal import Decimal

from budgetmech.actions.base import Action, Show, pays_itself, require_reason, spell_command
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.days.adjusting import adjust_pay
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.days.voiding import void_workers
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.result import DayResult
from budgetmech.money import to_decimal


@dataclass(frozen=True)
class ClearDay(Action[DayResult]):
    """Clear and publish a day, or finish an interrupted run of it, or find it done.

    Attributes:
        correction: The reason for adding a revision, if the input has changed.
        accept_overspend: Let that revision's top-ups, with what was sent before, pass the budget.
    """

    market: str
    date: dt.date
    correction: str | None = None
    accept_overspend: bool = False

    def __post_init__(self) -> None:
        require_reason(self.correction, "A correction", "Say what was wrong.")

    def sends_money(self, config: Config) -> bool:
        """A day's first revision has no earlier payment that a result could speak of."""
        return self.correction is not None and pays_itself(config, self.market)

    def do(self, config: Config, author: Author, show: Show) -> DayResult:
        return run_day(
            config,
            self.market,
            self.date,
            correction=self.correction,
            accept_overspend=self.accept_overspend,
            author=author,
        )

    def command(self) -> str:
        options = {"correct": self.correction, "accept_overspend": self.accept_overspend}
        return spell_command("run", market=self.market, date=self.date, **options)


@dataclass(frozen=True)
class VoidPay(Action[DayResult]):
    """Cancel the pay of some workers for one day, for good."""

    market: str
    date: dt.date
    workers: tuple[str, ...]
    reason: str

    def __post_init__(self) -> None:
        require_reason(self.reason, "A void", "Say why this pay is cancelled.")
        if not self.workers:
            raise InputError("A void needs at least one worker. Name them as the export does.")

    def do(self, config: Config, author: Author, show: Show) -> DayResult:
        return void_workers(
            config, self.market, self.date, self.workers, self.reason, author=author
        )

    def command(self) -> str:
        return spell_command(
            "void", market=self.market, date=self.date, worker=self.workers, reason=self.reason
        )


@dataclass(frozen=True)
class AdjustPay(Action[DayResult]):
    """Add to a worker's earnings of a day, as for a bonus or a complaint, or take from them.

    Attributes:
        amount: In major units and before fees. A negative amount is taken off.
        accept_overspend: Pay it even if the day's budget has no room for it.
    """

    market: str
    date: dt.date
    worker: str
    amount: str
    reason: str
    accept_overspend: bool = False

    def __post_init__(self) -> None:
        require_reason(self.reason, "An adjustment", "Say what it is for.")
        if not self._number:
            raise InputError("An adjustment of 0 changes nothing. Give the amount to add or take.")

    @property
    def _number(self) -> Decimal:
        text = self.amount.strip()
        return to_decimal(text.removeprefix("-"), "amount") * (-1 if text.startswith("-") else 1)

    def sends_money(self, config: Config) -> bool:
        return pays_itself(config, self.market)

    def do(self, config: Config, author: Author, show: Show) -> DayResult:
        request = self.market, self.date, self.worker, self._number, self.reason
        return adjust_pay(config, *request, accept_overspend=self.accept_overspend, author=author)

    def command(self) -> str:
        return spell_command("adjust", **vars(self))
