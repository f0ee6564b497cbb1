"""Who pays an entry's money, through which formats, and by which payee table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from budgetmech.common.sealed import format_of
from budgetmech.config.loading import Config
from budgetmech.config.market import Market
from budgetmech.errors import InputError
from budgetmech.finance.formats.table import (
    Formats,
    for_currency,
    further_details,
    needing_payees,
    read_formats,
    spell_formats,
)
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.payees import Payees, read_payees
from budgetmech.ledger.account import Account
from budgetmech.ledger.records.entries import FinanceSettings, Transaction
from budgetmech.ledger.records.keys import MoneyBook
from budgetmech.money import Currency
from budgetmech.reading.options import Source

# A payee table's location, and how to read it.
_PayeeSettings = tuple[str | None, Mapping[str, Any]]


@dataclass(frozen=True)
class FinancePlan:
    """The formats and payees that pay an entry's money, or else the `pay_run` that does."""

    formats: Formats = field(default_factory=dict)
    payee_table: Source | None = None
    payees_format: Mapping[str, Any] = field(default_factory=dict)
    pay_run: str | None = None

    @classmethod
    def in_force(
        cls, config: Config, account: Account, currency: Currency, *, sends: bool = True
    ) -> Self:
        """Return the plan for the account's next entry, with today's payees if it `sends` money."""
        book = account.book
        if account.paid_by:
            return cls(pay_run=account.paid_by)
        if account.is_pay_run:
            run = config.pay_run(book.market)
            formats: Formats = run.finance
            payees: _PayeeSettings = run.payees, run.payees_format
        else:
            market = _market_of(config, book)
            settings = market.on(book.date)
            if settings.pay_run and not account.head:
                return cls(pay_run=settings.pay_run)
            formats, payees = settings.finance, _payees_today(config, market, book)
            if settings.pay_run:
                formats = _own_formats(account, config.pay_run(settings.pay_run).finance)
        formats, table = for_currency(formats, currency), None
        if sends and payees[0] and needing_payees(formats):
            try:
                table = config.storage.fetch(payees[0])
            except InputError as error:
                raise InputError(f"payees: {error}") from None
        return cls(formats, table, payees[1])

    @classmethod
    def without_formats(cls, account: Account) -> Self:
        """Return the plan of an entry that writes no payment file and no journal."""
        return cls(pay_run=account.paid_by)

    @classmethod
    def used_by(cls, book: MoneyBook, entry: Transaction) -> Self:
        """Return the formats and the payee table that an earlier entry used."""
        for file in entry.inputs:
            if file.role == "payees" and entry.finance_settings:
                table = Source(file.name, book.read_checked(file.key, file.sha256))
                return cls(formats_of(entry), table, entry.finance_settings.payees_format)
        return cls(formats_of(entry))

    @cached_property
    def payees(self) -> Payees:
        if self.payee_table is None:
            return Payees({})
        options = ReadOptions(payees_format=self.payees_format)
        return read_payees(self.payee_table, options, further_details(self.formats))

    def as_settings(self) -> FinanceSettings | None:
        if not self.formats:
            return None
        return FinanceSettings(spell_formats(self.formats), dict(self.payees_format))


def formats_of(entry: Transaction) -> Formats:
    """Return the formats that wrote an entry's files, with their settings of that time."""
    return read_formats(entry.finance_settings.formats if entry.finance_settings else [])


def _market_of(config: Config, book: MoneyBook) -> Market:
    if book.market not in config.markets:
        raise InputError(
            f"{book.market} has left the configuration, and its days pay for themselves. Put it "
            "back as it was, with `until:` set to its last business date so that no new day is "
            "cleared."
        )
    return config.markets[book.market]


def _payees_today(config: Config, market: Market, book: MoneyBook) -> _PayeeSettings:
    """Money goes where the worker wants it today, whatever the date of the hire."""
    today = max(config.today(), book.date)
    periods = [period for start, period in market.periods.items() if start <= today][::-1]
    for settings in periods:
        if settings.payees:
            return settings.payees, settings.reading.payees_format
    for settings in periods:
        if settings.pay_run:
            run = config.pay_run(settings.pay_run)
            return run.payees, run.payees_format
    return None, {}


def _own_formats(account: Account, fallback: Formats) -> Formats:
    """A day from before its market's move to a pay run goes on with the formats that it recorded.

    Format 2 recorded none until a day's first settlement.
    """
    steps = account.published(Transaction)
    for step in reversed(steps):
        if step.entry.finance_settings:
            return formats_of(step.entry)
    has_none = format_of(steps[0].data) > 2 or any(step.entry.payouts.lines for step in steps)
    return {} if has_none else fallback
