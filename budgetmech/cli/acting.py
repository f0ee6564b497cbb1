"""Performs a command's actions, prints what they did, and works out the exit code."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from budgetmech.actions.base import Action, Failure, Shown, perform
from budgetmech.actions.sign_off import Answer
from budgetmech.cli.day_options import report_error
from budgetmech.cli.output import report
from budgetmech.common.days import parse_date
from budgetmech.common.wording import show_controls
from budgetmech.config.loading import Config
from budgetmech.errors import BudgetmechError, ConflictError
from budgetmech.ledger.result import DISPUTE_REMEDY, DayResult, Reconciled, ReleaseResult

_LISTED_DISPUTES = 20


@dataclass
class Terminal:
    """One command's actions. `codes` has the exit code of each that went wrong."""

    config: Config
    codes: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, config: Config, arguments: argparse.Namespace) -> Self:
        """Start a command. In a dry run, each action sees what the earlier ones would write."""
        return cls(config.for_dry_run() if getattr(arguments, "dry_run", False) else config)

    @property
    def exit_code(self) -> int:
        return min(self.codes, default=0)

    def perform(self, action: Action[Any]) -> int:
        """Perform an action, and return the exit code so far. Its own error is raised."""
        perform(self.config, action, show=self.show)
        return self.exit_code

    def perform_each(self, actions: Iterable[tuple[str, Action[Any]]]) -> int:
        """Perform actions, each with the name of its market, and go on past those that fail."""
        for name, action in actions:
            try:
                self.perform(action)
            except BudgetmechError as error:
                self.codes.append(report_error(name, error))
        return self.exit_code

    def show(self, done: Shown) -> None:
        """Print something that was done, with the next step if it takes a person."""
        if isinstance(done, Failure):
            place = f"{done.market} {done.date or ''}".rstrip()
            self.codes.append(report_error(place, done.error))
        elif text := str(done):
            report(text)
        if isinstance(done, Reconciled) and done.disputes:
            lines = done.disputes[:_LISTED_DISPUTES]
            if more := len(done.disputes) - len(lines):
                lines.append(f"{more:,} more payments are in dispute.")
            text = "\n".join([*map(show_controls, lines), DISPUTE_REMEDY])
            print(f"error: {text}", file=sys.stderr)
            self.codes.append(ConflictError.exit_code)
        if isinstance(done, DayResult | ReleaseResult):
            _say_how_to_approve(done)


def _say_how_to_approve(result: DayResult | ReleaseResult) -> None:
    if result.status in ("awaiting-approval", "rejected"):
        place = result.market, parse_date(result.date), result.revision, result.step
        command = Answer(*place, is_pay_run=result.is_pay_run).command()
        report(f"  To publish it{' all the same' * (result.status == 'rejected')}: {command}")
