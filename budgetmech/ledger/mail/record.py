"""What a market has mailed. Its fields are the stored format: add one only with a default.

Each entry begins a round. Whoever sends in it first takes turn 0, and then the next turn after each
message. Turns are create-only, so a sender that finds one taken has a rival, and stops. The last
turn closes the round, and the next entry takes in its messages.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self
from uuid import uuid4

import msgspec

from budgetmech.common.sealed import digest, seal, unseal
from budgetmech.ledger.records.chain import Chain, Link, MarketBook, extend, read_chain
from budgetmech.ledger.records.entries import Author, entry_parser
from budgetmech.storage.base import Store


class Message(msgspec.Struct, frozen=True, omit_defaults=True):
    """One message to one worker.

    Attributes:
        kind: `ending` says that an offer no longer stands.
        dates: Those under which it is filed. The first is that of the offer, of the rejected work
            or of the payment's run. A payment also has the business dates that it pays.
        facts: What it tells: an offer's terms, due date and links, task ids, or payments' ids.
        address: Where it went, or was to go. It is empty for what came before the first `mail`.
        at: When it was sent, or first failed, in ISO 8601.
        problem: Why it is not sent.
        refused_on: The date on which the server last refused it outright.
    """

    kind: Literal["offer", "ending", "rejection", "payment"]
    worker: str
    dates: tuple[str, ...]
    facts: tuple[str, ...]
    subject: str
    text: str
    address: str = ""
    at: str = ""
    problem: str = ""
    refused_on: str = ""

    @property
    def key(self) -> tuple[str, ...]:
        """What it says, and to whom."""
        return self.kind, self.worker, self.dates[0], *self.facts

    @property
    def is_about_offer(self) -> bool:
        return self.kind in ("offer", "ending")


class Turn(msgspec.Struct, frozen=True):
    """A sender's step: the message that it has just `sent`, and whether the round `is_closed`."""

    sender: str
    sent: Message | None
    is_closed: bool


@dataclass(frozen=True, kw_only=True)
class MailEntry(Link):
    """The record after a round. No earlier entry is needed to go on.

    Attributes:
        sent: By date, the digest of the file of its messages.
        unsent: The digest of the file of the messages that could not be sent.
        seen: For each day, day of work and pay run, a mark of how it stood when it was last read.
    """

    kind: Literal["mail"] = "mail"
    market: str
    sent: dict[str, str] = field(default_factory=dict)
    unsent: str | None = None
    seen: dict[str, str] = field(default_factory=dict)


class MailBook(MarketBook):
    """Where a market's mail record has its files. No business date is called `mail`."""

    folder = "mail"

    def file_key(self, sha256: str) -> str:
        return f"{self.audit}files/{sha256}.json"

    def messages(self, sha256: str | None) -> list[Message]:
        data = self.read_checked(self.file_key(sha256), sha256) if sha256 else b"[]"
        return msgspec.json.decode(data, type=list[Message])

    def check(self, dates: Collection[str]) -> None:
        """Raise `DamagedError` if an entry, or some dates' messages, are edited or lost."""
        entries = read_chain(self, self.list_keys(), _read_entry).entries
        files = {entry.sent.get(date) for entry in entries for date in dates}
        for sha256 in files | {entry.unsent for entry in entries[-1:]}:
            self.messages(sha256)


_read_entry = entry_parser(MailEntry)


@dataclass
class MailRecord:
    """A market's mail as of the entry `head`, with the `turns` of the round that it begins."""

    book: MailBook
    chain: Chain[MailEntry]
    head: MailEntry
    turns: list[Turn] = field(default_factory=list)

    @classmethod
    def latest(cls, store: Store, market: str) -> Self:
        """Open the record. It is empty if the market has never run `mail`."""
        book = MailBook(store, market)
        chain = read_chain(book, book.list_keys(), _read_entry, lambda _: True)
        record = cls(book, chain, [MailEntry(market=market, at=""), *chain.entries][-1])
        for number in range(len(store.list(record._round)) if chain.entries else 0):
            key = f"{record._round}{number:06d}.json"
            turn = unseal(book.require(key), store.url(key))["turn"]
            record.turns.append(msgspec.convert(turn, Turn))
        return record

    @property
    def _round(self) -> str:
        """A file for each message would slow every listing of the market, so turns lie apart."""
        return f"audit/.mail/{self.book.market}/{self.chain.length:04d}/"

    def sent(self, date: str) -> list[Message]:
        """Return the messages that are filed under a date, oldest first."""
        recent = [turn.sent for turn in self.turns if turn.sent and date in turn.sent.dates]
        return [*self.book.messages(self.head.sent.get(date)), *recent]

    def unsent(self) -> list[Message]:
        """Return the messages that wait for another try."""
        done = {turn.sent.key for turn in self.turns if turn.sent}
        return [own for own in self.book.messages(self.head.unsent) if own.key not in done]

    def take_turn(self, sent: Message | None = None, *, is_closed: bool = False) -> bool:
        """Store the next turn. Return False if a rival has taken it."""
        turn, store = Turn(uuid4().hex, sent, is_closed), self.book.store
        key = f"{self._round}{len(self.turns):06d}.json"
        data = seal({"turn": msgspec.to_builtins(turn)})
        if is_ours := store.create(key, data) or store.read(key) == data:
            self.turns.append(turn)
        return is_ours

    def add(
        self,
        author: Author,
        unsent: Sequence[Message],
        seen: dict[str, str],
        earlier: Iterable[Message] = (),
    ) -> bool:
        """Close the round, and store the next entry. Return False if a rival came first.

        The `earlier` messages are filed with those that were sent.
        """
        is_open = self.chain.entries and not (self.turns and self.turns[-1].is_closed)
        if is_open and not self.take_turn(is_closed=True):
            return False
        files, by_date = dict[str, bytes](), defaultdict[str, list[Message]](list)

        def put(messages: Sequence[Message]) -> str:
            data = msgspec.json.encode(messages)
            files[self.book.file_key(sha256 := digest(data))] = data
            return sha256

        for message in (*earlier, *(turn.sent for turn in self.turns if turn.sent)):
            for date in message.dates:
                by_date[date].append(message)
        sent = dict(self.head.sent)
        for date, messages in by_date.items():
            sent[date] = put([*self.book.messages(sent.get(date)), *messages])
        entry = replace(self.head, sent=sent, unsent=put(unsent) if unsent else None, seen=seen)
        now = dt.datetime.now(dt.UTC).isoformat()
        entry = replace(entry, at=now, by=author.by, by_id=author.id, run=author.run)
        return extend(self.book, self.chain, entry, files)
