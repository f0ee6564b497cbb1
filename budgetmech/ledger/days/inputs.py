"""A revision's checked inputs as stored tables, and how today's input differs from them.

The decisions hold each worker's id, cost, utility and tasks. The rest has tables of its own, so
that no later reader can change it. No message here quotes a bid.
"""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.eligibility import TaskLimits
from budgetmech.clearing.steps import ROUNDED_OFF, parts_rounded_off
from budgetmech.columns import strings
from budgetmech.columns.arrays import bounds_of
from budgetmech.columns.conversion import make_table, one_chunk, to_numpy
from budgetmech.columns.tables import text
from budgetmech.inputs.bids.export import Export
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.inputs.workers import WorkersTable
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.format1.inputs import is_old, reread_export, unused_rows_of
from budgetmech.ledger.records.entries import Clearing
from budgetmech.ledger.records.figures import InputFile, describe_file
from budgetmech.ledger.records.postings import find_rows, worker_ids
from budgetmech.ledger.records.steps import Step
from budgetmech.money import PARTS_OF_MINOR
from budgetmech.reading.options import Source
from budgetmech.terms import Terms


def input_tables(day: ClearedDay) -> dict[str, pa.Table]:
    """Return, by name, what a replay needs besides the decisions, and the rows that went unused."""
    export, topics, tables = day.export, day.topics, {}
    if covers := export.bids.covers:
        rows = np.repeat(np.arange(len(export.bids)), np.diff(covers.starts))
        tables["covers"] = make_table(row=rows, topic=covers.topics, amount=covers.amounts)
        tables["covered"] = make_table(topic=covers.names)
    if topics:
        ceilings = {} if topics.ceilings is None else {"ceiling": topics.ceilings}
        tables["topics"] = make_table(
            topic=topics.names, weight=topics.weights, demand=topics.demands, **ceilings
        )
    if workers := day.workers:
        tables["workers"] = make_table(
            worker_id=workers.worker_ids,
            blocked=workers.blocked,
            reason=workers.reasons,
            utility=workers.utilities,
            max_tasks=workers.max_tasks,
            **({} if workers.topics is None else {"covers": workers.topics}),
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
    account: DayAccount, step: Step[Clearing], decisions: pa.Table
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
        covers = Covers(starts, places, amounts, text(account.table(entry, "covered"), "topic"))
    if "topics" in entry.tables:
        table = account.table(entry, "topics")
        weights, demands = (to_numpy(table[name]).copy() for name in ("weight", "demand"))
        ceilings = to_numpy(table["ceiling"]) if "ceiling" in table.column_names else None
        topics = Topics(text(table, "topic"), weights, demands, ceilings=ceilings)
    return bids_of(decisions, covers), topics


def stored_workers(account: DayAccount, entry: Clearing) -> WorkersTable | None:
    """Return the workers table that a revision was cleared with, if it had one."""
    if "workers" not in entry.tables:
        return None
    table = account.table(entry, "workers")
    return WorkersTable(
        worker_ids(table),
        strings.flags(one_chunk(table["blocked"])),
        text(table, "reason"),
        to_numpy(table["utility"]),
        to_numpy(table["max_tasks"]),
        topics=one_chunk(table["covers"]) if "covers" in table.column_names else None,
    )


def stored_limits(account: DayAccount, entry: Clearing) -> TaskLimits | None:
    """Return the track record's limits that a revision was cleared with, if it had any."""
    if "limits" not in entry.tables:
        return None
    table = account.table(entry, "limits")
    tasks, notes = to_numpy(table["tasks"]), text(table, "note")
    return TaskLimits(
        worker_ids(table)[:-1], tasks[:-1], notes[:-1], int(tasks[-1]), notes[-1].as_py()
    )


def stored_assignments(account: DayAccount, entry: Clearing) -> pa.Table | None:
    """Return a revision's `worker_id`, `topic` and `tasks`, if it is of an assignment market."""
    if "assignments" not in entry.tables:
        return None
    table = account.table(entry, "assignments")
    tasks = to_numpy(table["tasks"])
    return make_table(worker_id=worker_ids(table), topic=text(table, "topic"), tasks=tasks)


def unused_rows(account: DayAccount, step: Step[Clearing]) -> dict[str, pa.Table]:
    """Return the `rejected` and the `set-aside` rows: `file`, `line`, `worker_id` and `reason`."""
    entry = step.entry
    if is_old(entry):
        return unused_rows_of(account.book, entry)
    names = (name for name in ("rejected", "set-aside") if name in entry.tables)
    return {name: account.table(entry, name) for name in names}


def has_exact_inputs(entry: Clearing) -> bool:
    """Say whether `stored_inputs` gives what the auction was given, and not a later reading."""
    return entry.terms.additive or not is_old(entry)


def changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Say of each setting that differs what it was and what it is."""

    def spell(value: Any) -> str:
        return "not set" if value in (None, {}) else str(value)

    return [
        f"{name} was {spell(old.get(name))} and is now {spell(value)}"
        for name, value in new.items()
        if spell(old.get(name)) != spell(value)
    ]


def changed_files(old: Iterable[InputFile], new: Iterable[tuple[str, Source]]) -> list[str]:
    """Say which input files differ from a revision's. The new files come with their roles.

    A payee table decides no amount, and a day keeps its own workers table, so both are left out.
    """
    ignored = "payees", "workers", "claim"
    before, after = (
        {f"{f.role} file {f.name}": f.sha256 for f in files if f.role not in ignored}
        for files in (old, [describe_file(*file) for file in new])
    )
    changes = [
        f"{name} {'is new' if name not in before else 'changed' if name in after else 'is gone'}"
        for name in sorted(before | after)
        if before.get(name) != after.get(name)
    ]
    return (
        changes if len(changes) <= 6 else [*changes[:5], f"{len(changes) - 5:,} more files differ"]
    )


def changed_content(
    account: DayAccount, step: Step[Clearing], export: Export, topics: Topics | None
) -> list[str]:
    """Compare checked bids and topics: rows in another order, or other files, are the same."""
    decisions = account.decisions(step)
    stored = stored_inputs(account, step, decisions)
    old_bids, old_topics = stored or (bids_of(decisions), None)
    effects = _changed_bids(old_bids, export.bids, step.entry.terms.max_tasks)
    if not _same_arrays(old_topics, topics):
        effects.append("the topics table differs")
    return effects


def _changed_bids(old: Bids, new: Bids, max_tasks: int | None) -> list[str]:
    places = find_rows(new.worker_ids, old.worker_ids)
    kept = np.flatnonzero(places >= 0)
    edited = (new.costs[kept] != old.costs[places[kept]]) | (
        new.utilities[kept] != old.utilities[places[kept]]
    )
    if old.tasks is not None and max_tasks:
        offered = max_tasks if new.tasks is None else np.minimum(new.tasks[kept], max_tasks)
        edited |= offered != old.tasks[places[kept]]
    counts = {
        "changed": edited.sum(),
        "added": len(new) - len(kept),
        "removed": len(old) - len(kept),
    }
    if any(counts.values()):
        return ["bids: " + ", ".join(f"{count:,} {kind}" for kind, count in counts.items())]
    return [] if _same_arrays(old.covers, new.covers) else ["bids: the covers column differs"]


def _same_arrays(old: Covers | Topics | None, new: Covers | Topics | None) -> bool:
    if old is None or new is None:
        return old is new
    names = (field.name for field in fields(old) if field.name not in ("warnings", "inferred"))
    pairs = ((getattr(old, name), getattr(new, name)) for name in names)
    return all(
        left.equals(right) if isinstance(left, pa.Array) else np.array_equal(left, right)
        for left, right in pairs
    )


def same_decisions(stored: pa.Table, replayed: pa.Table, terms: Terms) -> bool:
    """Tell whether two tables of decisions agree.

    Under the first rules, the last bits of a fraction depended on the version of NumPy.
    """
    if not worker_ids(stored).equals(worker_ids(replayed)):
        return False
    if not np.array_equal(parts_rounded_off(stored), parts_rounded_off(replayed)):
        return False
    inexact = terms.divisible and terms.rules == 1
    # A payment that rounds the other way can move a unit of the fee as well.
    tolerances = {"allocation": 1e-9, "payment_minor": 1, "fee_minor": 2}
    return all(
        (np.abs(to_numpy(stored[name]) - to_numpy(replayed[name])) <= inexact * tolerance).all()
        for name, tolerance in tolerances.items()
    )


def broken_promises(decisions: pa.Table, budget: int) -> list[str]:
    """Check the stored numbers themselves, without trusting any mechanism."""
    costs, allocation, payments, fees = (
        to_numpy(decisions[name])
        for name in ("cost_minor", "allocation", "payment_minor", "fee_minor")
    )
    broken = []
    if payments.sum() + fees.sum() > budget:
        broken.append("spends more than the budget")
    is_underpaid = payments < costs * allocation
    if ROUNDED_OFF in decisions.column_names:
        short = np.rint((costs * allocation - payments) * PARTS_OF_MINOR)
        is_underpaid = short > np.minimum(parts_rounded_off(decisions), PARTS_OF_MINOR - 1)
    if underpaid := int(is_underpaid.sum()):
        broken.append(f"pays {underpaid:,} of its hires less than the bid")
    return broken
