"""A pay run's settings, and its schedule."""

import datetime as dt
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from budgetmech.config.schema import (
    WEEKDAYS,
    Approval,
    Finance,
    Location,
    Section,
    Switch,
    check_finance,
)
from budgetmech.errors import InputError
from budgetmech.finance.formats.base import Format
from budgetmech.finance.formats.table import payment_formats
from budgetmech.inputs.options import ReadOptions
from budgetmech.money import Currency, find_currency

_LAST_DAY_OF_EVERY_MONTH = 28


class PayRunSettings(Section):
    """One payment for each worker, for all that they have earned in the run's markets."""

    every: str = Field(
        description="When the DAG makes the run: a weekday, `day`, or a day of the month from 1 "
        "to 28."
    )
    currency: str = Field(
        default="USD",
        description="An ISO 4217 code. The run's markets must have the same currency.",
    )
    minimum: str = Field(
        default="0",
        description="The smallest balance that is paid. A smaller one is carried to a later run.",
    )
    max_wait_days: int = Field(
        default=60,
        ge=0,
        le=3660,
        description="A balance is paid, whatever the minimum, once its oldest earnings are this "
        "many days old.",
    )
    finance: Finance = Field(
        description="A list of formats, as for a market. At least one must be a payment format."
    )
    payees: Location | None = Field(default=None, description="The location of the payee table.")
    payees_format: dict[str, Any] = Field(
        default={}, description="How the payee table is written, as for a market."
    )
    approval: Annotated[Approval | None, Switch] = Field(
        default=None,
        description="Ask for a sign-off before a run's files are published: `true`, or the "
        "sign-off settings.",
    )

    def minimum_in(self, currency: Currency) -> int:
        return currency.to_minor(self.minimum, "minimum")

    def last_scheduled(self, today: dt.date) -> dt.date:
        """Return the last date of the schedule, up to and including `today`."""
        dates = (today - dt.timedelta(back) for back in range(32))
        return next(d for d in dates if self.every in ("day", WEEKDAYS[d.weekday()], str(d.day)))

    @field_validator("every")
    @classmethod
    def _read_schedule(cls, text: str) -> str:
        every = text.strip().lower().lstrip("0")
        if every not in ("day", *WEEKDAYS, *map(str, range(1, _LAST_DAY_OF_EVERY_MONTH + 1))):
            raise InputError(
                f"{text!r} is not a schedule. Write a weekday, such as friday, or day, or a day of "
                f"the month from 1 to {_LAST_DAY_OF_EVERY_MONTH}."
            )
        return every

    @field_validator("currency")
    @classmethod
    def _read_currency(cls, code: str) -> str:
        return find_currency(code).code

    @field_validator("payees_format", mode="before")
    @classmethod
    def _read_payees_format(cls, keys: Any) -> dict[str, Any]:
        return dict(ReadOptions(payees_format=keys).payees_format)

    @field_validator("finance")
    @classmethod
    def _use_own_defaults(cls, formats: dict[str, Format]) -> dict[str, Format]:
        return {name: format_.for_pay_run() for name, format_ in formats.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        currency = find_currency(self.currency)
        self.minimum_in(currency)
        if not payment_formats(self.finance):
            raise InputError("finance has no payment format. Add one, such as paypal.")
        check_finance(self.finance, currency, self.payees)
        return self
