"""The answer to an entry that waits for a person."""

import datetime as dt
from dataclasses import dataclass

from budgetmech.actions.base import Action, Show, pays_itself, spell_command
from budgetmech.config.loading import Config
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.result import DayResult
from budgetmech.ledger.sign_off.answering import sign_off

_COMMANDS = {"settlement": "settle", "release": "release", "adjustment": "adjust"}


@dataclass(frozen=True)
class Answer(Action[DayResult]):
    """Approve or reject the draft that the author has seen. An approval publishes it.

    Attributes:
        name: The market's, or the pay run's.
        date: The business date, or the run's. None stands for the last published run.
        revision: The number of the revision or of the run's draft. None stands for that in force.
        step: Such as `settlement2` or `release1`, or empty for the revision itself.
        is_pay_run: Which of the two `name` is.
    """

    name: str
    date: dt.date | None
    revision: int | None
    step: str = ""
    approved: bool = True
    reason: str | None = None
    is_pay_run: bool = False

    def sends_money(self, config: Config) -> bool:
        return self.approved and (self.is_pay_run or pays_itself(config, self.name))

    def do(self, config: Config, author: Author, show: Show) -> DayResult:
        return sign_off(
            config,
            self.name,
            self.date,
            self.revision,
            self.step,
            author=author,
            approved=self.approved,
            reason=self.reason,
        )

    def command(self) -> str:
        kind = self.step.rstrip("0123456789")
        name = _COMMANDS.get(kind, "pay" if self.is_pay_run else "run")
        return spell_command(
            name,
            date=None if self.is_pay_run and kind else self.date,
            **{"pay_run" if self.is_pay_run else "market": self.name},
            **{"approve" if self.approved else "reject": self.step[len(kind) :] or self.revision},
            reason=self.reason,
        )
