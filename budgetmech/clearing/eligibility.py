"""Which bids take part in a clearing, at what utility, and for how many tasks.

The workers table and the track record apply here, before any mechanism, and neither depends on a
bid's price. So every mechanism keeps its promises with them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.clearing.fees import net_budget
from budgetmech.columns import strings
from budgetmech.columns.arrays import Bools, Floats, Ints, bounds_of
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted, show_controls
from budgetmech.inputs.checked import Bids, Covers
from budgetmech.inputs.near_matches import describe_pairs, near_matches
from budgetmech.inputs.workers import WorkersTable
from budgetmech.terms import MAX_TASKS, Terms

_NAMED_WORKERS = 5
_SOURCES = {"market": "max_tasks", "workers": "the workers table", "record": "the track record"}


@dataclass(frozen=True)
class TaskLimits:
    """The most tasks that each worker's track record allows, by distinct id.

    `notes` has a sentence for each on how the limit came about, which `explain` shows to that
    worker. Whoever is not among `worker_ids` gets `newcomer_tasks` and `newcomer_note`.
    """

    worker_ids: Text
    tasks: Ints
    notes: Text
    newcomer_tasks: int
    newcomer_note: str


@dataclass(frozen=True)
class Screening:
    """The bids as the mechanism is to see them, in their own order.

    `tasks` is None where tasks are not bought by the piece. The rest is empty without a workers
    table or limits: `columns` join the decisions, `details` the outcome's, and so do `warnings`.
    `covers` is what is left of the bids' topics, if the workers table limits them.
    """

    eligible: Bools
    utilities: Floats
    tasks: Ints | None
    columns: dict[str, Any] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    covers: Covers | None = None


def screen_bids(
    bids: Bids, terms: Terms, workers: WorkersTable | None, limits: TaskLimits | None
) -> Screening:
    """Apply the market's settings, the workers table and the track record to each bid.

    With a table or limits, the decisions gain these columns:

    - `exclusion`: "blocked", "unlisted" or empty, and `block_reason`;
    - `bid_utility`, and with `max_tasks` `bid_tasks`: what the bid alone would have counted for;
    - `task_limit`, the lowest of the limits, and its `limit_source`: "market", "workers" or
      "record". `limit_note` is the record's sentence, where that is the source;
    - `topics_refused`, if the table has `covers`: how many of the bid's topics it does not allow.
    """
    offered = _offered_tasks(bids, terms)
    if workers is None and limits is None:
        return Screening(
            _can_be_hired(bids, bids.utilities, offered, terms), bids.utilities, offered
        )

    own, listed = _rows_for(bids.worker_ids, workers)
    unlisted = ~listed & terms.closed_pool
    utilities = np.where(np.isnan(own.utilities), bids.utilities, own.utilities)
    limit, limit_columns = _lowest_limits(own, limits, terms)
    tasks = np.minimum(1 if offered is None else offered, limit)
    admitted = ~(own.blocked | unlisted)
    columns = {
        "exclusion": _words(own.blocked + 2 * unlisted, "", "blocked", "unlisted"),
        "block_reason": own.reasons,
        "bid_utility": bids.utilities,
        **({} if offered is None else {"bid_tasks": offered}),
        **limit_columns,
    }
    limited = admitted & (tasks < (1 if offered is None else offered))
    tallies = {
        "blocked": _tally(bids, own.blocked, lambda row: own.reasons[row].as_py()[:60]),
        "unlisted": _tally(bids, unlisted, lambda row: ""),
        "limited": _tally(
            bids, limited, lambda row: spell_limit(limit[row], columns["limit_source"][row].as_py())
        ),
    }
    covers, warnings = None, []
    if workers:
        warnings = [*_near_matches(bids, workers), *_unused_values(own, terms)]
    if workers and workers.topics is not None and bids.covers:
        covers = _allowed_covers(
            bids.covers, _places(bids.worker_ids, workers.worker_ids), workers.topics
        )
        refused = columns["topics_refused"] = np.diff(bids.covers.starts - covers.starts)
        tallies["narrowed"] = _tally(
            bids,
            admitted & (refused > 0),
            lambda row: f"{counted(refused[row], 'topic')} not allowed",
        )
        if pairs := near_matches(covers.names, pc.unique(workers.topics.flatten())):
            warnings.append(
                "A topic in covers nearly matches one that the workers table allows, and is not "
                f"allowed by it: {describe_pairs(pairs)}. Spell them alike."
            )
    elif workers and workers.topics is not None and not terms.kind.has_topics:
        warnings.append("The workers table has covers, but this market has no topics to limit.")
    return Screening(
        admitted & _can_be_hired(bids, utilities, tasks, terms),
        utilities,
        None if offered is None else tasks,
        columns,
        {"workers": tallies},
        tuple(warnings),
        covers,
    )


def _allowed_covers(covers: Covers, places: Ints, allowed: pa.LargeListArray) -> Covers:
    """Keep the topics that each bidder is `allowed`. `places` are the bidders' rows in that."""
    width = len(covers.names) + 1
    owners = np.repeat(places, np.diff(covers.starts))
    listed = to_numpy(pc.list_parent_indices(allowed)) * width
    listed += _places(allowed.flatten(), covers.names)
    kept = np.append(strings.flags(allowed.is_null()), True)[owners]
    kept |= np.isin(owners.astype(np.int64) * width + covers.topics, listed)
    starts = bounds_of(kept)[covers.starts]
    return Covers(starts, covers.topics[kept], covers.amounts[kept], covers.names)


def highest_affordable(terms: Terms) -> int | None:
    """Return the limit that the budget sets on a bid. Rules 1 set none, nor does divisible work.

    A higher bid could never win, yet it would shape the offers to everyone else.
    """
    if terms.rules == 1 or terms.divisible:
        return None
    return net_budget(terms.budget, terms.fee_rate)


def list_bars(terms: Terms, details: dict[str, Any]) -> str:
    """List what can make a bid ineligible, under these terms and the outcome's `details`."""
    counts = {fate: group["count"] for fate, group in details.get("workers", {}).items()}
    bars = {
        "a blocked worker": counts.get("blocked"),
        "a worker who is not in the workers table": counts.get("unlisted"),
        "a limit of 0 tasks": counts.get("limited"),
        "a utility of 0": True,
        "no tasks on offer": terms.max_tasks is not None,
        "a price above max_payment": terms.max_payment is not None,
        f"a price above the budget{' after fees' if terms.fee_rate else ''}": (
            highest_affordable(terms) is not None
        ),
    }
    *others, last = (bar for bar, applies in bars.items() if applies)
    return f"{', '.join(others)}, or {last}" if others else last


def spell_limit(tasks: int, source: str) -> str:
    """Spell a `task_limit` with its `limit_source`."""
    return f"at most {counted(int(tasks), 'task')}, by {_SOURCES[source]}"


def summarise_workers(details: dict[str, Any]) -> list[str]:
    """Say how many bidders were shut out or limited in each way, and name the first of them."""
    if "workers" not in details:
        return []
    lines = []
    for fate in "blocked", "unlisted", "limited", "narrowed":
        tally = details["workers"].get(fate, {"count": 0, "first": []})
        count, first = tally["count"], tally["first"]
        names = [f"{worker!r} ({why})" if why else repr(worker) for worker, why in first]
        if count > len(names):
            names.append(f"and {count - len(names):,} more")
        if count:
            lines.append(show_controls(f"{fate:8} {count:,}: {', '.join(names)}"))
    return lines or ["workers  no bidder is blocked, unlisted or limited"]


def _offered_tasks(bids: Bids, terms: Terms) -> Ints | None:
    if terms.max_tasks is None:
        return None
    if bids.tasks is None:
        return np.full(len(bids), terms.max_tasks, np.int64)
    return np.minimum(bids.tasks, terms.max_tasks)


def _can_be_hired(bids: Bids, utilities: Floats, tasks: Ints | None, terms: Terms) -> Bools:
    eligible = utilities > 0
    if tasks is not None:
        eligible &= tasks > 0
    limits = [
        ceiling for ceiling in (terms.max_payment, highest_affordable(terms)) if ceiling is not None
    ]
    if limits:
        eligible &= np.maximum(bids.costs, terms.min_payment or 0) <= min(limits)
    return eligible


def _places(ids: Text, among: Text) -> Ints:
    """Return where each id is. One that is absent gets the place after the last."""
    absent = to_arrow(np.array([len(among)], np.int32))[0]
    return to_numpy(pc.index_in(ids, value_set=among).fill_null(absent))


def _text_at(texts: Text, default: str, places: Ints) -> Text:
    return strings.take(strings.concatenate([texts, strings.text_array([default])]), places)


def _words(codes: Ints, *words: str) -> Text:
    return strings.take(strings.text_array(words), codes)


def _rows_for(ids: Text, workers: WorkersTable | None) -> tuple[WorkersTable, Bools]:
    """Return a row for each bidder, and who is listed. The others' rows say nothing."""
    if workers is None:
        nobody = strings.text_array([])
        workers = WorkersTable(
            nobody, np.zeros(0, bool), nobody, np.zeros(0), np.zeros(0, np.int64)
        )
    places = _places(ids, workers.worker_ids)
    own = WorkersTable(
        ids,
        np.append(workers.blocked, False)[places],
        _text_at(workers.reasons, "", places),
        np.append(workers.utilities, np.nan)[places],
        np.append(workers.max_tasks, MAX_TASKS)[places],
    )
    return own, places < len(workers.worker_ids)


def _lowest_limits(
    own: WorkersTable, limits: TaskLimits | None, terms: Terms
) -> tuple[Ints, dict[str, Any]]:
    """Of equal limits, the market's is named first, and the record's last."""
    limit = np.minimum(own.max_tasks, terms.max_tasks or 1)
    sources = (limit < (terms.max_tasks or 1)).astype(np.int64)
    notes = strings.repeated("", len(limit))
    if limits is not None:
        places = _places(own.worker_ids, limits.worker_ids)
        earned = np.append(limits.tasks, limits.newcomer_tasks)[places]
        is_lower = earned < limit
        limit, sources = np.minimum(limit, earned), np.where(is_lower, 2, sources)
        sentences = _text_at(limits.notes, limits.newcomer_note, places)
        notes = pc.if_else(to_arrow(is_lower), sentences, notes)
    source = _words(sources, *_SOURCES)
    return limit, {"task_limit": limit, "limit_source": source, "limit_note": notes}


def _tally(bids: Bids, affected: Bools, why: Callable[[int], str]) -> dict[str, Any]:
    rows = np.flatnonzero(affected)
    first = [
        [bids.worker_ids[row].as_py()[:60], why(row)] for row in rows[:_NAMED_WORKERS].tolist()
    ]
    return {"count": len(rows), "first": first}


def _near_matches(bids: Bids, workers: WorkersTable) -> list[str]:
    """A blocked worker's other spelling gets a warning of its own, so that no list hides it."""
    pairs = sorted(
        {
            *near_matches(bids.worker_ids, workers.worker_ids),
            *((ours, theirs) for theirs, ours in near_matches(workers.worker_ids, bids.worker_ids)),
        }
    )
    if not pairs:
        return []
    blocked = set(workers.worker_ids.filter(to_arrow(workers.blocked)).to_pylist())
    groups = {
        "a blocked id of the workers table, but the block does not apply": [
            pair for pair in pairs if pair[1] in blocked and pair[0] not in blocked
        ],
        "an id of the workers table, but that row does not apply": [
            pair for pair in pairs if pair[1] not in blocked
        ],
    }
    return [
        f"A bidder's id nearly matches {what}: {describe_pairs(found)}. "
        "If they are one person, list the id as the bids spell it."
        for what, found in groups.items()
        if found
    ]


def _unused_values(own: WorkersTable, terms: Terms) -> list[str]:
    warnings = []
    limited = int(np.count_nonzero((own.max_tasks > 1) & (own.max_tasks < MAX_TASKS)))
    if limited and terms.max_tasks is None:
        warnings.append(
            f"The workers table gives {counted(limited, 'bidder')} a max_tasks above 1, but this "
            "market has no max_tasks, so each hire is for one task."
        )
    valued = int(np.count_nonzero((own.utilities > 0) & (own.utilities != 1)))
    if valued and not terms.additive:
        warnings.append(
            f"The workers table gives {counted(valued, 'bidder')} a utility, but this market's "
            "utility decides what a worker is worth. Only a utility of 0 counts: it excludes a "
            "worker."
        )
    return warnings
