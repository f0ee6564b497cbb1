"""What the payer has to do, each with the command that does it."""

import datetime as dt
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import cast

from budgetmech.airflow.ui.books import BalanceGroup, BookView, DayView, Event, FileToPay, RunView
from budgetmech.finance.routing import CHANGED, OWED_AGAIN, REDUCED, REFUNDED, RETURNED, SHARED
from budgetmech.ledger.records.entries import Heading
from budgetmech.ledger.records.payments import PaymentEvent
from budgetmech.money import Currency

_RECENTLY = dt.timedelta(14)

# A sentence that ends in a colon, and the command that follows it.
Remedy = tuple[str, str]


@dataclass(frozen=True)
class Job:
    """One thing to do. Which of `event`, `group` and `dispute` it has depends on its list."""

    book: BookView
    remedies: Sequence[Remedy]
    event: Event | None = None
    group: BalanceGroup | None = None
    dispute: PaymentEvent | None = None
    problem: str = ""

    @property
    def currency(self) -> Currency:
        return self.book.published[0].entry.unit


@dataclass(frozen=True)
class ToDo:
    """The payer's lists of jobs. The `uploaded` files only wait for their provider's results."""

    faults: list[Job]
    sign: list[Job]
    upload: list[FileToPay]
    disputes: list[Job]
    payees: list[Job]
    recover: list[Job]
    uploaded: list[FileToPay]

    @property
    def is_empty(self) -> bool:
        lists = self.faults, self.sign, self.upload, self.disputes, self.payees, self.recover
        return not any(lists)

    @property
    def sums(self) -> dict[str, list[tuple[Currency, int]]]:
        """The money of each list, by currency."""
        amounts = {
            "upload": [(each.step.entry.unit, each.figures.amount) for each in self.upload],
            "disputes": [(j.currency, j.dispute.amount) for j in self.disputes if j.dispute],
            "payees": [(j.currency, j.group.amount) for j in self.payees if j.group],
            "recover": [(j.currency, j.group.amount) for j in self.recover if j.group],
        }
        return {name: _by_currency(pairs) for name, pairs in amounts.items()}


def gather_todo(books: Sequence[BookView], date: str = "") -> ToDo:
    """List what some days and pay runs leave open, in their order. Newer files come first.

    With the `date` of one run, other runs' files and drafts are left out. Balances belong to the
    last published run.
    """
    files = [each for book in books for each in book.payments if each.figures.open_rows]
    files = [each for each in files if date in ("", each.step.entry.date)]
    files.sort(key=lambda each: each.published_at, reverse=True)
    pending = [
        (book, event) for book in books for event in book.pending if date in ("", event.entry.date)
    ]
    groups = [
        (book, group)
        for book in books
        for group in book.reading.balances
        if not date or date >= book.published[-1].entry.date
    ]
    return ToDo(
        faults=[job for book in books for job in _faults(book)],
        sign=[Job(book, _answers(book, e), event=e) for book, e in pending if e.step.is_waiting],
        upload=[each for each in files if each.is_to_upload],
        disputes=[
            Job(book, _verdicts(each), dispute=each)
            for book in books
            for each in book.reading.disputes
        ],
        payees=[
            Job(book, _releases(book, group), group=group)
            for book, group in groups
            if group.kind == "held" and group.reason != REDUCED
        ],
        recover=[
            Job(book, _recoveries(group), group=group)
            for book, group in groups
            if group.kind == "to_recover"
        ],
        uploaded=[each for each in files if not each.is_to_upload and _is_recent(each)],
    )


def quote(text: str) -> str:
    """Quote an argument for a shell. Control characters are spelled, so a paste runs nothing."""
    if text.isprintable():
        return shlex.quote(text)
    spelled = (c if c.isascii() and c.isalnum() else _as_bytes(c) for c in text)
    return f"$'{''.join(spelled)}'"


def _as_bytes(character: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in character.encode(errors="replace"))


def _faults(book: BookView) -> list[Job]:
    problem = book.problem if isinstance(book, RunView) else book.reading.problem
    if problem:
        date = book.today if isinstance(book, RunView) else cast(DayView, book).date
        check = f"budgetmech verify --date {date} --market {book.market}"
        return [Job(book, [("Check every file:", check)], problem=problem)]
    jobs = [
        Job(book, [("This finishes it, and cannot pay twice:", _repeat(book, e.entry))], event=e)
        for e in book.pending
        if not e.step.is_waiting
    ]
    if not isinstance(book, RunView):
        if book.steps and book.steps[-1].state == "withdrawn":
            problem = "A correction was interrupted, and nothing replaces what it withdrew."
            again = f"{_repeat(book, book.steps[-1].entry)} --correct REASON"
            jobs.append(Job(book, [("Make it again:", again)], problem=problem))
        return jobs
    pay = f"budgetmech pay --pay-run {book.market} --date"
    if book.overdue:
        remedy = "See why the DAG budgetmech_pay did not make it, or make it now:"
        problem = f"The run of {book.overdue} has not been made, and earnings wait for it."
        jobs.append(Job(book, [(remedy, f"{pay} {book.overdue}")], problem=problem))
    if book.settings is None and any(book.amounts[n] for n in ("awaiting_run", "carried", "held")):
        problem = "This pay run has left the configuration, and still owes money."
        remedy = "Put it back, and then pay all that is left:"
        jobs.append(Job(book, [(remedy, f"{pay} {book.today} --all")], problem=problem))
    return jobs


def _repeat(book: BookView, entry: Heading) -> str:
    """Return the command that made an entry. `run` and `pay` also finish any other step."""
    if book.is_pay_run:
        return f"budgetmech pay --pay-run {entry.market} --date {entry.date}"
    command = "settle" if entry.step.startswith("settlement") else "run"
    return f"budgetmech {command} --market {entry.market} --date {entry.date}"


def _answers(book: BookView, event: Event) -> list[Remedy]:
    entry = event.entry
    number = entry.step.removeprefix("settlement") or entry.revision
    approve = f"{_repeat(book, entry)} --approve {number}"
    if event.step.state == "rejected":
        return [("Fix its input and make it again, or publish it all the same:", approve)]
    return [("Answer under Browse, Required Actions, or approve it with:", approve)]


def _record(reference: str, status: str, options: str = "") -> str:
    return f"budgetmech reconcile --payment {quote(reference)} --status {status}{options}"


def _verdicts(dispute: PaymentEvent) -> list[Remedy]:
    return [
        (lead, _record(dispute.reference, status, " --correct 'provider confirmed'"))
        for lead, status in (("If it arrived:", "paid"), ("If it came back:", "returned"))
    ]


def _releases(book: BookView, group: BalanceGroup) -> list[Remedy]:
    entry, worker = book.published[-1].entry, group.largest[0].worker
    place = f"--market {book.market} --date {entry.date}"
    release = f"budgetmech release {f'--pay-run {book.market}' if book.is_pay_run else place}"
    # With "=", an id that starts with a dash is not taken for an option.
    named = f" --worker{'=' if worker.startswith('-') else ' '}{quote(worker)}"
    if group.reason in (SHARED, CHANGED):
        who = "the worker" if group.workers == 1 else "each worker"
        return [(f"Check the details with {who}, then vouch for them:", release + named)]
    if not entry.keeps_balances:
        return [
            ("Fix your own records of these payees, then get a new file:", f"{release} --resend")
        ]
    if group.reason in (OWED_AGAIN, REFUNDED):
        return [("Send it:", release)]
    if RETURNED not in group.reason:
        return [("Fix the payee table, then:", release)]
    again = f"{release}{named if book.is_pay_run else ''} --resend"
    return [
        ("Put the worker's new details in the payee table, then:", release),
        ("Or, if the details were right, send it to them again:", again),
    ]


def _recoveries(group: BalanceGroup) -> list[Remedy]:
    worker, _, payout_id = group.largest[0]
    who = "the worker" if group.workers == 1 else worker
    return [
        (f"Once {who} has paid it back:", _record(payout_id, "recovered")),
        ("Or give it up:", _record(payout_id, "written-off")),
    ]


def _is_recent(file: FileToPay) -> bool:
    """Some banks never report success, so a file cannot wait for its results for ever."""
    uploaded = file.figures.uploaded
    since = dt.datetime.fromisoformat(uploaded.at if uploaded else file.published_at)
    return dt.datetime.now(dt.UTC) - since < _RECENTLY


def _by_currency(amounts: Iterable[tuple[Currency, int]]) -> list[tuple[Currency, int]]:
    sums: Counter[Currency] = Counter()
    for currency, amount in amounts:
        sums[currency] += amount
    return sorted(sums.items(), key=lambda pair: astuple(pair[0]))
