"""`budgetmech.clear`: one market, from a DataFrame."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from budgetmech.clearing.engine import clear_bids
from budgetmech.clearing.outcome import Outcome
from budgetmech.inputs.bids.bid_rows import RowRules
from budgetmech.inputs.frames import as_notes, bids_from_frame, topics_from_frame
from budgetmech.inputs.options import checked_separator
from budgetmech.money import Number
from budgetmech.terms import make_terms

if TYPE_CHECKING:
    import pandas as pd


def clear(
    bids: "pd.DataFrame",
    budget: Number,
    currency: str = "USD",
    mechanism: str | None = None,
    utility: Any = "additive",
    divisible: bool = False,
    seed: int | None = None,
    min_payment: Number | None = None,
    max_payment: Number | None = None,
    fee_rate: Number = 0,
    *,
    topics: "pd.DataFrame | None" = None,
    max_tasks: int | None = None,
    tasks_wanted: int | None = None,
    unlisted_topics: str = "count",
    covers_separator: str | None = None,
) -> Outcome:
    """Decide who is hired and for how much. Amounts are in major units.

    Args:
        bids: `worker_id`, `cost`, and optionally `utility`, `covers` and `tasks`.
        budget: the most that payments and fees may come to.
        currency: an ISO 4217 code, which fixes the minor unit.
        mechanism: "truthful" by default in an additive market, and "greedy" in a submodular one.
        utility: "additive", a submodular model's name, or your own submodular function.
        divisible: whether a part of a worker's task can be bought.
        seed: decides the lottery and ties. Drawn from the operating system if None.
        min_payment: a lower bid counts as this amount.
        max_payment: no payment is higher, and a higher bid is not eligible.
        fee_rate: the platform's fee as a fraction of the payments.
        topics: `topic`, `weight` and `demand`, for a submodular model.
        max_tasks: the most tasks for one worker. It turns on the `tasks` column, and makes costs,
            utilities and pay limits those of one task.
        tasks_wanted: the most tasks in all. It makes "proportional-share" the mechanism.
        unlisted_topics: "count" gives a topic that `topics` lacks the weight 1; "ignore", 0.
        covers_separator: "semicolon", "comma" or "pipe". Default: the one that the column shows.

    Raises:
        InputError: a setting or a row cannot be used.
    """
    terms = make_terms(
        budget,
        currency,
        mechanism,
        utility,
        divisible,
        min_payment,
        max_payment,
        fee_rate,
        max_tasks=max_tasks,
        tasks_wanted=tasks_wanted,
        unlisted_topics=unlisted_topics,
    )
    table = None if topics is None else topics_from_frame(topics)
    notes = as_notes(table.warnings, table.inferred) if table else []
    rules = replace(RowRules.of(terms, table), covers_separator=checked_separator(covers_separator))
    checked = bids_from_frame(bids, terms.currency, terms.covers, rules, notes)
    for note in notes:
        logging.getLogger(__name__).warning("warning: %s", note)
    outcome = clear_bids(checked, terms, seed, table)
    return replace(outcome, warnings=(*notes, *outcome.warnings))
