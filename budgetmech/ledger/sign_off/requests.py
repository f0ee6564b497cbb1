"""Who is asked for a sign-off, and what they were shown: an answer counts only for that."""

import datetime as dt
from dataclasses import asdict, dataclass

from budgetmech.common.sealed import digest, seal, unseal
from budgetmech.config.loading import Config
from budgetmech.config.schema import Approval
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.catalog import open_book
from budgetmech.ledger.days.delivery import deadline
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.records.keys import MoneyBook, RunBook
from budgetmech.ledger.result import DayResult, make_result
from budgetmech.ledger.resuming import as_shown
from budgetmech.storage.base import Store


@dataclass(frozen=True)
class Waiting:
    """An entry that needs an answer. `digest` is its stored entry's."""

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


def approval_of(config: Config, book: MoneyBook, step: str = "") -> Approval | None:
    """Return today's sign-off setting for an entry, or else that of its date, if there is one."""
    if isinstance(book, RunBook):
        return config.pay_run(book.market).approval if book.market in config.pay_runs else None
    for date in (config.today(), book.date) if book.market in config.markets else ():
        settings = config.markets[book.market].on(date)
        own = settings.delivery.approval if step and settings.delivery else None
        if own and settings.approval and not own.users:
            return own.model_copy(update={"users": settings.approval.users})
        if own or settings.approval:
            return own or settings.approval
    return None


def may_answer(approval: Approval | None, author: Author) -> bool:
    """Say whether someone is an approver.

    The list is of Airflow's users. Outside Airflow, whoever can write to the store can answer.
    """
    users = approval.users if approval and author.run else ()
    return not users or author.id in users


def find_waiting(
    config: Config, market: str, date: dt.date, revision: int, step: str
) -> Waiting | None:
    """Return None if the entry needs no answer any more. Nothing is written."""
    account = read_account(open_book(config, market, date))
    found = account.find(revision, step)
    if found is None or not found.is_waiting:
        return None
    account = as_shown(account, found)
    result = make_result(account, account.find(revision, step))
    last_day = deadline(config, account) if isinstance(account, DayAccount) else None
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
