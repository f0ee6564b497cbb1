"""The formats and the payee table that an entry's finance files are written from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from budgetmech.config.loading import Config
from budgetmech.config.schema import MarketSettings
from budgetmech.errors import InputError
from budgetmech.finance.formats.table import Formats, for_currency, needing_payees, spell_formats
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.payees import Payees, read_payees
from budgetmech.ledger.records.book import DayBook
from budgetmech.ledger.records.entries import FinanceSettings, Transaction
from budgetmech.money import Currency
from budgetmech.reading.options import Source


@dataclass(frozen=True)
class FinancePlan:
    formats: Formats = field(default_factory=dict)
    payee_table: Source | None = None
    payees_format: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_settings(
        cls, config: Config, settings: MarketSettings, currency: Currency, *, sends: bool = True
    ) -> Self:
        """Take the payee table as it is now, if the entry `sends` money."""
        formats, table = for_currency(settings.finance, currency), None
        if sends and settings.payees and needing_payees(formats):
            try:
                table = config.storage.fetch(settings.payees)
            except InputError as error:
                raise InputError(f"payees: {error}") from None
        return cls(formats, table, settings.reading.payees_format)

    @classmethod
    def payees_of(cls, book: DayBook, entry: Transaction) -> Self:
        """Return a plan with the payee table that an earlier entry used, and no formats."""
        for file in entry.inputs:
            if file.role == "payees" and entry.finance_settings:
                table = Source(file.name, book.read_checked(file.key, file.sha256))
                return cls({}, table, entry.finance_settings.payees_format)
        return cls()

    @cached_property
    def payees(self) -> Payees:
        if self.payee_table is None:
            return Payees({})
        return read_payees(self.payee_table, ReadOptions(payees_format=self.payees_format))

    def as_settings(self) -> FinanceSettings | None:
        if not self.formats:
            return None
        return FinanceSettings(spell_formats(self.formats), dict(self.payees_format))
