"""The checked settings of one clearing."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from budgetmech.errors import InputError
from budgetmech.money import Currency, Number, find_currency, to_decimal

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
}
UTILITY_MODELS = {
    "coverage": "budgetmech.utility.models:coverage",
    "probabilistic-coverage": "budgetmech.utility.models:probabilistic_coverage",
    "concave": "budgetmech.utility.models:concave",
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
        }


def make_terms(
    budget: Number,
    currency: str = "USD",
    mechanism: str | None = None,
    utility: Any = "additive",
    divisible: bool = False,
    min_payment: Number | None = None,
    max_payment: Number | None = None,
    fee_rate: Number = 0,
) -> Terms:
    """Check settings as users write them, with amounts in major units."""
    unit = find_currency(currency)
    terms = Terms(
        budget=unit.to_minor(budget, "budget"),
        currency=unit,
        mechanism=mechanism or ("truthful" if _is_additive(utility) else "greedy"),
        utility=utility,
        divisible=divisible,
        min_payment=None if min_payment is None else unit.to_minor(min_payment, "min_payment"),
        max_payment=None if max_payment is None else unit.to_minor(max_payment, "max_payment"),
        fee_rate=to_decimal(fee_rate, "fee_rate"),
    )
    _check_amounts(terms)
    _check_market(terms)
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
    if not isinstance(terms.divisible, bool):
        raise InputError(f"divisible is {terms.divisible!r}. Give true or false.")
    if terms.divisible and not terms.additive:
        raise InputError("A submodular market hires whole workers only. Leave out divisible.")
