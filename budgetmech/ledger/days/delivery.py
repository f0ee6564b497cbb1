"""The terms on which a day's work is paid, and the sum that it earns."""

import datetime as dt
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import cast

import numpy as np
import pyarrow as pa

from budgetmech.clearing.fees import split_by_weight
from budgetmech.clearing.steps import ROUNDED_OFF, parts_rounded_off
from budgetmech.columns.arrays import Ints, multiply_divide
from budgetmech.columns.conversion import to_numpy
from budgetmech.columns.tables import only
from budgetmech.config.loading import Config
from budgetmech.config.schema import MarketSettings
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.records.entries import Clearing, DeliveryTerms, Settlement
from budgetmech.ledger.records.keys import Key
from budgetmech.ledger.records.postings import PROMISES, find_rows, worker_ids
from budgetmech.ledger.records.steps import Step
from budgetmech.money import PARTS_OF_MINOR
from budgetmech.storage.base import ListedFile, Store

_DRAFTING_SECONDS = 3600


def delivery_terms(settings: MarketSettings) -> DeliveryTerms | None:
    """Return a market's `delivery` settings as an entry stores them, if it has any."""
    if (given := settings.delivery) is None:
        return None
    needs_approval = given.approval is not None
    reading = given.reading.as_settings()
    return DeliveryTerms(given.days, given.marker, needs_approval, reading, given.log)


def configured_terms(config: Config, market: str, date: dt.date) -> DeliveryTerms | None:
    """Return what today's configuration says of a date, if anything."""
    return delivery_terms(config.markets[market].on(date)) if market in config.markets else None


def log_terms(config: Config, market: str) -> DeliveryTerms | None:
    """Return the terms on which a market's log is read today."""
    settings = log_settings(config, market)
    return delivery_terms(settings) if settings else None


def log_settings(config: Config, market: str) -> MarketSettings | None:
    """Return the settings with which a market's log is read today. One log serves all its dates."""
    periods = config.markets[market].periods if market in config.markets else {}
    starts = [start for start, then in periods.items() if then.delivery and then.delivery.log]
    started = [start for start in starts if start <= config.today()] or starts[:1]
    return periods[started[-1]] if started else None


def terms_in_force(config: Config, account: DayAccount) -> DeliveryTerms | None:
    """Return a day's delivery terms, or None unless it is published and paid on delivery.

    The workers were promised the hire's `days`, so those can be extended but not shortened.
    """
    at_hire = account.clearing.entry.delivery if account.clearing else None
    if at_hire and (now := configured_terms(config, account.book.market, account.book.date)):
        return replace(now, days=max(now.days, at_hire.days))
    return at_hire


def deadline(config: Config, account: DayAccount) -> dt.date | None:
    """Return the last date on which the day's work is paid without a correction."""
    terms = terms_in_force(config, account)
    return account.book.date + dt.timedelta(terms.days) if terms else None


def has_lapsed(config: Config, account: DayAccount) -> bool:
    """Tell whether a day's deadline has passed."""
    return config.today() > (deadline(config, account) or dt.date.max)


def stored_by(
    config: Config, files: Sequence[ListedFile], last: dt.date | None
) -> list[ListedFile]:
    """Return the files that had been stored by the end of a business day."""
    if last is None:
        return list(files)
    end = dt.datetime.combine(last + dt.timedelta(1), dt.time(), config.timezone).timestamp()
    return [file for file in files if file.modified < end]


def is_unread(files: Sequence[ListedFile], settled: float, *, has_listing: bool) -> bool:
    """Say whether a settlement of that Unix time, made from another listing, may lack the files.

    A file may have come while it was drafted. Earlier releases kept no listing to show that.
    """
    return any(
        file.modified > settled - (_DRAFTING_SECONDS if has_listing else 0) for file in files
    )


def listing_marker(listing: str) -> bytes:
    """Return the content of the file that names the listing which a settlement has read."""
    return f"{listing}\n".encode()


def last_settlement(account: DayAccount) -> Step[Settlement] | None:
    """Return the latest settlement of the revision in force that is not withdrawn."""
    for step in reversed(account.steps):
        if step is account.clearing:
            break
        if isinstance(step.entry, Settlement) and step.state != "withdrawn":
            return cast(Step[Settlement], step)
    return None


def settlement_number(label: str) -> tuple[int, int] | None:
    """Read the revision and the step's number from a label such as `r1-settlement2`."""
    match = re.fullmatch(r"r([0-9]+)-settlement([0-9]+)", label)
    return (int(match[1]), int(match[2])) if match else None


def hired_revisions(store: Store, market: str) -> dict[str, int]:
    """Return the last revision of each date that has a hire list, from one listing."""
    found: dict[str, int] = {}
    for file in store.list(f"hires/{market}/"):
        key = Key.parse(file.key)
        if key.date and (match := re.fullmatch(r"r([0-9]+)\.csv", key.rest)):
            found[key.day] = max(found.get(key.day, 0), int(match[1]))
    return found


def hires_of(account: DayAccount, revision: int) -> pa.Table:
    """Return the hires of a published revision, with what each is promised."""
    (clearing,) = (step for step in account.published(Clearing) if step.entry.revision == revision)
    return hired_rows(account.decisions(clearing, PROMISES))


def hired_rows(decisions: pa.Table) -> pa.Table:
    """Return the rows of the decisions that are hires."""
    is_hired = to_numpy(decisions["allocation"]) > 0
    return only(decisions, is_hired)


def tasks_hired(hires: pa.Table) -> Ints:
    """Return each hire's number of tasks. A share of a divisible task counts as one."""
    return np.ceil(to_numpy(hires["allocation"])).astype(np.int64)


def tasks_of(delivered: pa.Table, hires: pa.Table) -> Ints:
    """Return each hire's `tasks` in a table that is sorted by worker, or 0."""
    rows = find_rows(worker_ids(hires), worker_ids(delivered))
    return np.append(to_numpy(delivered["tasks"]), 0)[rows]


def earnings(hires: pa.Table, delivered: Ints) -> Ints:
    """Return what each hire's delivered tasks come to at their price, rounded down once."""
    hired = tasks_hired(hires)
    tasks = np.minimum(delivered, hired)
    earned, rest = multiply_divide(to_numpy(hires["payment_minor"]), tasks, hired)
    if ROUNDED_OFF not in hires.column_names:
        return earned
    parts = rest * PARTS_OF_MINOR + parts_rounded_off(hires) * tasks
    return earned + parts // (hired * PARTS_OF_MINOR)


def charge_fees(fees: Ints, before: Ints, after: Ints, fee_rate: Decimal) -> Ints:
    """Bring the fees to the rate of the earned total, touching only workers whose pay changes."""
    fees, fell = fees.copy(), np.flatnonzero(after < before)
    fees[fell] = multiply_divide(fees[fell], after[fell], before[fell])[0]
    due = math.ceil(int(after.sum()) * Fraction(fee_rate)) - int(fees.sum())
    weights = (after - before).clip(0) if (after > before).any() else after * (after < before)
    if due > 0 and weights.any():
        fees += split_by_weight(due, weights)
    elif due < 0 and (charged := fees * (after != before)).any():
        fees -= split_by_weight(min(-due, int(charged.sum())), charged)
    return fees
