"""What an action has done, in the small form in which a task leaves it for the Payouts page."""

from typing import TYPE_CHECKING, cast

from pydantic import BaseModel

from budgetmech.actions.base import Failure, Remark, Shown
from budgetmech.common.wording import counted
from budgetmech.ledger.result import DayResult, Reconciled, ReleaseResult

if TYPE_CHECKING:
    from budgetmech.ledger.log.closing import CloseResult

# A release that is published at once does not say its number.
LAST_RELEASE = "release"
_WITHOUT_ENTRY = ("closed", "no-report", "nothing-due", "still-held", "nothing-held")


class Receipt(BaseModel):
    """The entries that an action has written or answered, and what it had to say.

    Attributes:
        action: The name of the action's class.
        steps: Each entry's market or pay run, date, revision and step.
        deeds: What it has done outside the books of days and pay runs, in words.
        notes: Warnings, and the reasons why nothing was written.
        refusals: The errors that only a person can fix.
    """

    action: str
    steps: list[tuple[str, str, int, str]] = []
    deeds: list[str] = []
    notes: list[str] = []
    refusals: list[str] = []

    def hear(self, done: Shown) -> None:
        """Add one thing that the action has shown."""
        match done:
            case Failure():
                self.refusals.append(str(done.error))
            case Remark():
                self.notes.append(done.text)
            case _ if self.action == "CloseHires" and (done := cast("CloseResult", done)).hires:
                self.deeds.append(
                    f"Closes {counted(done.hires, 'hire')}, with {counted(done.tasks, 'task')} not "
                    "done. Work that was done before is still paid."
                )
            case _ if self.action == "Repair":
                self.deeds.append(str(done))
            case Reconciled():
                self.notes += [*done.disputes, *done.warnings]
                for day in done.days:
                    self.hear(day)
            case DayResult() | ReleaseResult() if done.status in _WITHOUT_ENTRY:
                self.notes += done.summary
            case ReleaseResult():
                self.steps.append(
                    (done.market, done.date, done.revision, done.step or LAST_RELEASE)
                )
            case DayResult() if done.status != "unchanged":
                self.steps.append((done.market, done.date, done.revision, done.step))
                self.notes += [text for text in done.warnings if text != done.refusal]
                self.refusals += [done.refusal] if done.refusal else []
