"""The checked settings of one clearing."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal

from budgetmech.errors import InputError
from budgetmech.money import Currency, Number, find_currency, to_decimal

# The version of the mechanisms' rules. A published day replays, and is corrected, under its own.
RULES = 2

MAX_TASKS = 10**9

# Each name maps to the function that runs it. They are imported on use, so that checking a setting
# loads no NumPy and an additive market loads no Numba.
ADDITIVE_MECHANISMS = {
    "truthful": "budgetmech.mechanisms.additive.awards:award_truthful",
    "envy-free": "budgetmech.mechanisms.additive.awards:award_envy_free",
    "proportional-share": "budgetmech.mechanisms.additive.proportional:award_proportional_share",
    "adaptive": "budgetmech.mechanisms.additive.adaptive:award_adaptive",
}
SUBMODULAR_MECHANISMS = {
    "greedy": "budgetmech.mechanisms.submodular.greedy:award_greedy",
    "greedy-full": "budgetmech.mechanisms.submodular.greedy:award_greedy_full",
    "oracle": "budgetmech.mechanisms.submodular.oracle:award_oracle",
    "approximate-oracle": "budgetmech.mechanisms.submodular.approximate:award_approximate_oracle",
    "clock": "budgetmech.mechanisms.submodular.clock:award_clock",
}
UTILITY_MODELS = {
    "coverage": "budgetmech.mechanisms.valuation.models:coverage",
    "probabilistic-coverage": "budgetmech.mechanisms.valuation.models:probabilistic_coverage",
    "concave": "budgetmech.mechanisms.valuation.models:concave",
}


@dataclass(frozen=True)
class Terms:
    """Build one with `make_terms`. Amounts are minor units, and `budget` includes fees.

    `utility` is "additive", a model's name, an import path (`module:name`) or a user's object.
    """

    budget: int
    currency: Currency
    mechanism: str
    utility: Any
    divisible: bool
    min_payment: int | None
    max_payment: int | None
    fee_rate: Decimal
    max_tasks: int | None = None
    tasks_wanted: int | None = None
    unlisted_topics: str = "count"
    rules: int = RULES
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @property
    def additive(self) -> bool:
        return _is_additive(self.utility)

    @property
    def needs_covers(self) -> bool:
        """Whether the bids must have `covers`. A user's own function gets it where it exists."""
        return isinstance(self.utility, str) and self.utility in UTILITY_MODELS

    @property
    def covers(self) -> Literal["required", "optional", "ignored"]:
        return "ignored" if self.additive else "required" if self.needs_covers else "optional"

    def as_settings(self) -> dict[str, Any]:
        """Return `make_terms`'s arguments for JSON. Equal terms are spelled alike."""
        money = self.currency.format
        return {
            "budget": money(self.budget),
            "currency": self.currency.code,
            "mechanism": self.mechanism,
            "utility": self.utility if isinstance(self.utility, str) else repr(self.utility),
            "divisible": self.divisible,
            "min_payment": None if self.min_payment is None else money(self.min_payment),
            "max_payment": None if self.max_payment is None else money(self.max_payment),
            "fee_rate": f"{self.fee_rate.normalize():f}",
            "max_tasks": self.max_tasks,
            "tasks_wanted": self.tasks_wanted,
            "unlisted_topics": self.unlisted_topics,
        }


def make_terms(
    budget: Number,
    currency: str | Currency = "USD",
    mechanism: str | None = None,
    utility: Any = "additive",
    divisible: bool = False,
    min_payment: Number | None = None,
    max_payment: Number | None = None,
    fee_rate: Number = 0,
    *,
    max_tasks: Number | None = None,
    tasks_wanted: Number | None = None,
    unlisted_topics: str = "count",
    rules: int = RULES,
) -> Terms:
    """Check settings as users write them, with amounts in major units."""
    unit = currency if isinstance(currency, Currency) else find_currency(currency)
    default = "truthful" if tasks_wanted is None else "proportional-share"
    amounts = {"budget": budget, "min_payment": min_payment, "max_payment": max_payment}
    terms = Terms(
        budget=unit.to_minor(budget, "budget"),
        currency=unit,
        mechanism=mechanism or (default if _is_additive(utility) else "greedy"),
        utility=utility,
        divisible=divisible,
        min_payment=None if min_payment is None else unit.to_minor(min_payment, "min_payment"),
        max_payment=None if max_payment is None else unit.to_minor(max_payment, "max_payment"),
        fee_rate=to_decimal(fee_rate, "fee_rate"),
        max_tasks=_read_count(max_tasks, "max_tasks"),
        tasks_wanted=_read_count(tasks_wanted, "tasks_wanted"),
        unlisted_topics=unlisted_topics,
        rules=rules,
        warnings=_doubtful_amounts(amounts, unit),
    )
    _check_amounts(terms)
    _check_market(terms)
    _check_tasks(terms)
    return terms


def _is_additive(utility: Any) -> bool:
    return isinstance(utility, str) and utility == "additive"


def _check_amounts(terms: Terms) -> None:
    for setting, amount in ("budget", terms.budget), ("max_payment", terms.max_payment):
        if amount == 0:
            raise InputError(f"{setting} is 0. Give an amount above zero.")
    for setting, amount in ("budget", terms.budget), ("max_payment", terms.max_payment):
        if amount and terms.min_payment and terms.min_payment > amount:
            raise InputError(f"min_payment is above {setting}, so nobody can be hired. Lower it.")
    if terms.fee_rate > 1:
        raise InputError(f"fee_rate is {terms.fee_rate}. Give a fraction up to 1: 0.2 means 20%.")


def _read_count(value: Number | None, setting: str) -> int | None:
    if value is None:
        return None
    count = to_decimal(value, setting)
    if count != int(count) or not 1 <= count <= MAX_TASKS:
        raise InputError(f"{setting} is {value}. Give a whole number from 1 to {MAX_TASKS:,}.")
    return int(count)


def _doubtful_amounts(amounts: dict[str, Number | None], unit: Currency) -> tuple[str, ...]:
    """In many countries, 2.500 is how two and a half thousand is written."""
    return tuple(
        f"{setting} is {amount}, which is read as {unit.display(unit.to_minor(amount, setting))}. "
        f"If you meant thousands, write {str(amount).strip().replace('.', '')}."
        for setting, amount in amounts.items()
        if amount is not None
        and unit.decimals < 3
        and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", str(amount).strip())
    )


def _check_tasks(terms: Terms) -> None:
    for setting, count in ("max_tasks", terms.max_tasks), ("tasks_wanted", terms.tasks_wanted):
        if count and (terms.divisible or not terms.additive):
            kind = "divisible" if terms.divisible else "submodular"
            raise InputError(f"A {kind} market cannot buy tasks by the piece. Leave out {setting}.")
    if terms.tasks_wanted and terms.mechanism != "proportional-share":
        raise InputError(
            f"tasks_wanted needs proportional-share, and mechanism is {terms.mechanism}. "
            "Leave out one of the two."
        )


def _check_market(terms: Terms) -> None:
    utility = terms.utility
    if isinstance(utility, str) and not (terms.additive or terms.needs_covers or ":" in utility):
        raise InputError(
            f"utility is {utility!r}. Choose from additive, {', '.join(UTILITY_MODELS)}, "
            "or name your own function as module:name."
        )
    kind, mechanisms = (
        ("an additive", ADDITIVE_MECHANISMS)
        if terms.additive
        else ("a submodular", SUBMODULAR_MECHANISMS)
    )
    if terms.mechanism not in mechanisms:
        raise InputError(
            f"mechanism {terms.mechanism!r} does not clear {kind} market. "
            f"Choose from {', '.join(mechanisms)}, or change utility."
        )
    if terms.mechanism == "clock" and not terms.needs_covers:
        raise InputError(
            f"clock needs a built-in utility ({', '.join(UTILITY_MODELS)}). "
            "With your own function, set mechanism to greedy."
        )
    if terms.unlisted_topics not in ("count", "ignore"):
        raise InputError(f"unlisted_topics is {terms.unlisted_topics!r}. Give count or ignore.")
    if terms.unlisted_topics == "ignore" and not terms.needs_covers:
        raise InputError(
            "unlisted_topics is ignore, but this market's utility reads no topics table. "
            f"Leave it out, or set utility to one of {', '.join(UTILITY_MODELS)}."
        )
    if not isinstance(terms.divisible, bool):
        raise InputError(f"divisible is {terms.divisible!r}. Give true or false.")
    if terms.divisible and not terms.additive:
        raise InputError("A submodular market hires whole workers only. Leave out divisible.")
