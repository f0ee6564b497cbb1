"""From a cleared day and its files to the figures that its entry and manifest store."""

from budgetmech import __version__
from budgetmech.clearing.day import ClearedDay
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.sealed import digest
from budgetmech.ledger.records.figures import (
    AuctionTotals,
    ClearingSettings,
    ClearingSummary,
    InputFile,
    PayoutTotals,
    RowCounts,
)
from budgetmech.reading.options import Source


def describe_file(role: str, file: Source) -> InputFile:
    """Return an input file's role, name, size and digest."""
    return InputFile(role, file.name, len(file.data), digest(file.data))


def describe_clearing(day: ClearedDay) -> ClearingSummary:
    """Return the settings, counts and totals of a cleared day."""
    outcome, counts, terms = day.outcome, day.export.counts, day.inputs.terms
    used = outcome.table["eligible"].combine_chunks().true_count
    return ClearingSummary(
        budgetmech_version=__version__,
        market=day.revision.market,
        date=str(day.revision.date),
        revision=day.revision.number,
        reason=day.reason,
        settings=ClearingSettings(**day.inputs.settings()),
        decimals=terms.currency.decimals,
        rules=terms.rules,
        seed=outcome.seed,
        rows=RowCounts(
            total=counts.total,
            used=used,
            ineligible=counts.accepted - used,
            duplicate=counts.duplicate,
            filtered=counts.filtered,
            rejected=counts.rejected,
        ),
        totals=AuctionTotals(
            currency=outcome.currency,
            budget_minor=outcome.budget_minor,
            payments_minor=outcome.payments_minor,
            fees_minor=outcome.fees_minor,
            spent_minor=outcome.spent_minor,
            hires=outcome.hires,
            utility=outcome.utility,
            optimum_bound=outcome.optimum_bound,
            theta=outcome.theta,
        ),
        payouts=PayoutTotals.of(day.payouts),
        tasks_hired=int(to_numpy(outcome.table["allocation"]).sum()) if terms.max_tasks else None,
        fell_back=outcome.fell_back,
        details=outcome.details,
        inferred=day.inferred,
        warnings=tuple(day.warnings),
    )
