"""What the payer has to do, each job with the actions that do it."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple, cast

from budgetmech.actions.base import Action, spell_command
from budgetmech.actions.days import AdjustPay, ClearDay
from budgetmech.actions.payments import MakePayRun, MarkFile, MarkPayment, ReadResults, ReleaseHeld
from budgetmech.actions.repair import Repair
from budgetmech.actions.sign_off import Answer
from budgetmech.actions.work import SettleWork
from budgetmech.airflow.ui import checks
from budgetmech.airflow.ui.act.dag_forms import REASON
from budgetmech.airflow.ui.books import (
    BalanceGroup,
    BookView,
    DayView,
    FileToPay,
    RunView,
    WorkerBalance,
)
from budgetmech.airflow.ui.finding import Finder
from budgetmech.airflow.ui.history import Event
from budgetmech.common.wording import listed
from budgetmech.config.loading import Config
from budgetmech.errors import DamagedError
from budgetmech.finance.routing import CHANGED, OWED_AGAIN, REDUCED, REFUNDED, RETURNED, SHARED
from budgetmech.ledger.campaigns.standing import waiting_work
from budgetmech.ledger.hand_out.state import HandOuts
from budgetmech.ledger.hand_out.supply import project_of
from budgetmech.ledger.mail.news import mails
from budgetmech.ledger.mail.record import MailRecord
from budgetmech.ledger.records.entries import Adjustment, Heading, PayRun, Release
from budgetmech.ledger.records.payments import PaymentEvent
from budgetmech.money import Currency

_RECENTLY = dt.timedelta(14)


class Choice(NamedTuple):
    """A button: its words, and the action that it leads to."""

    label: str
    action: Action[Any]


@dataclass(frozen=True)
class Job:
    """One thing to do.

    Attributes:
        book: The day or the pay run that it is about, if it is about one.
        choices: The ways to do it.
        text: What is wrong, or what to do before pressing a button.
        event: The entry that is unfinished, or that waits for its sign-off.
        file: The payment file to upload.
        overpaid: The workers whom that file pays more than they are still owed.
        dispute: The payment in dispute.
        group: The balances that are held, or to recover.
        check: The command that lists all of a book's damage.
    """

    book: BookView | None
    choices: Sequence[Choice] = ()
    text: str = ""
    event: Event | None = None
    file: FileToPay | None = None
    overpaid: Sequence[str] = ()
    dispute: PaymentEvent | None = None
    group: BalanceGroup | None = None
    check: str = ""

    @property
    def currency(self) -> Currency:
        assert self.book is not None
        return self.book.published[0].entry.unit

    @property
    def amount(self) -> int:
        """The money that is to upload, in dispute, held or to recover."""
        about = self.file.figures if self.file else self.dispute or self.group
        return about.amount if about else 0

    def choices_for(self, balance: WorkerBalance) -> list[Choice]:
        """Return what can be done about one balance of the `group`."""
        assert self.book is not None
        assert self.group is not None
        if self.group.kind == "to_recover":
            return [
                Choice("Paid back", MarkPayment(balance.payout_id, "recovered")),
                Choice("Write off", MarkPayment(balance.payout_id, "written-off", reason=REASON)),
            ]
        choices, reason, named = [], self.group.reason, (balance.worker,)
        if reason in (SHARED, CHANGED):
            choices = [Choice("Vouch", ReleaseHeld(self.book.market, workers=named))]
        elif RETURNED in reason and self.book.is_pay_run and self.group.workers > 1:
            choices = [Choice("Send again", ReleaseHeld(self.book.market, None, named, True))]
        by_hand = MarkPayment(balance.payout_id, "paid-by-hand", reason=REASON)
        return [*choices, Choice("Paid by hand", by_hand)]

    @property
    def commands(self) -> list[tuple[str, str]]:
        """The command of each choice, and of those of the largest balance."""
        first = self.choices_for(self.group.largest[0]) if self.group else []
        return [(label, action.command()) for label, action in (*self.choices, *first)]


@dataclass(frozen=True)
class ToDo:
    """The payer's lists of jobs. The `uploaded` files only wait for their provider's results."""

    faults: list[Job]
    results: list[Job]
    sign: list[Job]
    upload: list[Job]
    disputes: list[Job]
    payees: list[Job]
    recover: list[Job]
    uploaded: list[FileToPay]

    @property
    def is_empty(self) -> bool:
        return not any(jobs for name, jobs in vars(self).items() if name != "uploaded")

    @staticmethod
    def sums(jobs: Iterable[Job]) -> list[tuple[Currency, int]]:
        """Add up the money of a list, by currency."""
        sums: Counter[Currency] = Counter()
        for job in jobs:
            if job.amount:
                sums[job.currency] += job.amount
        return sorted(sums.items(), key=lambda pair: astuple(pair[0]))


def gather_todo(
    finder: Finder, books: Sequence[BookView], date: str = "", *, with_results: bool = False
) -> ToDo:
    """List what some days and pay runs leave open, in their order. Newer files come first.

    With the `date` of one run, other runs' files and drafts are left out. Balances belong to the
    last published run. `with_results` adds the state of the `results` folder.
    """
    files = [file for book in books for file in book.payments if file.figures.open_rows]
    files = [file for file in files if date in ("", file.step.entry.date)]
    files.sort(key=lambda file: file.published_at, reverse=True)
    groups = [
        (book, group)
        for book in books
        for group in book.snapshot.balances
        if not date or date >= book.published[-1].entry.date
    ]
    days = [book for book in books if isinstance(book, DayView)]
    is_unread, trouble = checks.unread_results(finder.config) if with_results else (False, "")
    read = Choice("Check again" if trouble else "Record them", ReadResults())
    return ToDo(
        faults=[
            *([Job(None, [read], trouble)] if trouble else ()),
            *(job for book in books for job in _faults(book)),
            *(_conflict(day, text) for day, text in checks.conflicts(finder, days)),
            *_unfunded(finder, days),
            *unsent_mail(finder.config, days),
            *project_jobs(finder.config, [day.market for day in days]),
        ],
        results=[Job(None, [read])] if is_unread else [],
        sign=[
            _sign_off(finder, book, event)
            for book in books
            for event in book.pending
            if event.step.is_waiting and date in ("", event.entry.date)
        ],
        upload=[_upload(finder, file) for file in files if file.is_to_upload],
        disputes=[_dispute(book, dispute) for book in books for dispute in book.snapshot.disputes],
        payees=[
            _hold(book, group)
            for book, group in groups
            if group.kind == "held" and group.reason != REDUCED
        ],
        recover=[Job(book, group=group) for book, group in groups if group.kind == "to_recover"],
        uploaded=[file for file in files if not file.is_to_upload and _is_recent(file)],
    )


def _faults(book: BookView) -> Iterator[Job]:
    if problem := book.problem if isinstance(book, RunView) else book.snapshot.problem:
        date = book.today if isinstance(book, RunView) else cast(DayView, book).date
        check = spell_command("verify", date=date, market=book.market)
        yield Job(book, [Choice("Restore lost files", Repair())], problem, check=check)
        return
    for event in book.pending:
        if not event.step.is_waiting:
            yield Job(book, [Choice("Finish it", _finish(book, event.entry))], event=event)
    if isinstance(book, DayView) and book.steps and book.steps[-1].state == "withdrawn":
        again = Choice("Make it again", ClearDay(book.market, book.date, REASON))
        text = "A correction was interrupted, and nothing replaces what it withdrew."
        yield Job(book, [again], text)
    if not isinstance(book, RunView):
        return
    if book.overdue:
        text = f"The run of {book.overdue} has not been made, and earnings wait for it."
        yield Job(book, [Choice("Make it now", MakePayRun(book.market, book.overdue))], text)
    if book.settings is None and any(book.amounts[n] for n in ("awaiting_run", "carried", "held")):
        rest = Choice("Pay all that is left", MakePayRun(book.market, book.today, pays_all=True))
        text = "This pay run has left the configuration, and still owes money. Put it back first."
        yield Job(book, [rest], text)


def _finish(book: BookView, entry: Heading) -> Action[Any]:
    """Return an action that finishes an interrupted entry, as any action on its book does."""
    date = entry.folder.revision.date
    if book.is_pay_run:
        return MakePayRun(book.market, date)
    is_settlement = entry.step.startswith("settlement")
    return SettleWork(book.market, (date,)) if is_settlement else ClearDay(book.market, date)


def _redraft(book: BookView, entry: Heading) -> Action[Any]:
    """Return the action that made a waiting entry, which makes it anew if it is out of date."""
    name, date = book.market, entry.folder.revision.date
    match entry:
        case PayRun():
            return MakePayRun(name, date, entry.pays_all, entry.paid_out)
        case Release():
            return ReleaseHeld(name, None, entry.vouched, entry.resend, entry.reason)
        case Adjustment():
            amount = entry.unit.format(entry.amount_minor)
            reason = entry.reason or REASON
            return AdjustPay(name, date, entry.worker, amount, reason, entry.overspend_accepted)
    if entry.step:
        return SettleWork(name, (date,), entry.reason)
    return ClearDay(name, date, entry.reason)


def _conflict(day: DayView, text: str) -> Job:
    accept = SettleWork(day.market, (day.date,), REASON)
    return Job(day, [Choice("Settle the work as it is now", accept)], text)


def unsent_mail(config: Config, days: Sequence[DayView]) -> Iterator[Job]:
    """Yield a job for each market of these days that has messages which cannot be sent."""
    for market in dict.fromkeys(day.market for day in days if mails(config, day.market)):
        try:
            unsent = MailRecord.latest(config.output, market).unsent()
        except DamagedError as error:
            yield Job(None, text=str(error))
            continue
        for problem in dict.fromkeys(message.problem for message in unsent[:20]):
            workers = listed(sorted({own.worker for own in unsent if own.problem == problem}))
            yield Job(None, text=f"Mail of {market} to {workers} is not sent: {problem}.")


def project_jobs(config: Config, markets: Iterable[str]) -> Iterator[Job]:
    """Yield what the fetches from these markets' projects leave to do. No server is asked."""
    for market in (name for name in dict.fromkeys(markets) if project_of(config, name)):
        try:
            record = HandOuts.latest(config.output, market)
        except DamagedError as error:
            yield Job(None, text=str(error))
            continue
        head, today = record.head, config.today()
        texts = list(head.fetched.shortages if head.fetched else ())
        is_open = config.market(market).is_open(today)
        if head.fetched and is_open and head.fetched.began_on < str(today - dt.timedelta(1)):
            texts.append(f"No work has been fetched since {head.fetched.began_on}.")
        if head.deleted_on > str(today - dt.timedelta(7)):
            texts.append(
                f"On {head.deleted_on}, annotations were found deleted. They stay paid unless you "
                f"reject them. See {record.book.deleted_lists}."
            )
        yield from (Job(None, text=f"{market}: {text}") for text in texts)


def _unfunded(finder: Finder, days: Sequence[DayView]) -> Iterator[Job]:
    """Yield the days with accepted work that their campaign's budget cannot pay."""
    on_delivery = {(day.market, day.date): day for day in days if day.deadline}
    for market in dict.fromkeys(name for name, _ in on_delivery):
        dates = [date for name, date in on_delivery if name == market]
        try:
            waiting = waiting_work(finder.config, market, min(dates), max(dates))
        except DamagedError as error:
            yield Job(None, text=str(error))
            continue
        for date, amount in waiting.items():
            if day := on_delivery.get((market, date)):
                accept = SettleWork(market, (date,), accept_overspend=True)
                text = (
                    f"Accepted work of {day.published[0].entry.unit.display(amount)} is not paid "
                    "yet, since its campaign has too little left. Raise the campaign's budget, or "
                    "accept the overspend."
                )
                yield Job(day, [Choice("Pay it past the budget", accept)], text)


def _sign_off(finder: Finder, book: BookView, event: Event) -> Job:
    entry = event.entry
    again = Choice("Draft it again", _redraft(book, entry))
    if reasons := checks.why_outdated(finder, book, event.step):
        return Job(book, [again], "; ".join(reasons), event=event)
    address = book.market, entry.folder.revision.date, entry.revision, entry.step
    approve = Answer(*address, is_pay_run=book.is_pay_run)
    if event.step.state == "rejected":
        return Job(book, [again, Choice("Approve it all the same", approve)], event=event)
    reject = replace(approve, approved=False, reason=REASON)
    return Job(book, [Choice("Approve", approve), Choice("Reject", reject)], event=event)


def _upload(finder: Finder, file: FileToPay) -> Job:
    choices = [Choice("Mark as uploaded", MarkFile(file.file.name, "uploaded"))]
    if overpaid := checks.overpaid_workers(finder, file):
        choices.insert(0, Choice("Withdraw the file", MarkFile(file.file.name, "returned")))
    return Job(file.book, choices, file=file, overpaid=overpaid)


def _dispute(book: BookView, dispute: PaymentEvent) -> Job:
    choices = [
        Choice(label, MarkPayment(dispute.reference, status, correction=REASON))
        for label, status in (("It arrived", "paid"), ("It came back", "returned"))
    ]
    return Job(book, choices, dispute=dispute)


def _hold(book: BookView, group: BalanceGroup) -> Job:
    entry = book.published[-1].entry
    release = ReleaseHeld(book.market, None if book.is_pay_run else entry.folder.revision.date)
    choices, resend = [Choice("Release", release)], replace(release, resend=True)
    if group.reason in (SHARED, CHANGED):
        text, choices = "Check the details with the worker, then vouch for them.", []
    elif not entry.keeps_balances:
        text = "Fix your own records of these payees first."
        choices = [Choice("Get a new file", resend)]
    elif group.reason in (OWED_AGAIN, REFUNDED):
        text = ""
    elif RETURNED in group.reason:
        text = "Put the new details in the payee table, then release it."
        choices.append(Choice("Send to the same details again", resend))
    else:
        text = "Fix the payee table, then release it."
    return Job(book, choices, text, group=group)


def _is_recent(file: FileToPay) -> bool:
    """Some banks never report success, so a file cannot wait for its results for ever."""
    uploaded = file.figures.uploaded
    since = dt.datetime.fromisoformat(uploaded.at if uploaded else file.published_at)
    return dt.datetime.now(dt.UTC) - since < _RECENTLY
