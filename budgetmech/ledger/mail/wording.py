"""The words of each message. Only its own worker's figures go in, and no text in a header.

The reasons for a correction, a void or a closing are left out, since they often name other workers.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

from budgetmech.common.wording import counted, show_controls
from budgetmech.config.schema import MarketSettings
from budgetmech.ledger.mail.record import Message
from budgetmech.ledger.records.entries import Clearing, Transaction

Rows = Sequence[Mapping[str, Any]]

_ASK = "Reply to this message to ask for the reasons, or to have a person look at it again."
_AUTOMATED = (
    "An automated auction chose who is hired, for how many tasks and at what price. It rests on "
    "the bids, the buyer's budget and needs, the buyer's list of workers and any track record."
)
_ENDINGS = {
    "withdrawn": "The day's auction was corrected, and you are no longer hired. Please do no work "
    "under this offer.",
    "voided": "The buyer has cancelled this offer and its pay, also for work that is done. Please "
    "do no more work under it.",
    "closed": "The buyer closed this offer on {}. Accepted work that was done before then is still "
    "paid. Please do no more work under it.",
    "replaced": "Later offers replace this one, and you have none of them. Accepted work that was "
    "done by the end of {} is still paid. Later work is not.",
}


def offer(
    entry: Clearing,
    settings: MarketSettings,
    rows: Rows,
    due: dt.date | None,
    links: Sequence[str],
    before: Message | None,
    is_open: bool,
) -> Message:
    """Word a worker's `offer_rows`, as a change if they have had a message `before`."""
    terms = [
        f"  {row['tasks']} task{'s' * (row['tasks'] != '1')}"
        f"{' of ' * bool(row['topic'])}{row['topic']} at {row['price']} {entry.currency} each, "
        f"{row['payment']} {entry.currency} in all"
        for row in rows
    ]
    name, worker = f"Your offer of {entry.date}", rows[0]["worker_id"]
    lines = [f"{name} has changed. It is now:" if before else "You are hired for:", "", *terms, ""]
    if is_open and due:
        lines.append(f"It is due by the end of {due}. Only accepted work is paid.")
        if settings.delivery and settings.delivery.replace:
            lines.append("It replaces all earlier offers, and the next day's offers replace it.")
    if is_open and links:
        lines += ["Your tasks are here. No others are paid.", *links]
    subject = f"{name} has changed" if before else name
    text = _text(entry.market, worker, [*lines, "", _AUTOMATED, _ASK])
    facts = ("\n".join(terms), str(due), *links)
    return Message("offer", worker, (entry.date,), facts, f"{entry.market}: {subject}", text)


def ending(
    market: str, date: dt.date, worker: str, why: str, last_day: dt.date | None = None
) -> Message:
    """Say that an offer is `withdrawn`, `voided`, `closed` or `replaced`."""
    name = f"Your offer of {date} {'has ended' if last_day else 'is withdrawn'}"
    text = _text(market, worker, [f"{name}.", _ENDINGS[why].format(last_day), "", _ASK])
    return Message("ending", worker, (str(date),), (why,), f"{market}: {name}", text)


def rejection(market: str, day: dt.date, claims: Rows) -> Message:
    """List a worker's rejected claims of one day, each with the reviewer's reason."""
    worker, ids = claims[0]["worker_id"], tuple(claim["task_id"] for claim in claims)
    name = f"Some of your work{f' of {day}' * (day.year > 1970)} was rejected"
    lines = [
        f"  Task {claim['item'] or claim['task_id']}: {claim['reason'] or 'no reason was given'}"
        for claim in claims
    ]
    text = _text(market, worker, [f"{name}, and earns nothing:", "", *lines, "", _ASK])
    return Message("rejection", worker, (str(day),), ids, f"{market}: {name}", text)


def payment(market: str, entry: Transaction, parts: Rows, remitted: Rows) -> Message:
    """Tell of a payment's rows in a payment file, with its lines in a pay run's remittance."""
    money, worker = entry.unit.display, parts[0]["worker_id"]
    references = tuple(part["reference"] for part in parts)
    amount = sum(part["amount"] for part in parts)
    purposes = [
        f"  {money(line['amount'])} for {line['market'] or 'an adjustment'} on {line['date']}"
        + f", {counted(line['tasks'], 'task')}" * (line["tasks"] > 0)
        for line in remitted
    ] or [f"  Your hire in {entry.market} on {entry.date}"]
    if remitted and (rest := sum(line["amount"] for line in remitted) - amount):
        purposes.append(f"  Less {money(rest)}, which is in another payment")
    lead = f"We have sent you {money(amount)}, with the id {', '.join(references)}. It is for:"
    text = _text(market, worker, [lead, "", *purposes, "", "It may take some days to arrive."])
    days = (line["date"] for line in remitted if line["market"] == market)
    dates = tuple(dict.fromkeys([entry.date, *days]))
    subject = f"{market}: Your payment of {money(amount)}"
    return Message("payment", worker, dates, references, subject, text)


def _text(market: str, worker: str, lines: Sequence[str]) -> str:
    """Join lines, so that no id, topic or reason can start a line of its own."""
    whole = [f"To worker {worker} in {market}:", "", *lines]
    return "\n".join(map(show_controls, whole)).replace("\n\n\n", "\n\n") + "\n"
