"""Finds what a market's workers have not been told. Only what has changed since is read."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
from msgspec.structs import replace as with_fields

from budgetmech.clearing_files.files import offer_rows
from budgetmech.columns.tables import only, text
from budgetmech.common.sealed import digest
from budgetmech.config.loading import Config
from budgetmech.inputs.work.standing import Standing
from budgetmech.ledger.account import Account, DayAccount, read_account
from budgetmech.ledger.catalog import list_audit
from budgetmech.ledger.days.delivery import deadline, hired_revisions, hires_of
from budgetmech.ledger.days.inputs import stored_assignments
from budgetmech.ledger.hand_out.state import HandOuts
from budgetmech.ledger.log.advancing import last_days
from budgetmech.ledger.log.days import DaySurvey
from budgetmech.ledger.log.endings import Ending, states_by
from budgetmech.ledger.log.fates import Fate, date_of, day_number, has_fate, joined
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.mail import wording
from budgetmech.ledger.mail.record import MailRecord, Message
from budgetmech.ledger.records.chain import read_chain
from budgetmech.ledger.records.entries import Reconciliation, Transaction, read_entry
from budgetmech.ledger.records.keys import DayBook, Key, RunBook
from budgetmech.ledger.records.payments import last_events
from budgetmech.storage.base import Store

# A day is watched for this long beyond its due date, counted in the market's later dates.
_WATCHED_DAYS = 60
# An offer without a due date is news for this long: the last one, from its clearing on.
_UNDATED_DAYS = 7
# The first `mail` of a market tells of this many days, or of its last business date.
_FIRST_DAYS = 3
_NOT_HANDED_OUT = "its tasks are not handed out yet"


def mails(config: Config, market: str) -> bool:
    """Say whether a market has `mail` today."""
    return market in config.markets and bool(config.markets[market].on(config.today()).mail)


@dataclass
class MailNews:
    """Compares a market's ledger with its mail. `seen` becomes the next entry's."""

    config: Config
    record: MailRecord
    seen: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._store: Store = self.config.output
        self._market = self.record.book.market
        self._dates = sorted(map(dt.date.fromisoformat, hired_revisions(self._store, self._market)))

    def find(self, unsent: Sequence[Message]) -> list[Message]:
        """Return every message that is due. An `unsent` offer is worded anew, as it stands now."""
        log = LogState.latest(self._store, self._market)
        kept = [message for message in unsent if not message.is_about_offer]
        waiting = {message.dates[0] for message in unsent if message.is_about_offer}
        found = [*self._of_days(log, waiting, kept), *self._rejections(log, kept)]
        periods = self.config.market(self._market).periods.values()
        for name in sorted({settings.pay_run for settings in periods if settings.pay_run}):
            found += self._of_run(name, kept)
        return [*kept, *found]

    def past(self) -> list[Message]:
        """Return what the first `mail` of a market takes as told already."""
        first = str(min([self.config.today() - dt.timedelta(_FIRST_DAYS), *self._dates[-1:]]))
        log = LogState.latest(self._store, self._market)
        found = (*self._of_days(log, set(), []), *self._rejections(log, []))
        return [with_fields(own, text="", problem="") for own in found if own.dates[0] < first]

    def _has_changed(self, subject: str, *state: object) -> bool:
        self.seen[subject] = digest(repr(state).encode())[:12]
        return self.seen[subject] != self.record.head.seen.get(subject)

    def _told(self, kind: str, date: str, kept: Iterable[Message]) -> set[tuple[str, str]]:
        """Return each worker and fact of a date's messages, sent or `kept` for another try."""
        messages = (*self.record.sent(date), *(own for own in kept if own.dates[0] == date))
        return {(own.worker, fact) for own in messages if own.kind == kind for fact in own.facts}

    def _of_days(self, log: LogState, waiting: set[str], kept: list[Message]) -> Iterator[Message]:
        periods = self.config.market(self._market).periods.values()
        days = max(settings.delivery.days if settings.delivery else 0 for settings in periods)
        watched = [d for d in self._dates if (self._dates[-1] - d).days <= days + _WATCHED_DAYS]
        survey, hand_outs = DaySurvey(self.config, log), HandOuts.latest(self._store, self._market)
        if any(settings.delivery and settings.delivery.log for settings in periods):
            survey.look()
        ends = last_days(survey.hires)
        for date, files in list_audit(self._store, self._market, watched).items():
            keys, hire = {file.key for file in files}, survey.hires.get(str(date))
            labels = sorted(Key.parse(key).label for key in keys if key.endswith("/manifest.json"))
            delivery = self.config.market(self._market).on(date).delivery
            has_changed = self._has_changed(
                str(date),
                [label for label in labels if "settlement" not in label],
                delivery and delivery.days,
                ends.get(day_number(date)),
                hire and len(hire.closings),
                hand_outs.head.lots.get(str(date)),
            )
            if has_changed or str(date) in waiting:
                day = read_account(DayBook(self._store, self._market, date), keys)
                if day.clearing is None:  # it is being published
                    continue
                states = states_by(log, survey.hires, survey.voided, [date], self.config.today())
                yield from self._offers(day, states, hand_outs)
                yield from self._payments(day, 0, kept)

    def _offers(self, day: DayAccount, states: pa.Table, hand_outs: HandOuts) -> Iterator[Message]:
        """Yield a day's new, changed and ended offers. `states` has its hires, if a log pays it."""
        assert day.clearing is not None
        market, date, entry = self._market, day.book.date, day.clearing.entry
        due, settings = deadline(self.config, day), self.config.market(market).on(date)
        since = max(date, dt.date.fromisoformat(entry.at[:10])) if date == self._dates[-1] else date
        has_lapsed = self.config.today() > (due or since + dt.timedelta(_UNDATED_DAYS))
        assigned = stored_assignments(day, entry)
        offers = _by("worker_id", offer_rows(entry.unit, day.decisions(day.clearing), assigned))
        hires, voided = {hire["worker_id"]: hire for hire in states.to_pylist()}, set(day.voided)
        links = {lot.worker: lot.links for lot in hand_outs.lots(str(date)) if lot.links}
        told = {own.worker: own for own in self.record.sent(str(date)) if own.is_about_offer}
        # A worker who is hired again learns from the new offer that it replaces this one.
        replaced_on = {h["last_day"] for h in hires.values() if h["ending"] == Ending.REPLACED}
        rehired = {worker for later in replaced_on for worker in self._hired_on(date_of(later))}
        for worker in sorted(offers.keys() | told.keys()):
            before, hire = told.get(worker), hires.get(worker)
            if worker in voided or worker not in offers:
                why = "voided" if worker in voided else "withdrawn"
                if before and before.facts not in ((why,), ("voided",)):
                    yield wording.ending(market, date, worker, why)
                continue
            ending = Ending(hire["ending"]) if hire else Ending.DUE
            has_room = hire is None or hire["accepted"] + hire["awaiting"] < hire["hired"]
            is_open = has_room and not has_lapsed and ending == Ending.DUE
            has_offer = before and before.kind == "offer"
            own_links = links.get(worker, before.facts[2:] if before else ())
            offer = wording.offer(entry, settings, offers[worker], due, own_links, before, is_open)
            if is_open and not (before and before.facts == offer.facts):
                is_held = settings.label_studio and not (own_links or has_offer)
                yield with_fields(offer, problem=_NOT_HANDED_OUT if is_held else "")
            elif before and has_offer and not is_open:
                if before.facts[0] != offer.facts[0]:
                    yield offer
                is_rehired = ending == Ending.REPLACED and worker in rehired
                if hire and has_room and ending != Ending.DUE and not is_rehired:
                    last_day = date_of(hire["last_day"])
                    yield wording.ending(market, date, worker, ending.name.lower(), last_day)

    def _hired_on(self, date: dt.date) -> set[str]:
        day = read_account(DayBook(self._store, self._market, date))
        hires = hires_of(day, day.clearing.entry.revision) if day.clearing else None
        return set(hires["worker_id"].to_pylist() if hires else ()) - set(day.voided)

    def _rejections(self, log: LogState, kept: list[Message]) -> Iterator[Message]:
        """Yield a message for each worker and day of work with newly rejected tasks."""
        changed = joined(
            log.fates(date)
            for date in log.dates_with((Fate.REJECTED, Fate.WITHDRAWN))
            if self._has_changed(f"work {date}", log.head.work[date].fates)
        )
        refused = only(changed, has_fate(changed, Fate.REJECTED, Fate.WITHDRAWN))
        claims = log.claims_of(text(refused, "task_id")).to_pylist() if len(refused) else []
        rejected = {
            (claim["worker_id"], claim["task_id"]): claim
            for claim in claims
            if claim["standing"] == Standing.REJECTED
        }
        for day, rows in sorted(_by("day", refused.to_pylist()).items()):
            told = self._told("rejection", str(date_of(day)), kept)
            new = {(row["worker_id"], row["task_id"]) for row in rows} & rejected.keys() - told
            for tasks in _by("worker_id", (rejected[claim] for claim in sorted(new))).values():
                yield wording.rejection(self._market, date_of(day), tasks)

    def _of_run(self, name: str, kept: list[Message]) -> Iterator[Message]:
        """Yield the payments that a pay run's new entries speak of. At first, its last run's."""
        book, subject = RunBook.latest(self._store, name), f"run {name}"
        keys = book.list_keys()
        if subject in self.record.head.seen:
            after = int(self.record.head.seen[subject])
        else:
            head = read_account(book, keys).head
            after = head.entry.number if head else 0
        self.seen[subject] = str(after)
        if book.entry_key(after + 1) not in keys:
            return
        chain = read_chain(book, keys, read_entry, lambda entry: entry.number <= after + 1)
        if not any(isinstance(entry, Reconciliation) for entry in chain.entries):
            self.seen[subject] = str(chain.length)
            return
        run, dates = read_account(book, keys), set[dt.date]()
        for entry in (entry for entry in chain.entries if isinstance(entry, Reconciliation)):
            dates |= {dt.date.fromisoformat(Key.parse(key).day) for key in entry.uploaded}
            paid = _paid(run, entry)
            dates |= {dt.date.fromisoformat(payout_id[:8]) for payout_id in paid.values()}
        if dates:
            run = read_account(RunBook(self._store, name, min(dates)), keys)
            yield from self._payments(run, after, kept)
        is_settled = all(step.state != "unfinished" for step in run.steps)
        self.seen[subject] = str(chain.length if is_settled else after)

    def _payments(self, account: Account, after: int, kept: list[Message]) -> Iterator[Message]:
        """Yield the payments that the entries `after` a number say are uploaded or paid."""
        entries = [s.entry for s in account.published(Reconciliation) if s.entry.number > after]
        if not entries:
            return
        uploaded = {key for entry in entries for key in entry.uploaded}
        paid = {reference for entry in entries for reference in _paid(account, entry)}
        doubted = {id_ for id_, e in last_events(account.events).items() if e.status != "paid"}
        for step, payments in zip(account.published(Transaction), account.payments, strict=True):
            entry = step.entry
            rows = [
                r for r in payments.to_pylist() if r["file"] in uploaded or r["reference"] in paid
            ]
            told = self._told("payment", entry.date, kept) if rows else set()
            told_of = doubted | {reference for _, reference in told}
            if not (rows := [row for row in rows if row["reference"] not in told_of]):
                continue
            lines = _by("payout_id", _rows(account, entry, "remittance"))
            for payout_id, parts in _by("payout_id", rows).items():
                own = lines.get(payout_id, [])
                if self._market == self._sender(account, own):
                    yield wording.payment(self._market, entry, parts, own)

    def _sender(self, account: Account, lines: list[dict[str, Any]]) -> str | None:
        """Choose the one market that tells of a payment: the first by name that it pays for."""
        if not account.is_pay_run:
            return self._market
        markets = {line["market"] for line in lines if line["market"]} or {
            name
            for name, market in self.config.markets.items()
            if market.on(self.config.today()).pay_run == account.book.market
        }
        return min((name for name in markets if mails(self.config, name)), default=None)


def _paid(account: Account, entry: Reconciliation) -> dict[str, str]:
    """Return, by reference, the payout id of each payment that an entry records as paid."""
    return {
        event["reference"]: event["payout_id"]
        for event in _rows(account, entry, "outcomes")
        if event["status"] == "paid" and event.get("payout_id")
    }


def _rows(account: Account, entry: Transaction, name: str) -> list[dict[str, Any]]:
    return account.table(entry, name).to_pylist() if name in entry.tables else []


def _by(name: str, rows: Iterable[dict[str, Any]]) -> dict[Any, list[dict[str, Any]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[name]].append(row)
    return dict(groups)
