"""Says how today's input differs from what a revision was cleared from. It quotes no bid."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from budgetmech.inputs.bids.export import Export
from budgetmech.inputs.checked import Bids, Covers, Topics
from budgetmech.ledger.account import Account
from budgetmech.ledger.checked_inputs import bids_of, stored_inputs
from budgetmech.ledger.drafting.describing import describe_file
from budgetmech.ledger.records.entries import Clearing
from budgetmech.ledger.records.figures import InputFile
from budgetmech.ledger.records.postings import find_rows
from budgetmech.ledger.records.steps import Step
from budgetmech.reading.options import Source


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
        for files in (old, [describe_file(*each) for each in new])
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
    account: Account, step: Step[Clearing], export: Export, topics: Topics | None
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
    pairs = ((getattr(old, field.name), getattr(new, field.name)) for field in fields(old))
    return all(
        left.equals(right) if isinstance(left, pa.Array) else np.array_equal(left, right)
        for left, right in pairs
    )
