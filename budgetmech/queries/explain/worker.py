"""Finds one worker in a published day: the decision, the unused rows and the earlier revisions."""

import math
import re

from budgetmech.clearing_files.report.wording import printable
from budgetmech.common.wording import counted
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.ledger.account import Account
from budgetmech.ledger.checked_inputs import unused_rows
from budgetmech.ledger.records.entries import Clearing
from budgetmech.ledger.records.steps import AnyStep, Step
from budgetmech.queries.explain.account import describe_money, reported_tasks, rows_of
from budgetmech.queries.explain.reasons import Decision, give_reasons, state_result

_LISTED_ROWS = 20
_NOT_PUBLISHED = {
    "awaiting-approval": "is awaiting approval",
    "rejected": "was rejected",
    "unfinished": "was interrupted, and the day must be run again",
    "withdrawn": "was withdrawn",
}


def explain_worker(config: Config, account: Account, worker: str) -> list[str]:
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
    if not (unused or any(decisions) or reported_tasks(account, worker)):
        raise InputError(" ".join([_unknown(account, latest, worker), *pending]))

    decision = decisions[-1]
    result = state_result(decision) if decision else "not hired"
    paragraphs = [f"Worker {printable(worker)} in {book.market} on {book.date}: {result}."]
    # A claim of format 1 that could not be replayed has no record of how its mechanism went.
    if decision and (latest.details or not latest.adopts):
        paragraphs += give_reasons(decision)
    if unused:
        lead = "Not used, from the same worker:" if decision else "No bid reached the clearing:"
        paragraphs.append("\n".join([lead, *unused]))
    elif not decision:
        paragraphs.append(f"The {'corrected ' * any(decisions)}export has no row with this id.")
    if len(published) > 1:
        at_once = not latest.delivery and worker not in account.voided
        paragraphs.append(_history([step.entry for step in published], decisions, at_once))
    hired = math.ceil(decision.row["allocation"]) if decision else 0
    paragraphs += describe_money(config, account, worker, hired)
    mechanism = latest.terms.mechanism
    source = f"This is from revision {latest.revision}, cleared by the {mechanism} mechanism."
    return [*paragraphs, " ".join([source, *pending])]


def _describe_pending(step: AnyStep) -> str:
    kind = step.entry.step.rstrip("0123456789")
    subject = f"A {kind}" if kind else f"Revision {step.entry.revision}"
    return f"{subject} {_NOT_PUBLISHED[step.state]}."


def _find_decision(account: Account, step: Step[Clearing], worker: str) -> Decision | None:
    entry, rows = step.entry, rows_of(account.decisions(step), worker)
    if not rows:
        return None
    return Decision(rows[0], entry.terms, entry.totals.utility, entry.details, entry.fell_back)


def _unused_rows(account: Account, step: Step[Clearing], worker: str) -> list[str]:
    rows = sorted(
        (row["file"], row["line"], fate.replace("-", " "), row["reason"])
        for fate, table in unused_rows(account, step).items()
        for row in rows_of(table, worker)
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


def _unknown(account: Account, entry: Clearing, worker: str) -> str:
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
