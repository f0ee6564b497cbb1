"""What accepted work earns, as the draft of a settlement."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from budgetmech.clearing_files.files import rejected_csv
from budgetmech.columns import strings
from budgetmech.columns.conversion import make_table, to_arrow, to_numpy
from budgetmech.columns.csv_columns import plain_cells, render_csv, text_cells
from budgetmech.config.loading import Config
from budgetmech.ledger.delivery import charge_fees, listing_marker, tasks_hired
from budgetmech.ledger.drafting.accepted_work import DayHires, WorkSource
from budgetmech.ledger.drafting.drafts import Draft, assemble, next_batch, payout_file
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.paying import Sending, move_money
from budgetmech.ledger.log.fates import add_up, tasks_by, text
from budgetmech.ledger.records.book import Folder
from budgetmech.ledger.records.entries import Author, DeliveryTerms, Settlement, TaskCounts
from budgetmech.ledger.records.postings import worker_ids

_LISTED_TOPICS = 20


def draft_settlement(
    config: Config, terms: DeliveryTerms, source: WorkSource, author: Author, correction: str | None
) -> Draft[Settlement]:
    """Work out what each hire has earned, and the files that pay the difference."""
    hires, work = source.hires, source.accepted
    account = hires.account
    assert account.clearing is not None
    clearing = account.clearing.entry
    before, rows = account.workers.including(hires.ids)
    earned, tasks = np.zeros((2, len(before.ids)), np.int64)
    tasks[rows] = hires.counted(work.delivered)
    earned[rows] = hires.earnings(tasks[rows])
    fee = charge_fees(before.fee, before.earned, earned, clearing.terms.fee_rate)
    after = replace(before, earned=earned, fee=fee, tasks=tasks)

    batch, pays = next_batch(account, "settlement"), bool((earned != before.earned).any())
    plan = FinancePlan.in_force(config, account, batch.currency, sends=pays)
    movement = move_money(account, batch, plan, before, after, Sending(tries=pays))
    counts, unpaid = _count_tasks(work.delivered, hires)
    folder, files = Folder(batch.revision, batch.step), payout_file(batch, movement)
    if unpaid:
        files[folder.key("unpaid.csv")] = unpaid
    if work.rejected is not None and len(work.rejected):
        files[folder.key("rejected.csv")] = rejected_csv(work.rejected)
    topics = _by_topic(work.counted)
    fields, stored = assemble(
        batch,
        author,
        correction,
        movement,
        sources=work.sources,
        files=files,
        tables={"delivered": work.delivered, **work.tables, **topics},
        inferred=work.inferred,
        warnings=work.warnings,
    )
    entry = Settlement(
        **fields,
        **work.fields,
        needs_approval=terms.needs_approval and pays,
        reading=terms.reading,
        rows=work.rows,
        tasks=counts,
        promised_minor=clearing.totals.payments_minor,
        earned_minor=int(earned.sum()),
        fees_minor=int(fee.sum()),
        has_conflict=bool(work.conflicts),
        topics=_commonest(topics["topics"]) if topics else {},
    )
    if entry.listing:
        stored[folder.listing_key(entry.listing)] = listing_marker(entry.listing)
    return Draft(entry, stored)


def _count_tasks(delivered: pa.Table, hires: DayHires) -> tuple[TaskCounts, bytes]:
    """Also return the list of unpaid work, if any."""
    ids, tasks = worker_ids(delivered), to_numpy(delivered["tasks"])
    hire_of = hires.hire_of(delivered)
    allowed = np.append(hires.room, 0)[hire_of]
    rows = np.flatnonzero(tasks > allowed)
    unpaid = tasks[rows] - allowed[rows]
    beyond, not_hired = allowed[rows] > 0, hire_of[rows] < 0
    counts = TaskCounts(
        hired=int(tasks_hired(hires.table).sum()),
        counted=int(tasks.sum() - unpaid.sum()),
        beyond_allocation=int(unpaid[beyond].sum()),
        not_hired=int(unpaid[not_hired].sum()),
        voided=int(unpaid[~beyond & ~not_hired].sum()),
    )
    if not len(rows):
        return counts, b""
    reasons = strings.text_array(["voided", "beyond the allocation", "not hired"])
    return counts, render_csv(
        {
            "worker_id": text_cells(strings.take(ids, rows)),
            "tasks": plain_cells(to_arrow(unpaid)),
            "reason": strings.take(reasons, np.select([beyond, not_hired], [1, 2])),
        }
    )


def _by_topic(counted: pa.Table) -> dict[str, pa.Table]:
    """Return the table `topics`, of `worker_id`, `topic` and `tasks`, if any work names a topic."""
    if strings.are_empty(text(counted, "topic")).all():
        return {}
    (workers, ids), (topics, names) = (
        strings.encode(text(counted, name)) for name in ("worker_id", "topic")
    )
    keys, groups = np.unique(workers.astype(np.int64) * len(names) + topics, return_inverse=True)
    table = make_table(
        worker_id=strings.take(ids, keys // len(names)),
        topic=strings.take(names, keys % len(names)),
        tasks=add_up(groups, to_numpy(counted["tasks"]), len(keys)),
    )
    return {"topics": table.sort_by([("worker_id", "ascending"), ("topic", "ascending")])}


def _commonest(topics: pa.Table) -> dict[str, int]:
    totals = tasks_by(topics, "topic").sort_by([("tasks", "descending")])[:_LISTED_TOPICS]
    return dict(zip(*totals.to_pydict().values(), strict=True))
