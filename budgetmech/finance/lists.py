"""The lists of held payouts and of money to recover. They are for people, never for upload.

Each shows all that is open for its day or pay run, and replaces the one before it.
"""

from collections.abc import Mapping

from budgetmech.columns.csv_rows import csv_bytes, text_cell
from budgetmech.finance.balances import Balance, Balances, held, overpaid
from budgetmech.finance.batch import Batch
from budgetmech.finance.routing import Files

_HEADER = ("payout_id", "market", "date", "worker_id", "amount", "currency")


def changed_lists(
    batch: Batch, opening: Balances, closing: Balances, reasons: Mapping[str, str], *, sends: bool
) -> Files:
    """Return the held and recover lists that a batch has to write.

    A list that has become empty is written too, or the old one would look current.

    A batch that `sends` has tried every held payout again, so its reasons may be new.
    """
    waiting, excess = held(closing), overpaid(closing)
    is_due = {
        "held": waiting != held(opening) or (waiting and sends),
        "recover": excess != overpaid(opening) or (excess and not batch.step),
    }
    lists = both_lists(batch, opening, closing, reasons) if any(is_due.values()) else {}
    return {place: data for place, data in lists.items() if is_due[place[0]]}


def both_lists(
    batch: Batch, opening: Balances, closing: Balances, reasons: Mapping[str, str]
) -> Files:
    """Return the held list and the recover list, whether or not they have changed."""
    lists = {
        "held": _held_csv(batch, held(closing), reasons),
        "recover": _recover_csv(batch, overpaid(closing), overpaid(opening)),
    }
    return {(folder, f"{batch.name}-{folder}.csv"): data for folder, data in lists.items()}


def _held_csv(batch: Batch, waiting: Balances, reasons: Mapping[str, str]) -> bytes:
    rows = (
        (*_cells(batch, worker, balance), text_cell(reasons[worker]))
        for worker, balance in waiting.items()
    )
    return csv_bytes([(*_HEADER, "reason"), *rows])


def _recover_csv(batch: Batch, excess: Balances, before: Balances) -> bytes:
    """A recovery that has ended stays for one list, at zero: it may have been collected."""
    rows: list[tuple[str, ...]] = [(*_HEADER, "listed_before")]
    for worker in sorted({*excess, *before}):
        now = excess.get(worker) or Balance(before[worker].payout_id, 0)
        earlier = -before[worker].amount if worker in before else 0
        rows.append((*_cells(batch, worker, now), batch.currency.format(earlier)))
    return csv_bytes(rows)


def _cells(batch: Batch, worker: str, balance: Balance) -> tuple[str, ...]:
    return (
        balance.payout_id,
        batch.revision.market,
        str(batch.revision.date),
        text_cell(worker),
        batch.currency.format(abs(balance.amount)),
        batch.currency.code,
    )
