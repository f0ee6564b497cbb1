"""The groups of figures inside entries. Amounts are minor units.

Their fields are the stored format, so they embed no class of another layer.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import pyarrow as pa

from budgetmech import __version__
from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.payouts import outgoing_minor
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.sealed import digest
from budgetmech.common.wording import counted
from budgetmech.money import Currency
from budgetmech.reading.options import Source
from budgetmech.terms import Terms, make_terms


@dataclass(frozen=True)
class InputFile:
    """A file that was read. `encodings` has, by name, that of each text in it that is not UTF-8."""

    role: str
    name: str
    bytes: int
    sha256: str
    encodings: dict[str, str] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True)
class RowCounts:
    total: int
    used: int
    ineligible: int
    duplicate: int
    filtered: int
    rejected: int


@dataclass(frozen=True)
class ReportRows:
    """The rows of a report, by what became of them."""

    total: int
    accepted: int
    duplicate: int
    filtered: int
    rejected: int


@dataclass(frozen=True)
class AuctionTotals:
    currency: str
    budget_minor: int
    payments_minor: int
    fees_minor: int
    spent_minor: int
    hires: int
    utility: float
    optimum_bound: float
    theta: float


@dataclass(frozen=True)
class PayoutTotals:
    """A payout file's totals. `outgoing_minor` adds up the positive amounts and fees."""

    lines: int = 0
    amount_minor: int = 0
    fee_minor: int = 0
    outgoing_minor: int = 0

    @property
    def lowers_pay(self) -> bool:
        return self.outgoing_minor > self.amount_minor + self.fee_minor

    @classmethod
    def of(cls, lines: pa.Table) -> Self:
        amounts, fees = to_numpy(lines["amount_minor"]), to_numpy(lines["fee_minor"])
        return cls(len(amounts), int(amounts.sum()), int(fees.sum()), outgoing_minor(lines))


@dataclass(frozen=True)
class ClearingSettings:
    """The arguments of `make_terms` and of `ReadOptions`."""

    clearing: dict[str, Any]
    reading: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class ClearingSummary:
    """A manifest without its files. `details` are the mechanism's own."""

    budgetmech_version: str
    market: str
    date: str
    revision: int
    reason: str | None
    settings: ClearingSettings
    decimals: int
    rules: int
    seed: int
    rows: RowCounts
    totals: AuctionTotals
    payouts: PayoutTotals
    tasks_hired: int | None = None
    fell_back: bool
    details: dict[str, Any]
    inferred: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def unit(self) -> Currency:
        """The currency as it was on the day, whatever ISO 4217 lists today."""
        return Currency(self.totals.currency, self.decimals)

    @property
    def terms(self) -> Terms:
        return make_terms(**{**self.settings.clearing, "currency": self.unit}, rules=self.rules)


@dataclass(frozen=True)
class Total:
    """An amount, and the number of workers (`lines`) that it is for."""

    lines: int = 0
    amount_minor: int = 0

    @classmethod
    def of(cls, amounts: Iterable[int]) -> Self:
        listed = list(amounts)
        return cls(len(listed), sum(listed))

    def spell(self, currency: Currency) -> str:
        return f"{currency.display(self.amount_minor)} for {counted(self.lines, 'worker')}"


@dataclass(frozen=True)
class FinanceTotals:
    """What an entry's finance files add up to.

    `files` counts by folder, and `sent` by format. The others are the whole account's.

    They are None where a day is paid from `payouts/`. Only a pay run has anything `carried`.
    """

    files: dict[str, int]
    sent: dict[str, Total] = field(default_factory=dict)
    held: Total | None = None
    held_reasons: dict[str, int] = field(default_factory=dict)
    recover: Total | None = None
    carried: Total | None = None


def describe_file(role: str, file: Source) -> InputFile:
    """Return an input file's role, name, size, digest and encodings."""
    return InputFile(
        role, file.name, len(file.data), digest(file.data), encodings=dict(file.encodings)
    )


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
