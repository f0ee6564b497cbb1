"""Turns money due into payment files: each amount is sent by one format, or is held."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from budgetmech.common.payee import Payee
from budgetmech.errors import BudgetmechError
from budgetmech.finance.batch import Batch, Payment, Payout
from budgetmech.finance.formats.base import JournalFormat, PaymentFormat
from budgetmech.finance.formats.table import FORMATS, Formats, payment_formats
from budgetmech.money import Currency

# Where no payment format is set, returned money goes again in a file like the payout file.
RESEND = "resend"
REMITTANCE = "remittance"
FOLDERS = (*FORMATS, RESEND, REMITTANCE, "held", "recover")
UNLISTED = Payee(problem="not in the payee table")

# Reasons for not sending. They are stored, so their words must not change.
RETURNED = "a payment was returned, and the details have not changed"
SHARED = "another worker has the same details"
CHANGED = "the details have changed since the last payment"
CARRIED = "under the minimum"
REDUCED = "a void or correction waits for the next run"
OWED_AGAIN = "the worker paid it back, and has earned it again"

_SEPARATOR = "\x1f"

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
    payee: str = ""
    destination: str = ""


@dataclass(frozen=True)
class Holds:
    """What keeps money from a destination that a format could pay. All but `shared` are by worker.

    `bounced` has the details that returned payments went to, or None where those are not known.
    Only a pay run sets the others: the destination of the `last_paid` payment unless it came back,
    the destinations that are `shared` by workers, and the one that a person has `vouched` for.
    """

    bounced: Mapping[str, Sequence[Payee | None]] = field(default_factory=dict)
    last_paid: Mapping[str, str] = field(default_factory=dict)
    shared: frozenset[str] = frozenset()
    vouched: Mapping[str, str] = field(default_factory=dict)

    def has_bounced(self, payer: PaymentFormat, worker: str, payee: Payee) -> bool:
        return worker in self.bounced and any(
            before is None or payer.destination(before) == payer.destination(payee)
            for before in self.bounced[worker]
        )

    def doubt(self, worker: str, destination: str) -> str | None:
        """Say why a person has to vouch for a destination first."""
        if not destination or self.vouched.get(worker) == destination:
            return None
        if destination in self.shared:
            return SHARED
        return CHANGED if self.last_paid.get(worker, destination) != destination else None


@dataclass(frozen=True)
class Routing:
    """The payment files of a batch, and who is paid by which.

    By worker, `sent_by` names the format that pays, and `reasons` says why none does.

    `prepaid` is what the provider had paid a worker by itself, and is in no file.
    """

    files: Files = field(default_factory=dict)
    items: list[SentItem] = field(default_factory=list)
    sent_by: dict[str, str] = field(default_factory=dict)
    prepaid: dict[str, int] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def journals(batch: Batch, formats: Formats, payouts: Sequence[Payout]) -> Files:
    """Return the files of every journal format."""
    files: Files = {}
    for name, journal in formats.items():
        if isinstance(journal, JournalFormat):
            files |= _named(batch, name, journal.render(batch, payouts))
    return files


def route(batch: Batch, formats: Formats, due: Iterable[Payment], holds: Holds) -> Routing:
    """Give each payment to the first format that can make it, and write the formats' files."""
    payers, routing = payment_formats(formats), Routing()
    payments: dict[str, list[Payment]] = {name: [] for name in payers}
    overpaid = []
    for payment in due:
        worker = payment.worker_id
        name, why = choose_format(payers, payment, batch.currency, holds)
        if name and (holds.last_paid or holds.shared):
            why = holds.doubt(worker, spell_destination(payers[name], payment.payee)) or ""
        if why:
            routing.reasons[worker] = why
            continue
        routing.sent_by[worker] = name
        if prepaid := payers[name].prepaid(payment, batch.currency):
            overpaid += [worker] if prepaid > payment.amount else []
            routing.prepaid[worker] = min(prepaid, payment.amount)
            payment = payment._replace(amount=payment.amount - routing.prepaid[worker])
        if payment.amount:
            payments[name].append(payment)
    for name, payer in payers.items():
        files = _named(batch, name, payer.render(batch, payments[name]))
        routing.files.update(files)
        routing.items.extend(match_items(batch, payer, files, payments[name]))
    if overpaid:
        routing.warnings.append(
            f"The provider's own reward is more than {len(overpaid):,} of the workers earned, such "
            f"as {overpaid[0]!r}. The excess is outside the budget. Set min_payment to the reward."
        )
    return routing


def choose_format(
    payers: Mapping[str, PaymentFormat], payment: Payment, currency: Currency, holds: Holds
) -> tuple[str, str]:
    """Return the name of the first format that can make a payment, or else the reason for none."""
    obstacles, payee = [], payment.payee
    for name, payer in payers.items():
        obstacle = (payer.needs_payees and payee.problem) or payer.obstacle(payment, currency)
        if not obstacle and not holds.has_bounced(payer, payment.worker_id, payee):
            return name, ""
        obstacles.append(obstacle or RETURNED)
    return "", "; ".join(dict.fromkeys(obstacles)) or "no payment format is set"


def match_items(
    batch: Batch, payer: PaymentFormat, files: Files, payments: Iterable[Payment]
) -> Iterator[SentItem]:
    """Read one format's files back, and say which of its payments each row belongs to."""
    rows = (
        (item, folder, name)
        for (folder, name), data in files.items()
        for item in payer.read(data, batch.currency)
    )
    left = 0
    for payout_id, worker, left, payee, _ in payments:
        details = spell_payee(payee), spell_destination(payer, payee)
        for (reference, amount), folder, name in rows:
            yield SentItem(
                reference or payout_id, payout_id, worker, amount, folder, name, *details
            )
            if (left := left - amount) <= 0:
                break
        if left:
            break
    if left or next(rows, None):
        raise BudgetmechError(f"The payment files of {batch.name} do not add up to its payments.")


def shared_destinations(formats: Formats, payees: Collection[Payee]) -> frozenset[str]:
    """Return the destinations whose account the payee table gives to more than one worker."""
    shared: set[str] = set()
    for payer in payment_formats(formats).values():
        accounts = list(map(payer.account, payees))
        repeated = {each for each, count in Counter(accounts).items() if count > 1 and any(each)}
        shared.update(
            spell_destination(payer, payee)
            for payee, account in zip(payees, accounts, strict=True)
            if account in repeated
        )
    return frozenset(shared)


def spell_destination(payer: PaymentFormat, payee: Payee) -> str:
    """Return where a format sends money, as text. It is empty if the format pays a worker id."""
    return _SEPARATOR.join(payer.destination(payee))


def spell_payee(payee: Payee) -> str:
    """Spell the details for the ledger. They are stored by position, so add new ones at the end."""
    return msgspec.json.encode(payee).decode()


def read_payee(text: str) -> Payee:
    """Read what `spell_payee` wrote."""
    return Payee(*msgspec.json.decode(text))


def _named(batch: Batch, name: str, parts: list[bytes]) -> Files:
    """A name says its currency, which some layouts cannot, and how many parts there are."""
    stem, last = f"{batch.name}-{batch.currency.code}", str(len(parts))
    return {
        (name, f"{stem}-{number:0{len(last)}}of{last}.{FORMATS[name].extension}"): data
        for number, data in enumerate(parts, 1)
    }
