"""Turns money due into payment files: each amount is sent by one format, or is held."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from budgetmech.common.payee import Payee
from budgetmech.errors import BudgetmechError
from budgetmech.finance.batch import Batch, Payment, Payout
from budgetmech.finance.formats.base import JournalFormat, PaymentFormat
from budgetmech.finance.formats.table import FORMATS, Formats, payment_formats

# Where no payment format is set, returned money goes again in a file like the payout file.
RESEND = "resend"
FOLDERS = (*FORMATS, RESEND, "held", "recover")

UNLISTED = Payee(problem="not in the payee table")
RETURNED = "a payment was returned, and the details have not changed"

# By folder and name.
Files = dict[tuple[str, str], bytes]


class SentItem(NamedTuple):
    """A row of a payment file. One payout may take several rows, each with its own `reference`."""

    reference: str
    payout_id: str
    worker_id: str
    amount: int
    folder: str
    name: str


@dataclass(frozen=True)
class Routing:
    """`reasons` says, for each worker who is in no file, why."""

    files: Files = field(default_factory=dict)
    items: list[SentItem] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)


def journals(batch: Batch, formats: Formats, payouts: Sequence[Payout]) -> Files:
    files: Files = {}
    for name, journal in formats.items():
        if isinstance(journal, JournalFormat):
            files |= _named(batch, name, journal.render(batch, payouts))
    return files


def route(
    batch: Batch, formats: Formats, due: Iterable[Payment], returned: Mapping[str, Payee | None]
) -> Routing:
    """`returned` has the details, where known, that a worker's returned payment was sent to."""
    payers, routing = payment_formats(formats), Routing()
    payments: dict[str, list[Payment]] = {name: [] for name in payers}
    for payment in due:
        obstacles = []
        for name, payer in payers.items():
            obstacle = _obstacle(payer, payment, batch, returned)
            if not obstacle:
                payments[name].append(payment)
                break
            obstacles.append(obstacle)
        else:
            reason = "; ".join(dict.fromkeys(obstacles)) or "no payment format is set"
            routing.reasons[payment.worker_id] = reason
    for name, payer in payers.items():
        files = _named(batch, name, payer.render(batch, payments[name]))
        routing.files.update(files)
        routing.items.extend(match_items(batch, files, payments[name]))
    return routing


def match_items(batch: Batch, files: Files, payments: Iterable[Payment]) -> Iterator[SentItem]:
    """Read one format's files back, and say which of its payments each row belongs to."""
    rows = (
        (item, folder, name)
        for (folder, name), data in files.items()
        if issubclass(payer := FORMATS[folder], PaymentFormat)
        for item in payer.read(data, batch.currency)
    )
    left = 0
    for payout_id, worker, left, *_ in payments:
        for (reference, amount), folder, name in rows:
            yield SentItem(reference or payout_id, payout_id, worker, amount, folder, name)
            if (left := left - amount) <= 0:
                break
        if left:
            break
    if left or next(rows, None):
        raise BudgetmechError(f"The payment files of {batch.name} do not add up to its payments.")


def _obstacle(
    payer: PaymentFormat, payment: Payment, batch: Batch, returned: Mapping[str, Payee | None]
) -> str | None:
    payee = payment.payee
    if payer.needs_payees and payee.problem:
        return payee.problem
    if obstacle := payer.obstacle(payment, batch.currency):
        return obstacle
    if payment.worker_id in returned:
        before = returned[payment.worker_id]
        if before is None or payer.destination(before) == payer.destination(payee):
            return RETURNED
    return None


def _named(batch: Batch, name: str, parts: list[bytes]) -> Files:
    """A name says its currency, which some layouts cannot, and how many parts there are."""
    stem, last = f"{batch.name}-{batch.currency.code}", str(len(parts))
    return {
        (name, f"{stem}-{number:0{len(last)}}of{last}.{FORMATS[name].extension}"): data
        for number, data in enumerate(parts, 1)
    }
