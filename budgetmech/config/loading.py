"""Reads and checks the configuration, and opens the stores that it names."""

import datetime as dt
import difflib
import posixpath
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from budgetmech.config.schema import READING_KEYS, Approval, ConfigFile, MarketConfig
from budgetmech.config.yaml_text import parse_yaml
from budgetmech.errors import InputError
from budgetmech.storage.base import Store
from budgetmech.storage.locations import Storage, is_url, split_url

_KNOWN_KEYS = {
    *ConfigFile.model_fields,
    *MarketConfig.model_fields,
    *Approval.model_fields,
    *READING_KEYS,
} - {"reading"}


@dataclass(frozen=True)
class Config:
    bids: Store
    output: Store
    timezone: ZoneInfo
    markets: dict[str, MarketConfig]
    storage: Storage

    def market(self, name: str) -> MarketConfig:
        if name not in self.markets:
            raise InputError(f"There is no market {name!r}. Choose from {', '.join(self.markets)}.")
        return self.markets[name]

    def select_markets(self, names: Sequence[str], date: dt.date) -> list[str]:
        """Return the named markets once each or, with no names, all that are open on the date."""
        for name in names:
            self.market(name)
        selected = names or [name for name, market in self.markets.items() if market.is_open(date)]
        if not selected:
            raise InputError(f"No market has a budget in force on {date}. Check the date.")
        return list(dict.fromkeys(selected))


def load_config(location: str, storage: Storage | None = None) -> Config:
    """Load from a path or an `s3://` URL. Relative locations in it start from its own folder."""
    storage = storage or Storage()
    keys = parse_yaml(storage.fetch(location).data, location)
    try:
        file = ConfigFile.model_validate(keys, context={"resolve": partial(_resolve, location)})
    except ValidationError as error:
        problems = "".join(f"\n  {_explain(problem)}" for problem in error.errors())
        raise InputError(f"{location} is not a valid configuration:{problems}") from None
    return Config(
        storage.store(file.bids), storage.store(file.output), file.timezone, file.markets, storage
    )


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


def _explain(problem: ErrorDetails) -> str:
    path = [str(part) for part in problem["loc"] if part != "[key]"]
    if problem["type"] == "extra_forbidden":
        close = difflib.get_close_matches(path[-1], _KNOWN_KEYS - {path[-1]}, n=1)
        message = "unknown setting. " + (f"Did you mean {close[0]}?" if close else "Remove it.")
    elif problem["type"] == "missing":
        message = "missing. Add it."
    elif problem["type"] == "zoneinfo_str":
        message = f"{problem['msg']}. Give an IANA name, such as Europe/Berlin."
    elif problem["type"] == "model_type":
        message = "expected settings, written as `key: value`."
    else:
        message = problem["msg"].removeprefix("Value error, ")
    return f"{'.'.join(path) or 'the file'}: {message}"
