"""The settings of one clearing: how each is written, and what is checked.

A setting is declared once, as a field of `Terms`. `make_terms`, the command line's flags, the
configuration's keys and the stored manifest all follow from that declaration.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, get_args

from budgetmech.catalogue import (
    ADDITIVE,
    MARKET_KINDS,
    MarketKind,
    MechanismSpec,
    kind_of,
    mechanisms_of,
)
from budgetmech.errors import InputError
from budgetmech.money import (
    FINER_DECIMALS,
    MAX_MINOR,
    MINOR_UNIT,
    Currency,
    Number,
    PriceStep,
    find_currency,
    to_decimal,
)

# The version of the mechanisms' rules. A published day replays, and is corrected, under its own.
RULES = 3

MAX_TASKS = 10**9

_UTILITIES = [name for kind in MARKET_KINDS for name in kind.utilities]
_MODELS = ", ".join(name for kind in MARKET_KINDS if kind.has_topics for name in kind.utilities)


@dataclass(frozen=True)
class Form:
    """A kind of value. `read` checks what a user gave for a setting; `spell` writes it for JSON."""

    read: Callable[[Any, str, Currency], Any] = lambda value, name, unit: value
    spell: Callable[[Any, Currency], Any] = lambda value, unit: value
    metavar: str = "NAME"


def _read_count(value: Number, name: str, _: Currency) -> int:
    count = to_decimal(value, name)
    if count != int(count) or not 1 <= count <= MAX_TASKS:
        raise InputError(f"{name} is {value}. Give a whole number from 1 to {MAX_TASKS:,}.")
    return int(count)


def _read_switch(value: Any, name: str, _: Currency) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return value


def _read_finely(value: Number, name: str, unit: Currency) -> PriceStep:
    """Read an amount as one step, with as few further decimals as it needs."""
    exact = Fraction(to_decimal(value, name)) * 10**unit.decimals
    for more in range(FINER_DECIMALS + 1):
        if (exact * 10**more).denominator == 1:
            return PriceStep(unit.finer(more).to_minor(value, name), more)
    raise InputError(
        f"{name} is {value}, but {unit.code} has {unit.decimals} decimals, and with price_step a "
        f"price has at most {unit.decimals + FINER_DECIMALS}. Round it."
    )


def _read_step(value: Number, name: str, unit: Currency) -> PriceStep | None:
    step = _read_finely(value, name, unit)
    if not step.size:
        raise InputError(f"{name} is 0. Give an amount above zero, such as 0.001.")
    return None if step == MINOR_UNIT else step


def _one_of(*words: str) -> Form:
    def read(value: Any, name: str, _: Currency) -> str:
        if value not in words:
            raise InputError(f"{name} is {value!r}. Give {' or '.join(words)}.")
        return value

    return Form(read, metavar="HOW")


SWITCH = Form(_read_switch)
_NAME = Form()
_COUNT = Form(_read_count, metavar="N")
_CURRENCY = Form(lambda _, name, unit: unit, lambda _, unit: unit.code, "CODE")
_AMOUNT = Form(lambda x, name, unit: unit.to_minor(x, name), lambda x, unit: unit.format(x), "X")
_PRICE = replace(_AMOUNT, read=lambda x, name, unit: _read_finely(x, name, unit).minor)
_STEP = Form(_read_step, lambda step, unit: unit.format(step.minor), "X")
_RATE = Form(lambda x, name, _: to_decimal(x, name), lambda x, _: f"{x.normalize():f}", "R")
_UTILITY = Form(spell=lambda x, _: x if isinstance(x, str) else repr(x), metavar="MODEL")


@dataclass(frozen=True)
class Setting:
    """How users write a field of `Terms`. `help` describes it in `--help` and the manual."""

    form: Form
    help: str
    default: Any = None
    required: bool = False


def _list_names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _describe_mechanisms() -> str:
    kinds = (
        f"In {kind.name} markets: {_list_names(mechanisms_of(kind))}." for kind in MARKET_KINDS
    )
    return f"The auction. {' '.join(kinds)} The default is the first that fits the other settings."


@dataclass(frozen=True)
class Terms:
    """Build one with `make_terms`. Amounts are minor units, and `budget` includes fees.

    The pay limits are prices, which a `price_step` can make floats.
    `utility` is "additive", a model's name, an import path (`module:name`) or a user's object.
    """

    budget: Annotated[
        int,
        Setting(
            _AMOUNT,
            "The most that a day's payments and fees may come to, such as 2500.00.",
            required=True,
        ),
    ]
    currency: Annotated[Currency, Setting(_CURRENCY, "An ISO 4217 code.", "USD")]
    mechanism: Annotated[str, Setting(_NAME, _describe_mechanisms())]
    utility: Annotated[
        Any,
        Setting(
            _UTILITY,
            f"How the hires are valued: {_list_names(_UTILITIES)}, "
            "or your own function as `module:name`.",
            "additive",
        ),
    ]
    divisible: Annotated[bool, Setting(SWITCH, "Allow buying a part of a worker's task.", False)]
    min_payment: Annotated[
        int | None,
        Setting(_PRICE, "The lowest price of a task. A lower bid counts as this amount."),
    ]
    max_payment: Annotated[
        int | None, Setting(_PRICE, "The highest price of a task. A higher bid is not eligible.")
    ]
    price_step: Annotated[
        PriceStep | None,
        Setting(
            _STEP,
            "The unit of bids and of a task's price, such as 0.001, in place of the currency's "
            "minor unit. A hire's payment is rounded down to a minor unit.",
        ),
    ]
    fee_rate: Annotated[
        Decimal,
        Setting(_RATE, "The platform's fee as a fraction of the payments: 0.2 means 20%.", 0),
    ]
    max_tasks: Annotated[
        int | None, Setting(_COUNT, "Buy by the task, and hire one worker for at most this many.")
    ]
    tasks_wanted: Annotated[
        int | None,
        Setting(
            _COUNT,
            "Buy at most this many tasks in all. The mechanism is then `proportional-share`.",
        ),
    ]
    unlisted_topics: Annotated[
        str,
        Setting(
            _one_of("count", "ignore"),
            "Topics that are not in the topics table: `count` them with a weight of 1, or "
            "`ignore` them.",
            "count",
        ),
    ]
    unlisted_workers: Annotated[
        str,
        Setting(
            _one_of("admit", "refuse"),
            "Bidders who are not in the workers table: `admit` or `refuse` them.",
            "admit",
        ),
    ]
    rules: int = RULES
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @property
    def kind(self) -> MarketKind:
        """The kind of market, which follows from `utility`."""
        return kind_of(self.utility)

    @property
    def spec(self) -> MechanismSpec:
        """The record of this market's mechanism."""
        return mechanisms_of(self.kind)[self.mechanism]

    @property
    def step(self) -> PriceStep:
        """The unit of bids and prices."""
        return self.price_step or MINOR_UNIT

    @property
    def additive(self) -> bool:
        """Whether a hire is worth the same, whoever else is hired."""
        return self.kind is ADDITIVE

    @property
    def own_utility(self) -> bool:
        """Whether `utility` is a user's function, and not the name of a built-in one."""
        return not (isinstance(self.utility, str) and self.utility in _UTILITIES)

    @property
    def needs_covers(self) -> bool:
        """Whether the bids must have `covers`. A user's own function gets it where it exists."""
        return self.kind.has_topics and not self.own_utility

    @property
    def covers(self) -> Literal["required", "optional", "ignored"]:
        """What the reader of the bids does about their `covers` column."""
        if not self.kind.has_topics:
            return "ignored"
        return "required" if self.needs_covers else "optional"

    @property
    def closed_pool(self) -> bool:
        """Whether only the workers of the workers table can be hired."""
        return self.unlisted_workers == "refuse"

    def usable_mechanisms(self) -> list[str]:
        """Return the mechanisms that can clear under the other settings, the default first."""
        return [
            name
            for name, spec in mechanisms_of(self.kind).items()
            if spec.takes_batch or not self.tasks_wanted
        ]

    def check_tables(self, *, topics: bool, workers: bool) -> None:
        """Refuse a table that these settings cannot use, or the lack of one that they need."""
        if self.closed_pool and not workers:
            raise InputError(
                "unlisted_workers is refuse, but there is no workers table, so nobody could be "
                "hired. Give workers, or leave out unlisted_workers."
            )
        if self.kind.assigns and not topics:
            raise InputError(
                f"utility is {self.utility}, but there is no topics table. Give topics, with each "
                "topic's demand in tasks and, if they differ in worth, its weight."
            )
        if topics and not self.kind.has_topics:
            raise InputError(
                f"{self.kind.with_article.capitalize()} market has no topics. "
                "Set utility, or leave out topics."
            )

    def as_settings(self) -> dict[str, Any]:
        """Return `make_terms`'s arguments for JSON. Equal terms are spelled alike."""
        values = {name: getattr(self, name) for name in SETTINGS}
        return {
            name: None if value is None else SETTINGS[name].form.spell(value, self.currency)
            for name, value in values.items()
        }


SETTINGS: dict[str, Setting] = {
    term.name: note
    for term in fields(Terms)
    for note in get_args(term.type)
    if isinstance(note, Setting)
}


def make_terms(
    budget: Number, currency: str | Currency = "USD", *, rules: int = RULES, **settings: Any
) -> Terms:
    """Check `SETTINGS` as users write them, with amounts in major units."""
    if unknown := sorted(settings.keys() - SETTINGS.keys()):
        raise TypeError(f"{unknown[0]} is not a setting of a clearing")
    unit = currency if isinstance(currency, Currency) else find_currency(currency)
    given = {**settings, "budget": budget}
    values: dict[str, Any] = {}
    for name, setting in SETTINGS.items():
        value = given.get(name, setting.default)
        unset = value is None and setting.default is None and not setting.required
        values[name] = None if unset else setting.form.read(value, name, unit)
    terms = Terms(**values, rules=rules)
    _check_amounts(terms)
    _check_step(terms)
    terms = replace(terms, warnings=_doubtful_amounts(given, unit))
    _check_market(terms)
    terms = replace(terms, mechanism=terms.mechanism or terms.usable_mechanisms()[0])
    _check_mechanism(terms)
    return terms


def _doubtful_amounts(given: dict[str, Any], unit: Currency) -> tuple[str, ...]:
    """In many countries, 2.500 is how two and a half thousand is written."""
    forms = (_AMOUNT,) if given.get("price_step") else (_AMOUNT, _PRICE)
    amounts = {name: given.get(name) for name, setting in SETTINGS.items() if setting.form in forms}
    return tuple(
        f"{setting} is {amount}, which is read as {unit.display(unit.to_minor(amount, setting))}. "
        f"If you meant thousands, write {str(amount).strip().replace('.', '')}."
        for setting, amount in amounts.items()
        if amount is not None
        and unit.decimals < 3
        and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", str(amount).strip())
    )


def _check_amounts(terms: Terms) -> None:
    for setting, amount in ("budget", terms.budget), ("max_payment", terms.max_payment):
        if amount == 0:
            raise InputError(f"{setting} is 0. Give an amount above zero.")
    for setting, amount in ("budget", terms.budget), ("max_payment", terms.max_payment):
        if amount and terms.min_payment and terms.min_payment > amount:
            raise InputError(f"min_payment is above {setting}, so nobody can be hired. Lower it.")
    if terms.fee_rate > 1:
        raise InputError(f"fee_rate is {terms.fee_rate}. Give a fraction up to 1: 0.2 means 20%.")


def _check_step(terms: Terms) -> None:
    unit, step = terms.currency, terms.step
    if terms.price_step and not (terms.max_tasks or terms.tasks_wanted or terms.kind.assigns):
        raise InputError(
            "price_step is for markets that buy by the task. "
            f"{'Set max_tasks, or leave' if terms.kind.by_the_task else 'Leave'} it out."
        )
    if terms.budget * step.scale > MAX_MINOR:
        raise InputError(
            f"With a price_step of {unit.format(step.minor)}, the largest budget is "
            f"{unit.display(MAX_MINOR // step.scale)}. Lower the budget, or raise price_step."
        )
    for setting, price in ("min_payment", terms.min_payment), ("max_payment", terms.max_payment):
        if price and not step.divides(price):
            fault = f"{unit.code} has {unit.decimals} decimals. Round it, or set price_step"
            if terms.price_step:
                fault = f"price_step is {unit.format(step.minor)}. Give a multiple of that"
            raise InputError(f"{setting} is {unit.format(price)}, but {fault}.")


def _check_market(terms: Terms) -> None:
    utility, kind = terms.utility, terms.kind
    if isinstance(utility, str) and terms.own_utility and ":" not in utility:
        raise InputError(
            f"utility is {utility!r}. Choose from {', '.join(_UTILITIES)}, "
            "or name your own function as module:name."
        )
    if terms.unlisted_topics == "ignore" and not terms.needs_covers:
        raise InputError(
            "unlisted_topics is ignore, but this market's utility reads no topics table. "
            f"Leave it out, or set utility to one of {_MODELS}."
        )
    market = f"{kind.with_article.capitalize()} market"
    if terms.divisible and not kind.divisible:
        whole = "buys whole tasks" if kind.by_the_task else "hires whole workers"
        raise InputError(f"{market} {whole} only. Leave out divisible.")
    for setting, count in ("max_tasks", terms.max_tasks), ("tasks_wanted", terms.tasks_wanted):
        if count and (terms.divisible or not kind.by_the_task):
            subject = "A divisible market" if terms.divisible else market
            raise InputError(f"{subject} cannot buy tasks by the piece. Leave out {setting}.")
    if not terms.usable_mechanisms():
        raise InputError(f"No mechanism of {market.lower()} takes tasks_wanted. Leave it out.")


def _check_mechanism(terms: Terms) -> None:
    known, usable = mechanisms_of(terms.kind), terms.usable_mechanisms()
    if terms.mechanism not in known:
        raise InputError(
            f"mechanism {terms.mechanism!r} does not clear {terms.kind.with_article} market. "
            f"Choose from {', '.join(known)}, or change utility."
        )
    if terms.tasks_wanted and not terms.spec.takes_batch:
        raise InputError(
            f"tasks_wanted needs {' or '.join(usable)}, and mechanism is {terms.mechanism}. "
            "Leave out one of the two."
        )
