"""Sends a market's due messages, and records each at once. Safe to repeat, race and kill."""

import datetime as dt
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec.structs import replace as with_fields

from budgetmech.columns.csv_rows import csv_bytes, text_cell
from budgetmech.common.sealed import digest
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.connectors.smtp import MailServer, send_text
from budgetmech.errors import ServerError
from budgetmech.finance.formats.emails import email_problem
from budgetmech.inputs.workers import read_emails
from budgetmech.ledger.hand_out.result import ServerResult
from budgetmech.ledger.mail.news import MailNews
from budgetmech.ledger.mail.record import MailRecord, Message
from budgetmech.ledger.records.chain import put
from budgetmech.ledger.records.entries import Author

# How long a message that cannot be sent is tried again.
_TRIED_DAYS = 30
# A server may hang up after some refusals, or after some number of messages.
_SESSIONS = 20
# An open round in which no turn is taken for this long was interrupted.
PATIENCE_SECONDS = 3


@dataclass
class Mailing:
    """One `mail` of a market. A dry run needs no `server`, and passes each message to `preview`."""

    config: Config
    market: str
    server: MailServer | None
    author: Author
    preview: Callable[[Message], None]
    _sent: list[Message] = field(default_factory=list)

    def attempt(self) -> ServerResult | None:
        """Send what is due. Return None if the record had to be brought up to date first."""
        record = MailRecord.latest(self.config.output, self.market)
        if record.turns and not self.config.is_dry_run:
            time.sleep(PATIENCE_SECONDS)
            return (
                None if record.add(self.author, record.unsent(), record.head.seen) else self._left()
            )
        failed, news = {own.key: own for own in record.unsent()}, MailNews(self.config, record)
        if not record.chain.entries:
            record.add(self.author, [], {}, news.past())
            return None
        ready, unsent = self._address(news.find(list(failed.values())), failed)
        if self.config.is_dry_run:
            self._sent = ready
            for message in ready:
                self.preview(message)
            return self._result(record, unsent, failed)
        if ready and not self._send(record, ready, unsent):
            return self._left()
        oldest = str(self.config.today() - dt.timedelta(_TRIED_DAYS))
        kept = [message for message in unsent if message.at >= oldest]
        is_same = {own.key: own for own in kept} == failed and news.seen == record.head.seen
        if (ready or not is_same) and not record.add(self.author, kept, news.seen):
            return self._left()
        return self._result(record, unsent, failed)

    def _address(
        self, due: list[Message], failed: dict[tuple[str, ...], Message]
    ) -> tuple[list[Message], list[Message]]:
        """Part the messages that can go from those that cannot. A refused one gets a try a day."""
        today = self.config.today()
        settings = self.config.market(self.market).on(today)
        assert settings.workers is not None
        table = self.config.storage.fetch(settings.workers) if due else None
        emails = read_emails(table, settings.reading) if table else {}
        ready, unsent = list[Message](), list[Message]()
        for message in due:
            address, before = emails.get(message.worker, ""), failed.get(message.key)
            problem = email_problem(address) or message.problem * message.is_about_offer
            at = before.at if before else str(today)
            if before and (before.address, before.refused_on) == (address, str(today)):
                unsent.append(before)
            else:
                addressed = with_fields(message, address=address, problem=problem, at=at)
                (unsent if problem else ready).append(addressed)
        return ready, unsent

    def _send(self, record: MailRecord, ready: list[Message], unsent: list[Message]) -> bool:
        """Send the messages, and add the refused ones to `unsent`. Return False at a rival."""
        today, queue = self.config.today(), deque(ready)
        settings = self.config.market(self.market).on(today).mail
        assert self.server is not None
        assert settings is not None
        for _ in range(_SESSIONS):
            with self.server.connect() as session:
                if not (record.turns or record.take_turn()):
                    return False
                while queue and session.sock:
                    own = queue.popleft()
                    refusal = send_text(
                        session, settings.sender, own.address, own.subject, own.text
                    )
                    if refusal:
                        problem = f"the server said {refusal[0]} {refusal[1]}"
                        refused_on = str(today) if refusal[0] >= 500 else ""
                        unsent.append(with_fields(own, problem=problem, refused_on=refused_on))
                        continue
                    now = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
                    self._sent.append(with_fields(own, at=now, refused_on=""))
                    if not record.take_turn(self._sent[-1]):
                        return False
            if not queue:
                return True
        raise ServerError("The mail server keeps hanging up. What is unsent goes next time.")

    def _left(self) -> ServerResult:
        lines = [self._summary(), "Another `mail` of this market is at work, and sends the rest."]
        return ServerResult("mail", self.market, "sent" if self._sent else "unchanged", lines, {})

    def _summary(self) -> str:
        kinds = Counter(message.kind for message in self._sent)
        sent = ", ".join(counted(count, kind) for kind, count in kinds.items()) or "none"
        return f"{'to send' if self.config.is_dry_run else 'sent':8} {sent}"

    def _result(
        self, record: MailRecord, unsent: list[Message], failed: dict[tuple[str, ...], Message]
    ) -> ServerResult:
        """List all that is unsent, and warn of what has not failed before."""
        summary, warnings, files = [self._summary()], {}, []
        if unsent:
            workers = listed(sorted({message.worker for message in unsent}))
            summary.append(f"unsent   {counted(len(unsent), 'message')}, to {workers}")
            rows = [(own.worker, own.address, own.subject, own.problem) for own in unsent]
            cells = (tuple(map(text_cell, row)) for row in sorted(rows))
            data = csv_bytes([("worker_id", "email", "subject", "problem"), *cells])
            put(
                record.book.store,
                key := f"{record.book.audit}lists/{digest(data)}-unsent.csv",
                data,
            )
            files.append(record.book.store.url(key))
        if new := [message for message in unsent if message.key not in failed]:
            count = f"{counted(len(new), 'message')} could not be sent"
            some = dict.fromkeys(f"{message.worker!r}: {message.problem}" for message in new)
            warnings[f"{count}."] = (
                f"{count}, such as to {'; '.join(list(some)[:3])}. Each is tried again for "
                f"{_TRIED_DAYS} days, with the workers table as it is then."
            )
        status = "sent" if self._sent else "unchanged"
        return ServerResult("mail", self.market, status, summary, warnings, files)
