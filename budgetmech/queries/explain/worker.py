"""One worker's published day: the decision, unused rows, earlier revisions, work and payments."""

import math
import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing_files.report.wording import printable
from budgetmech.columns import strings
from budgetmech.common.wording import counted, show_controls
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.days.delivery import deadline, has_lapsed
from budgetmech.ledger.days.inputs import stored_assignments, unused_rows
from budgetmech.ledger.mail.record import MailRecord
from budgetmech.ledger.pay_runs.tracing import STATE_WORDS, Earnings
from budgetmech.ledger.records.entries import Adjustment, Clearing, Settlement, Void
from budgetmech.ledger.records.shares import Share
from budgetmech.ledger.records.steps import AnyStep, Step
from budgetmech.queries.explain.money import trace_worker
from budgetmech.queries.explain.reasons import Decision, give_reasons, state_result
from budgetmech.queries.explain.task import describe_unpaid, ends_early

_LISTED_ROWS = 20
_NOT_PUBLISHED = {
    "awaiting-approval": "is awaiting approval",
    "rejected": "was rejected",
    "unfinished": "was interrupted, and the day must be run again",
    "withdrawn": "was withdrawn",
}


def explain_worker(config: Config, account: DayAccount, worker: str) -> list[str]:
    """Return paragraphs on the revision in force, with nothing of any other worker.

    Raises `InputError` if the day is not published, or has no trace of the worker.
    """
    book, published = account.book, account.published(Clearing)
    pending = [
        _describe_pending(s)
        for s in account.pending or account.steps[-1:]
        if s.state != "published"
    ]
    if not published:
        remedy = pending[0] if pending else "Check the date, or run the day first."
        raise InputError(f"Nothing is published for {book.market} on {book.date}. {remedy}")

    latest = published[-1].entry
    decisions = [_find_decision(account, step, worker) for step in published]
    unused = _unused_rows(account, published[-1], worker)
    unpaid = describe_unpaid(account, worker) if latest.delivery else []
    if not (unused or any(decisions) or unpaid or _reported_tasks(account, worker)):
        raise InputError(" ".join([_unknown(account, latest, worker), *pending]))

    decision = decisions[-1]
    result = state_result(decision) if decision else "not hired"
    paragraphs = [f"Worker {printable(worker)} in {book.market} on {book.date}: {result}."]
    # A claim of format 1 that could not be replayed has no record of how its mechanism went.
    if decision and (latest.details or not latest.adopts):
        paragraphs += give_reasons(decision)
    if latest.share and decision:
        paragraphs += _describe_share(latest, latest.share)
    if unused:
        lead = "Not used, from the same worker:" if decision else "No bid reached the clearing:"
        paragraphs.append("\n".join([lead, *unused]))
    elif not decision:
        export = "corrected export" if any(decisions) else "export"
        paragraphs.append(f"The {export} has no row with this id.")
    if len(published) > 1:
        at_once = not latest.delivery and worker not in account.voided
        paragraphs.append(_history([step.entry for step in published], decisions, at_once))
    hired = math.ceil(decision.row["allocation"]) if decision else 0
    paragraphs += [*_describe_money(config, account, worker, hired), *unpaid]
    paragraphs += _describe_mail(config, account, worker)
    mechanism = latest.terms.mechanism
    source = f"This is from revision {latest.revision}, cleared by the {mechanism} mechanism."
    return [*paragraphs, " ".join([source, *pending])]


def summarise_bid(account: DayAccount, worker: str) -> str:
    """Say in a phrase what became of a worker's bid on a published day, or "" without one."""
    step = account.published(Clearing)[-1]
    columns = ["worker_id", "cost_minor", "tasks", "allocation", "payment_minor"]
    for row in _rows_of(account.decisions(step, columns), worker):
        decision = Decision(row, step.entry.terms, 0, {}, fell_back=False)
        return f"bid {decision.unit_price(row['cost_minor'])}, {state_result(decision)}"
    unused = (name for name, rows in unused_rows(account, step).items() if _rows_of(rows, worker))
    return next((f"the bid was {name.replace('-', ' ')}" for name in unused), "")


def _describe_share(entry: Clearing, share: Share) -> list[str]:
    if share.campaign is None:
        return [share.note] if share.note else []
    money, tasks = entry.unit.display, sum((share.topics or {}).values()) or share.tasks
    given, left = money(entry.totals.budget_minor), money(share.left_minor)
    if tasks and share.tasks_left:
        given, left = f"{given} and {counted(tasks, 'task')}", f"{left} and {share.tasks_left:,}"
    return [
        f"The day's share of its campaign was {given}. The campaign had {left} left, for "
        f"{counted(share.days_left, 'open day')}. No bid of this day changed that share. "
        f"{share.note}".rstrip()
    ]


def _describe_mail(config: Config, account: DayAccount, worker: str) -> list[str]:
    """List the messages about a hire, with those on work that was done until its due date."""
    record, date = MailRecord.latest(config.output, account.book.market), str(account.book.date)
    due = str(deadline(config, account) or date)
    later = (other for other in sorted(record.head.sent) if date < other <= due)
    messages = [
        message
        for message in (*record.sent(date), *(m for day in later for m in record.sent(day)))
        if message.worker == worker and message.address
    ] + [message for message in record.unsent() if message.worker == worker]
    lines = [
        f"  {own.subject}. " + (f"Not sent: {own.problem}." if own.problem else f"Sent {own.at}.")
        for own in dict.fromkeys(messages)
        if date in own.dates or (own.kind == "rejection" and date < own.dates[0] <= due)
    ]
    return ["\n".join(["Mail to this worker:", *map(show_controls, lines)])] if lines else []


def _describe_pending(step: AnyStep) -> str:
    kind = step.entry.step.rstrip("0123456789")
    article = "An" if kind.startswith("a") else "A"
    subject = f"{article} {kind}" if kind else f"Revision {step.entry.revision}"
    return f"{subject} {_NOT_PUBLISHED[step.state]}."


def _find_decision(account: DayAccount, step: Step[Clearing], worker: str) -> Decision | None:
    entry, rows = step.entry, _rows_of(account.decisions(step), worker)
    if not rows:
        return None
    assignments = stored_assignments(account, entry)
    own = [] if assignments is None else _rows_of(assignments, worker)
    tasks = {row["topic"]: row["tasks"] for row in own}
    return Decision(
        rows[0], entry.terms, entry.totals.utility, entry.details, entry.fell_back, tasks
    )


def _unused_rows(account: DayAccount, step: Step[Clearing], worker: str) -> list[str]:
    rows = sorted(
        (row["file"], row["line"], fate.replace("-", " "), row["reason"])
        for fate, table in unused_rows(account, step).items()
        for row in _rows_of(table, worker)
    )
    lines = [
        f"  {printable(file)}, line {line}, was {fate}: {_own_line(reason)}."
        for file, line, fate, reason in rows[:_LISTED_ROWS]
    ]
    more = len(rows) - len(lines)
    return [*lines, f"  And {counted(more, 'more row')}."] if more else lines


def _own_line(reason: str) -> str:
    """A stray quote makes one cell of the rows below it, and those are other workers' bids."""
    return printable(re.sub(r"(?s)[\r\n](.*(?=' )|.*)", "...", reason))


def _history(entries: list[Clearing], decisions: list[Decision | None], at_once: bool) -> str:
    """A correction's reason is left out: it is free text, and often names a worker."""
    money, lines, before = entries[-1].unit.display, [], 0
    for entry, decision in zip(entries, decisions, strict=True):
        owed = decision.row["payment_minor"] if decision else 0
        change, before = owed - before, owed
        payout = f"{money(abs(change))} to {'pay' if change > 0 else 'recover'}"
        result = (
            f"bid {money(decision.row['cost_minor'])}, {state_result(decision)}"
            if decision
            else "no usable bid"
        )
        effect = f"; {payout if change else 'no payout'}" if at_once else ""
        lines.append(f"  r{entry.revision}: {result}{effect}.")
    if not at_once:
        return "\n".join(["The day was corrected:", *lines])
    lead = "The day was corrected. Each revision's payout is the change in payment:"
    return "\n".join([lead, *lines, f"  Owed for the day in all: {money(before)}."])


def _unknown(account: DayAccount, entry: Clearing, worker: str) -> str:
    """Suggest no similar id: it would be another worker's."""
    message = (
        f"{entry.folder} has no row for worker {worker!r}. "
        "Check the id: case, spaces and leading zeros count."
    )
    if re.match(r"'[=+\-@]", worker):
        message += " Leave out the leading ', which the CSV files add for spreadsheets."
    if entry.rows.rejected:
        url = account.book.store.url(entry.folder.key("rejected.csv"))
        message += f" A row whose id could not be read would be in {url}."
    return message


def _rows_of(table: pa.Table, worker: str) -> list[dict[str, Any]]:
    try:
        worker.encode()
    except UnicodeEncodeError:
        return []
    return table.filter(pc.equal(table["worker_id"], strings.scalar(worker))).to_pylist()


def _reported_tasks(account: DayAccount, worker: str) -> int | None:
    """Return the worker's tasks in the last settled report, or None before any settlement."""
    for step in account.published(Settlement)[-1:]:
        return sum(row["tasks"] for row in _rows_of(account.table(step.entry, "delivered"), worker))
    return None


def _describe_money(config: Config, account: DayAccount, worker: str, hired: int) -> list[str]:
    """Say what is earned of `hired` tasks, and where it is. Free text is left out."""
    clearing = account.published(Clearing)[-1].entry
    money = clearing.unit.display
    own = [row for table in account.postings for row in _rows_of(table, worker)]
    promised, earned = (sum(row[name] for row in own) for name in ("promised", "earned"))
    earned -= (adjusted := sum(row.get("adjusted", 0) for row in own))
    voids = [step.entry for step in account.published(Void) if worker in step.entry.workers]
    paragraphs = []
    if clearing.delivery and (work := _describe_work(_reported_tasks(account, worker), hired)):
        if hired and not voids:
            work += f" That earns {money(earned)} of the {money(promised)} promised."
            if left := promised - earned:
                until = deadline(config, account)
                fate = "lapsed after" if has_lapsed(config, account) else "can be earned until"
                if ends_early(account, worker):
                    work += f" The hire ends before its due date, {until}."
                else:
                    work += f" The other {money(left)} {fate} {until}."
        paragraphs.append(work)
    if voids:
        paragraphs.append(
            f"The buyer cancelled this worker's pay for the day on {voids[0].at[:10]}, so nothing "
            f"is earned{' by work' if adjusted else ''}."
        )
    paragraphs += [
        f"On {entry.at[:10]} the buyer {'added' if entry.amount_minor > 0 else 'took off'} "
        f"{money(abs(entry.amount_minor))}, as an adjustment."
        for entry in (step.entry for step in account.published(Adjustment))
        if entry.worker == worker
    ]
    if own and (account.tracks_balances or clearing.pay_run):
        earnings = trace_worker(config, account, worker).earnings(account)
        if voids or any(earnings.figures.values()):
            paragraphs.append(_describe_payments(clearing, earnings))
    return paragraphs


def _describe_work(reported: int | None, hired: int) -> str:
    if not hired:
        return (
            f"The report has {counted(reported, 'task')}, unpaid without a hire."
            if reported
            else ""
        )
    if reported is None:
        return "The payment is a promise, and is paid for accepted work. None is settled so far."
    work = f"Accepted so far: {min(reported, hired):,} of {counted(hired, 'task')}."
    if reported > hired:
        work += f" Beyond the hire, and not paid: {counted(reported - hired, 'task')}."
    return work


def _describe_payments(clearing: Clearing, earnings: Earnings) -> str:
    money, run = clearing.unit.display, earnings.pay_run
    lines = []
    for payment in earnings.payments:
        if run:
            part = "" if payment.share == payment.amount else f" of {money(payment.amount)}"
            lines.append(
                f"{money(payment.share)} in the payment {payment.payout_id}{part}, by the pay run "
                f"{run} of {payment.folder.revision.date}: {payment.state}"
            )
        else:
            lines += [
                f"{money(amount)} under {reference}: {STATE_WORDS[state]}"
                for reference, amount, state in payment.rows
            ]
    lines += [f"{money(amount)} {words}" for words, amount in earnings.remarks.items()]
    listed = (f"  {line}." for line in lines)
    return "\n".join(["Payments:", *listed]) if lines else "No payment was sent."
