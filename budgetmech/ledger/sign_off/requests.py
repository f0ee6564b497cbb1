"""Keeps each request for a sign-off, so that an answer counts only for what its text showed."""

import datetime as dt
from dataclasses import asdict, dataclass

from budgetmech.common.sealed import digest, seal, unseal
from budgetmech.config.loading import Config
from budgetmech.ledger.account import read_account
from budgetmech.ledger.days.delivery import deadline
from budgetmech.ledger.result import DayResult, make_result
from budgetmech.ledger.resuming import as_shown, open_book
from budgetmech.storage.base import Store


@dataclass(frozen=True)
class Waiting:
    """A revision, settlement or pay run that needs an answer. `digest` is its stored entry's."""

    name: str
    digest: str
    result: DayResult
    reason: str | None
    deadline: dt.date | None


@dataclass(frozen=True)
class Request:
    """A request for a sign-off, as it was shown.

    `place` says where it is asked. `shown` has each result's digest and count of rejections.
    """

    place: str
    subject: str
    body: str
    shown: dict[str, tuple[str, int]]

    @classmethod
    def about(cls, place: str, subject: str, body: str, days: list[Waiting]) -> "Request":
        shown = {day.name: (day.digest, len(day.result.rejections)) for day in days}
        return cls(place, subject, body, shown)

    @classmethod
    def unknown(cls, place: str) -> "Request":
        """Return the stand-in for a request that has no record. It counts as showing nothing."""
        return cls(place, "", "", {})

    def lacks(self, day: Waiting) -> str | None:
        """Say what an approver would have to know about a day, and the text does not show."""
        result, rejections = self.shown.get(day.name, (None, 0))
        if len(day.result.rejections) > rejections and day.name in self.shown:
            return f"the rejection of {day.name}"
        return None if result == day.digest else day.name


def find_waiting(
    config: Config, market: str, date: dt.date, revision: int, step: str
) -> Waiting | None:
    """Return None if the entry needs no answer any more. Nothing is written."""
    account = read_account(open_book(config, market, date, dry_run=True))
    found = account.find(revision, step)
    if found is None or not found.is_waiting:
        return None
    account = as_shown(account, found)
    result = make_result(account, account.find(revision, step))
    last_day = deadline(config, account)
    return Waiting(str(found.folder), found.digest, result, found.entry.reason, last_day)


def keep_request(store: Store, request: Request) -> Request:
    """Store a request, unless its place has one already. Return the one that is stored."""
    store.create(_key(request.place), seal(asdict(request)))
    return read_request(store, request.place) or Request.unknown(request.place)


def read_request(store: Store, place: str) -> Request | None:
    """Return the request that is stored for a place, if there is one."""
    data = store.read(_key(place))
    if data is None:
        return None
    record = unseal(data, store.url(_key(place)))
    shown = {name: tuple(mark) for name, mark in record["shown"].items()}
    return Request(place, record["subject"], record["body"], shown)


def _key(place: str) -> str:
    """No market's name starts with a full stop."""
    return f"audit/.requests/{digest(place.encode())}.json"
