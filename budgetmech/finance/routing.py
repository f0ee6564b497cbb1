"""Turns money due into payment files: each amount is sent by one format, or is held."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.arrays import bounds_of
from budgetmech.columns.conversion import make_table, to_arrow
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
REFUNDED = "the worker refunded it, and is still owed it"

_SEPARATOR = "\x1f"

# By folder and name.
Files = dict[tuple[str, str], bytes]
# The rows of payment files, by folder and name, as `match_items` returns them.
Items = dict[tuple[str, str], pa.Table]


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

    def doubt(self, worker: str, destination: str) -> str:
        """Say why a person has to vouch for a destination first, if anyone has to."""
        if not destination or self.vouched.get(worker) == destination:
            return ""
        if destination in self.shared:
            return SHARED
        return CHANGED if self.last_paid.get(worker, destination) != destination else ""


@dataclass(frozen=True)
class Routing:
    """The payment files of a batch, and who is paid by which.

    `payments` are those in each format's files. The others are by worker: `reasons` says why no
    format pays, and `prepaid` is what the provider had paid by itself, which is in no file.
    """

    files: Files = field(default_factory=dict)
    items: Items = field(default_factory=dict)
    payments: dict[str, list[Payment]] = field(default_factory=dict)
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
    payers, currency = payment_formats(formats), batch.currency
    routing, overpaid = Routing(payments={name: [] for name in payers}), []
    destinations: dict[str, list[str]] = {name: [] for name in payers}
    for payment in due:
        worker = payment.worker_id
        name, why = choose_format(payers, payment, currency, holds)
        destination = spell_destination(payers[name], payment.payee) if name else ""
        if why := why or holds.doubt(worker, destination):
            routing.reasons[worker] = why
            continue
        if prepaid := payers[name].prepaid(payment, currency):
            overpaid += [worker] if prepaid > payment.amount else []
            routing.prepaid[worker] = min(prepaid, payment.amount)
            payment = payment._replace(amount=payment.amount - routing.prepaid[worker])
        if payment.amount:
            routing.payments[name].append(payment)
            destinations[name].append(destination)
    for name, payments in routing.payments.items():
        files = _named(batch, name, payers[name].render(batch, payments))
        routing.files.update(files)
        routing.items.update(match_items(batch, payers[name], files, payments, destinations[name]))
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
    batch: Batch,
    payer: PaymentFormat,
    files: Files,
    payments: Sequence[Payment],
    destinations: Sequence[str],
) -> Items:
    """Read one format's files back, and say which of its payments each row belongs to.

    A row has `reference`, `payout_id`, `worker_id`, `amount`, `payee` and `destination`. One
    payment may take several rows, each with its own reference.
    """
    references, read, sizes = list[str](), list[int](), []
    for data in files.values():
        items = payer.read(data, batch.currency)
        references += [item.reference for item in items]
        read += [item.amount for item in items]
        sizes.append(len(items))
    amounts, due = (
        np.array(read, np.int64),
        np.array([payment.amount for payment in payments], np.int64),
    )
    # Rows keep the order of the payments, so the two running totals meet where a payment ends.
    written, ends = np.cumsum(amounts), np.cumsum(due)
    if (amounts <= 0).any() or sum(read) != due.sum() or not np.isin(ends, written).all():
        raise BudgetmechError(f"The payment files of {batch.name} do not add up to its payments.")
    owners = np.searchsorted(ends, written)

    def by_row(cells: Sequence[str]) -> strings.Text:
        text = strings.text_array(cells)
        return text if len(owners) == len(cells) else strings.take(text, owners)

    ids, own = by_row([payment.payout_id for payment in payments]), strings.text_array(references)
    rows = make_table(
        reference=pc.if_else(to_arrow(strings.are_empty(own)), ids, own),
        payout_id=ids,
        worker_id=by_row([payment.worker_id for payment in payments]),
        amount=amounts,
        payee=by_row([spell_payee(payment.payee) for payment in payments]),
        destination=by_row(destinations),
    )
    bounds = pairwise(bounds_of(np.array(sizes, np.int64)).tolist())
    return {place: rows[start:stop] for place, (start, stop) in zip(files, bounds, strict=True)}


def shared_destinations(formats: Formats, payees: Collection[Payee]) -> frozenset[str]:
    """Return the destinations whose account the payee table gives to more than one worker."""
    shared: set[str] = set()
    for payer in payment_formats(formats).values():
        accounts = list(map(payer.account, payees))
        repeated = {
            account for account, count in Counter(accounts).items() if count > 1 and any(account)
        }
        shared.update(
            spell_destination(payer, payee)
            for payee, account in zip(payees, accounts, strict=True)
            if repeated and account in repeated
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
