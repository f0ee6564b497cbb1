"""A revision's checked inputs as stored tables, so that no later reader can change them.

The decisions hold each worker's id, cost, utility and tasks. The rest has tables of its own.
"""

import numpy as np
import pyarrow as pa

from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.eligibility import TaskLimits
from budgetmech.columns import strings
from budgetmech.columns.arrays import bounds_of
from budgetmech.columns.conversion import make_table, one_chunk, to_numpy
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.inputs.workers import WorkersTable
from budgetmech.ledger.account import Account
from budgetmech.ledger.format1.inputs import is_old, reread_export, unused_rows_of
from budgetmech.ledger.records.entries import Clearing
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.ledger.records.steps import Step


def input_tables(day: ClearedDay) -> dict[str, pa.Table]:
    """Return, by name, what a replay needs besides the decisions, and the rows that went unused."""
    export, topics, tables = day.export, day.topics, {}
    if covers := export.bids.covers:
        rows = np.repeat(np.arange(len(export.bids)), np.diff(covers.starts))
        tables["covers"] = make_table(row=rows, topic=covers.topics, amount=covers.amounts)
        tables["covered"] = make_table(topic=covers.names)
    if topics:
        tables["topics"] = make_table(
            topic=topics.names, weight=topics.weights, demand=topics.demands
        )
    if workers := day.workers:
        tables["workers"] = make_table(
            worker_id=workers.worker_ids,
            blocked=workers.blocked,
            reason=workers.reasons,
            utility=workers.utilities,
            max_tasks=workers.max_tasks,
        )
    if limits := day.limits:
        # The last row is for newcomers, under the empty id that no worker can have.
        tables["limits"] = make_table(
            worker_id=strings.concatenate([limits.worker_ids, strings.text_array([""])]),
            tasks=np.append(limits.tasks, limits.newcomer_tasks),
            note=strings.concatenate([limits.notes, strings.text_array([limits.newcomer_note])]),
        )
    if day.outcome.assignment_table is not None:
        tables["assignments"] = day.outcome.assignment_table
    unused = {"rejected": export.rejected, "set-aside": export.set_aside}
    return tables | {name: rows for name, rows in unused.items() if len(rows)}


def bids_of(decisions: pa.Table, covers: Covers | None = None) -> Bids:
    """Return the bids as they were made, before a workers table or a limit changed them."""
    own = "bid_" if "bid_utility" in decisions.column_names else ""
    tasks = to_numpy(decisions[f"{own}tasks"]) if "tasks" in decisions.column_names else None
    costs, utilities = (to_numpy(decisions[name]) for name in ("cost_minor", f"{own}utility"))
    return Bids(worker_ids(decisions), costs.copy(), utilities.copy(), covers, tasks)


def stored_inputs(
    account: Account, step: Step[Clearing], decisions: pa.Table
) -> tuple[Bids, Topics | None] | None:
    """Return the checked inputs that a revision was cleared from.

    Return None for a submodular day of format 1 whose bids today's reader cannot give back.
    """
    entry = step.entry
    if entry.terms.additive:
        return bids_of(decisions), None
    if is_old(entry):
        found = reread_export(account.book, entry.terms, entry.settings, entry.inputs)
        if found is None or not found[0].bids.worker_ids.equals(worker_ids(decisions)):
            return None
        return bids_of(decisions, found[0].bids.covers), found[1]

    covers = topics = None
    if "covers" in entry.tables:
        rows, places, amounts = (to_numpy(c).copy() for c in account.table(entry, "covers").columns)
        starts = bounds_of(np.bincount(rows, minlength=len(decisions)))
        covers = Covers(starts, places, amounts, _text(account.table(entry, "covered"), "topic"))
    if "topics" in entry.tables:
        table = account.table(entry, "topics")
        weights, demands = (to_numpy(table[name]).copy() for name in ("weight", "demand"))
        topics = Topics(_text(table, "topic"), weights, demands)
    return bids_of(decisions, covers), topics


def stored_workers(account: Account, entry: Clearing) -> WorkersTable | None:
    """Return the workers table that a revision was cleared with, if it had one."""
    if "workers" not in entry.tables:
        return None
    table = account.table(entry, "workers")
    return WorkersTable(
        worker_ids(table),
        strings.flags(one_chunk(table["blocked"])),
        _text(table, "reason"),
        to_numpy(table["utility"]),
        to_numpy(table["max_tasks"]),
    )


def stored_limits(account: Account, entry: Clearing) -> TaskLimits | None:
    """Return the track record's limits that a revision was cleared with, if it had any."""
    if "limits" not in entry.tables:
        return None
    table = account.table(entry, "limits")
    tasks, notes = to_numpy(table["tasks"]), _text(table, "note")
    return TaskLimits(
        worker_ids(table)[:-1], tasks[:-1], notes[:-1], int(tasks[-1]), notes[-1].as_py()
    )


def stored_assignments(account: Account, entry: Clearing) -> pa.Table | None:
    """Return a revision's `worker_id`, `topic` and `tasks`, if it is of an assignment market."""
    if "assignments" not in entry.tables:
        return None
    table = account.table(entry, "assignments")
    tasks = to_numpy(table["tasks"])
    return make_table(worker_id=worker_ids(table), topic=_text(table, "topic"), tasks=tasks)


def unused_rows(account: Account, step: Step[Clearing]) -> dict[str, pa.Table]:
    """Return the `rejected` and the `set-aside` rows: `file`, `line`, `worker_id` and `reason`."""
    entry = step.entry
    if is_old(entry):
        return unused_rows_of(account.book, entry)
    names = (name for name in ("rejected", "set-aside") if name in entry.tables)
    return {name: account.table(entry, name) for name in names}


def _text(table: pa.Table, column: str) -> strings.Text:
    return one_chunk(table[column].cast(strings.TEXT))


def has_exact_inputs(entry: Clearing) -> bool:
    """Say whether `stored_inputs` gives what the auction was given, and not a later reading."""
    return entry.terms.additive or not is_old(entry)
