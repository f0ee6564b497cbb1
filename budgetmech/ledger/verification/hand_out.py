"""Checks a market's hand-out record against its offers and its log. The server is not asked."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

from budgetmech.columns.tables import only, text
from budgetmech.ledger.hand_out.crediting import is_before_hand_outs, task_number
from budgetmech.ledger.hand_out.state import HandOutBook, HandOuts, Holder, read_hand_out_entry
from budgetmech.ledger.hand_out.supply import offers_of
from budgetmech.ledger.log.fates import Fate, has_fate
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.chain import read_chain


def hand_out_problems(book: HandOutBook, dates: Collection[dt.date]) -> Iterator[str]:
    """Check the whole chain, and the lots and the paid work of some dates.

    Raises `DamagedError` for an edited file.
    """
    chain = read_chain(book, book.list_keys(), read_hand_out_entry)
    wanted, handed = set(map(str, dates)), defaultdict[str, set[tuple[str, int]]](set)
    files, lots = set[tuple[str, str]](), dict[str, str]()
    for entry in chain.entries:
        record, url = HandOuts(book, chain, entry), book.store.url(book.entry_key(entry.number))
        files |= {(sha256, name) for name, sha256 in entry.lists.items()}
        files |= {(part.sha256, "tasks.json") for part in entry.histories}
        files |= {(entry.work[1], "work.json")} if entry.work else set()
        for date in sorted(wanted & {date for date, _ in entry.lots.items() - lots.items()}):
            handed[date] |= {(lot.worker, task) for lot in record.lots(date) for task in lot.tasks}
            yield from (f"{url} {problem}" for problem in _lot_problems(record, date))
        lots = entry.lots
    for sha256, name in files:
        record.read(sha256, name)
    log = LogState.latest(book.store, book.market)
    for date, pairs in handed.items():
        fates = log.fates(date)
        given = only(fates, has_fate(fates, Fate.GIVEN))
        paid = set(zip(given["task_id"].to_pylist(), given["worker_id"].to_pylist(), strict=True))
        claims = log.claims_of(text(given, "task_id"))
        claims = only(claims, ~is_before_hand_outs(record, claims))
        for claim in claims.select(["task_id", "worker_id", "item"]).to_pylist():
            annotation, worker, item = claim.values()
            if (annotation, worker) in paid and (worker, task_number(item)) not in pairs:
                yield f"The log gives {date} the work {annotation!r}, which was not handed out."
                break


def _lot_problems(record: HandOuts, date: str) -> Iterator[str]:
    book, lots = record.book, record.lots(date)
    every_lot = (lot for other in record.head.lots for lot in record.lots(other))
    held = Counter(task for lot in every_lot for task in lot.tasks)
    if twice := [task for task, count in held.items() if count > 1]:
        yield f"gives task {twice[0]} to two offers."
    offered = {
        (offer.worker, offer.topic, offer.revision): offer.offered
        for revision in {lot.revision for lot in lots}
        for offer in offers_of(book.store, book.market, date, revision)
    }
    if any(len(lot.tasks) > offered.get((lot.worker, lot.topic, lot.revision), 0) for lot in lots):
        yield f"gives a hire of {date} more tasks than its offer has."
    holders = {task: Holder(lot.worker, date) for lot in lots for task in lot.tasks}
    if {task: was.holder for task, was in record.histories(holders).items()} != holders:
        yield f"gives a hire of {date} a task whose history says otherwise."
