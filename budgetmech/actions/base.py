"""What an action is, and the one function that performs it."""

import datetime as dt
import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

from budgetmech.config.loading import Config
from budgetmech.errors import BudgetmechError, InputError
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.result import DayConflictError


class Shown(Protocol):
    """Something that an action has done or found, which `str` puts into words."""

    def as_dry_run(self) -> Self:
        """Return the same, worded for a run that wrote nothing."""


Show = Callable[[Shown], None]
R = TypeVar("R", bound=Shown | None, covariant=True)


@dataclass(frozen=True)
class Failure:
    """An error that only a person can fix, past which an action has gone on.

    `date` is None if the error is about the market as a whole, such as its work log.
    """

    market: str
    date: dt.date | None
    error: BudgetmechError

    def as_dry_run(self) -> Self:
        return self

    def __str__(self) -> str:
        return f"{self.market} {self.date or 'log'}: {self.error}"


@dataclass(frozen=True)
class Remark:
    """A line for people, about no single entry."""

    text: str

    def as_dry_run(self) -> Self:
        return self

    def __str__(self) -> str:
        return self.text


class Action(ABC, Generic[R]):
    """A request to the ledger. Each kind is a frozen dataclass that checks its own fields."""

    def sends_money(self, config: Config) -> bool:
        """Say whether it can publish a payment, so that the providers' results must be read."""
        return False

    @abstractmethod
    def do(self, config: Config, author: Author, show: Show) -> R:
        """Call the ledger, and return the result. Only `perform` calls this."""

    @abstractmethod
    def command(self) -> str:
        """Return the command that asks for the same."""


def perform(
    config: Config,
    action: Action[R],
    author: Author | None = None,
    *,
    dry_run: bool = False,
    show: Show = lambda _: None,
) -> R:
    """Perform an action for an `author`, by default the login. Safe to repeat, race and kill.

    `show` hears of each thing as it is done, the result included, even if an error follows. A dry
    run takes every step of a real one, and its writes go nowhere.
    """
    author = author or Author.login()
    if dry_run and not config.is_dry_run:
        config = config.for_dry_run()

    def tell(done: Shown) -> None:
        show(done.as_dry_run() if config.is_dry_run else done)

    # A result that has not been read may say that money arrived, which would be sent again.
    if config.results and action.sends_money(config):
        from budgetmech.ledger.payments.reconciling import reconcile_folder

        reconcile_folder(config, author=author, on_file=tell)
    try:
        result = action.do(config, author, tell)
    except DayConflictError as conflict:
        if conflict.finished:
            tell(conflict.finished)
        raise
    if result is None:
        return result
    tell(result)
    return result.as_dry_run() if config.is_dry_run else result


def pays_itself(config: Config, market: str) -> bool:
    """Say whether any day of a market sends its own money, and leaves it to no pay run."""
    periods = config.markets[market].periods.values() if market in config.markets else ()
    return any(not settings.pay_run for settings in periods)


def require_reason(text: str | None, what: str, remedy: str) -> None:
    """Refuse a reason that is given, and blank."""
    if text is not None and not text.strip():
        raise InputError(f"{what} needs a reason. {remedy}")


def spell_command(name: str, *arguments: str, **options: object) -> str:
    """Return a command for a shell. An option that is None, False or empty is left out."""
    words = ["budgetmech", name, *arguments]
    for option, value in options.items():
        flag = f"--{option.replace('_', '-')}"
        for item in value if isinstance(value, tuple) else [value]:
            if item is True:
                words.append(flag)
            elif item is not None and item is not False:
                words += [f"{flag}={item}"] if str(item).startswith("-") else [flag, str(item)]
    return " ".join(map(quote, words))


def quote(text: str) -> str:
    """Quote an argument for a shell. Control characters are spelled, so a paste runs nothing."""
    if text.isprintable():
        return shlex.quote(text)
    spelled = (c if c.isascii() and c.isalnum() else _as_bytes(c) for c in text)
    return f"$'{''.join(spelled)}'"


def _as_bytes(character: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in character.encode(errors="replace"))
