"""From a day's input files to its outcome and payout lines, all in memory."""

from dataclasses import dataclass

import pyarrow as pa

from budgetmech.clearing.eligibility import TaskLimits
from budgetmech.clearing.engine import clear_bids
from budgetmech.clearing.outcome import Outcome
from budgetmech.clearing.payouts import payout_lines
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.days import Revision
from budgetmech.inputs.bids.export import Export
from budgetmech.inputs.checked import Topics
from budgetmech.inputs.sources import Inputs
from budgetmech.inputs.workers import WorkersTable


@dataclass(frozen=True)
class ClearedDay:
    """All that a revision's files are written from. `reason` is set for a correction.

    `notices` are warnings from beyond the bids and the mechanism. With `on_delivery`, the payments
    are promises, and there are no `payouts` yet.
    """

    revision: Revision
    inputs: Inputs
    export: Export
    topics: Topics | None
    outcome: Outcome
    payouts: pa.Table
    reason: str | None
    notices: tuple[str, ...] = ()
    on_delivery: bool = False
    workers: WorkersTable | None = None
    limits: TaskLimits | None = None

    @property
    def warnings(self) -> list[str]:
        """Those of the readers, those of the clearing, and the notices."""
        of_workers = self.workers.warnings if self.workers else ()
        return [*self.export.warnings, *of_workers, *self.outcome.warnings, *self.notices]

    @property
    def inferred(self) -> tuple[str, ...]:
        """What the readers took from the files themselves, where no setting said it."""
        return self.export.inferred + (self.workers.inferred if self.workers else ())


def clear_day(revision: Revision, inputs: Inputs, seed: int | None) -> ClearedDay:
    """Clear a day that has no earlier revision, and whose hires are paid at once."""
    workers = inputs.read_workers()
    export, topics = inputs.read()
    outcome = clear_bids(export.bids, inputs.terms, seed, topics, workers)
    amounts, fees = (to_numpy(outcome.table[name]) for name in ("payment_minor", "fee_minor"))
    payouts = payout_lines(revision, "", export.bids.worker_ids, amounts, fees)
    return ClearedDay(revision, inputs, export, topics, outcome, payouts, None, workers=workers)
