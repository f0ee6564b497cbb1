"""The repair of the output store."""

from dataclasses import dataclass

from budgetmech.actions.base import Action, Show, spell_command
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.repairing import Repairs, repair


@dataclass(frozen=True)
class Repair(Action[Repairs]):
    """Rebuild the indexes, and restore each lost file of which the ledger holds a copy.

    If any damage is left, it shows what it restored and raises `DamagedError`.
    """

    def do(self, config: Config, author: Author, show: Show) -> Repairs:
        if (done := repair(config)).problems:
            show(done)
            raise DamagedError("\n  ".join(["This cannot be repaired:", *done.problems]))
        return done

    def command(self) -> str:
        return spell_command("repair")
