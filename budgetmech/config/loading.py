"""Reads and checks the configuration, and opens the stores that it names."""

import contextlib
import csv
import datetime as dt
import io
import posixpath
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from budgetmech.config.market import Market, split_periods
from budgetmech.config.pay_runs import PayRunSettings
from budgetmech.config.problems import LISTED_PROBLEMS, explain_all, invalid
from budgetmech.config.schema import ConfigFile, Delivery, MarketSettings
from budgetmech.config.yaml_text import MAX_BYTES, parse_yaml
from budgetmech.errors import InputError
from budgetmech.storage.base import Store
from budgetmech.storage.locations import Storage, is_url, split_url
from budgetmech.storage.scratch import ScratchStore

_MAX_DATES = 20_000
_MAX_DATED_CHARACTERS = 8 * 2**20
_EMPTY_HIRE_LIST_BYTES = len("market,date,revision,worker_id,allocation,payment,currency\r\n")


@dataclass(frozen=True)
class Config:
    """The checked configuration, with its stores.

    `deliveries` is set wherever a market has `delivery` without a `log`.
    """

    bids: Store
    deliveries: Store | None
    output: Store
    timezone: ZoneInfo
    markets: dict[str, Market]
    storage: Storage
    pay_runs: dict[str, PayRunSettings] = field(default_factory=dict)
    results: Store | None = None

    def today(self) -> dt.date:
        return dt.datetime.now(self.timezone).date()

    def for_dry_run(self) -> "Config":
        """Return a copy on which every step is taken as usual, and the writes go nowhere."""
        return replace(self, output=ScratchStore(self.output))

    @property
    def is_dry_run(self) -> bool:
        return isinstance(self.output, ScratchStore)

    def market(self, name: str) -> Market:
        if name not in self.markets:
            raise InputError(f"There is no market {name!r}. Choose from {', '.join(self.markets)}.")
        return self.markets[name]

    def pay_run(self, name: str) -> PayRunSettings:
        if name not in self.pay_runs:
            remedy = f"Choose from {', '.join(self.pay_runs)}" if self.pay_runs else "Add pay_runs"
            raise InputError(f"There is no pay run {name!r} in the configuration. {remedy}.")
        return self.pay_runs[name]

    def select_markets(self, names: Sequence[str], date: dt.date) -> list[str]:
        """Return the named markets once each or, with no names, all that started by the date."""
        for name in names:
            self.market(name)
        selected = names or [name for name, market in self.markets.items() if market.start <= date]
        if not selected:
            raise InputError(f"No market has a budget in force on {date}. Check the date.")
        return list(dict.fromkeys(selected))


def load_config(location: str, storage: Storage | None = None) -> Config:
    """Load from a path or an `s3://` URL. Relative locations in it start from its own folder."""
    storage = storage or Storage()
    keys = parse_yaml(storage.fetch(location, MAX_BYTES).data, location)
    context = {"resolve": partial(_resolve, location)}
    try:
        file = ConfigFile.model_validate(keys, context=context)
    except ValidationError as error:
        raise invalid(location, explain_all(error)) from None

    output, markets, problems = storage.store(file.output), {}, []
    _check_periods(location, file.markets)
    pay_runs = {}
    for name, run_keys in file.pay_runs.items():
        try:
            pay_runs[name] = PayRunSettings.model_validate(run_keys, context=context)
        except ValidationError as error:
            raise invalid(location, explain_all(error, "pay_runs", name)) from None
    for name, market_keys in file.markets.items():
        try:
            markets[name] = _read_market(name, market_keys, context, output)
        except InputError as error:
            problems.append(str(error))
        else:
            problems += _pay_run_problems(name, markets[name], pay_runs)[:1]
            problems += _delivery_problems(name, markets, file)[:1]
        if len(problems) >= LISTED_PROBLEMS:
            break
    bids = storage.store(file.bids)
    deliveries = storage.store(file.deliveries) if file.deliveries else None
    if deliveries and posixpath.normpath(deliveries.url()) == posixpath.normpath(bids.url()):
        problems.append("deliveries: the same as bids, so bids would be paid as work. Move one.")
    if problems:
        raise invalid(location, problems)
    results = storage.store(file.results) if file.results else None
    return Config(bids, deliveries, output, file.timezone, markets, storage, pay_runs, results)


def _delivery_problems(name: str, markets: dict[str, Market], file: ConfigFile) -> list[str]:
    """`markets` has this one, and those before it."""

    def deliveries(market: Market) -> list[Delivery]:
        return [period.delivery for period in market.periods.values() if period.delivery]

    def holds(folder: str, other: str) -> bool:
        return f"{posixpath.normpath(other)}/".startswith(f"{posixpath.normpath(folder)}/")

    problems, place = [], f"markets.{name}.delivery.log"
    for own in deliveries(markets[name]):
        if own.log is None:
            if not file.deliveries:
                problems.append(
                    f"deliveries: missing. {name} has delivery, and needs its reports, or a `log`."
                )
            continue
        for key, folder in ("bids", f"{file.bids}/{name}"), ("output", f"{file.output}/audit"):
            if holds(own.log, folder):
                problems.append(f"{place}: it holds {key}, which would be read as work. Move one.")
        problems += [
            f"{place}: {other} reads the same log, so each task would be paid in both markets. "
            "Give each its own folder, or tell their work apart with `where`."
            for other, market in markets.items()
            for theirs in deliveries(market)
            if other != name
            and theirs.log
            and (holds(own.log, theirs.log) or holds(theirs.log, own.log))
            and own.reading.where == theirs.reading.where
        ]
    return problems


def _pay_run_problems(name: str, market: Market, runs: dict[str, PayRunSettings]) -> list[str]:
    problems = []
    for settings in market.periods.values():
        run, currency = settings.pay_run, settings.currency.strip().upper()
        if run is not None and run not in runs:
            problems.append(f"markets.{name}.pay_run: there is no {run!r} under pay_runs. Add it.")
        elif run and runs[run].currency != currency:
            problems.append(
                f"markets.{name}.pay_run: the market is in {currency}, and {run} pays "
                f"{runs[run].currency}. Give each currency a pay run of its own."
            )
    return problems


def _check_periods(location: str, markets: dict[str, Any]) -> None:
    """All of a market's settings are checked again for each of its dates, so both are limited."""
    dates = characters = 0
    for keys in markets.values():
        with contextlib.suppress(InputError):  # `_read_market` reports it.
            for _, _, settings in split_periods(keys):
                dates, characters = dates + 1, characters + len(repr(settings))
                if characters > _MAX_DATED_CHARACTERS:
                    break
        if dates > _MAX_DATES or characters > _MAX_DATED_CHARACTERS:
            raise InputError(
                f"{location} has more than {_MAX_DATES:,} dated budgets and changes, or more "
                f"than {_MAX_DATED_CHARACTERS:,} characters of settings over all those dates. "
                "Remove some, or split the markets over several files."
            )


def _read_market(name: str, keys: Any, context: dict[str, Any], output: Store) -> Market:
    periods: dict[dt.date, MarketSettings] = {}
    try:
        split = list(split_periods(keys))
        used = cache(partial(_currencies_used, output, name, [start for start, _, _ in split]))
        context = context | {"has_used": lambda code: code in used()}
        for start, last_change, settings in split:
            path = ["markets", name, *(["changes", str(last_change)] if last_change else [])]
            periods[start] = MarketSettings.model_validate(settings, context=context)
    except ValidationError as error:
        raise InputError("\n  ".join(explain_all(error, *path))) from None
    except InputError as error:
        raise InputError(f"markets.{name}: {error}") from None
    return Market(periods)


def _currencies_used(output: Store, market: str, starts: list[dt.date]) -> set[str]:
    """Read the currency of each period's last hire list that hires anyone."""
    folder, firsts = f"hires/{market}/", list(map(str, starts))
    lasts = {
        bisect(firsts, entry.key.removeprefix(folder)): entry.key
        for entry in output.list(folder)
        if entry.size > _EMPTY_HIRE_LIST_BYTES
    }
    lists = (io.BytesIO(output.read(key) or b"") for key in lasts.values())
    rows = (
        csv.DictReader(io.TextIOWrapper(hire_list, "utf-8", "replace", "")) for hire_list in lists
    )
    return {next(reader, {}).get("currency", "") for reader in rows}


def _resolve(config_location: str, location: str) -> str:
    if is_url(location):
        split_url(location)
        return location
    path = Path(location).expanduser()
    if is_url(config_location) and not path.is_absolute():
        bucket, key = split_url(config_location)
        key = posixpath.normpath(posixpath.join("/", posixpath.dirname(key), location))
        return f"s3://{bucket}{key}"
    return str(Path(config_location).absolute().parent / path)
