"""`budgetmech.clear`: one market, from a DataFrame."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from budgetmech.clearing.engine import clear_bids
from budgetmech.clearing.outcome import Outcome
from budgetmech.inputs.bids.bid_rows import RowRules
from budgetmech.inputs.frames import (
    as_notes,
    bids_from_frame,
    topics_from_frame,
    workers_from_frame,
)
from budgetmech.inputs.options import checked_separator
from budgetmech.money import Number
from budgetmech.terms import SETTINGS, make_terms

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
    workers: "pd.DataFrame | None" = None,
    unlisted_workers: str = "admit",
    price_step: Number | None = None,
) -> Outcome:
    """Decide who is hired and for how much. Amounts are in major units.

    Args:
        bids: `worker_id`, `cost`, and optionally `utility`, `covers` and `tasks`.
        budget: the most that payments and fees may come to.
        currency: an ISO 4217 code, which fixes the minor unit.
        mechanism: "truthful" by default in an additive market, "greedy" in a submodular one, and
            "clock" in an assignment market.
        utility: "additive", "assignment", a submodular model's name, or your own submodular
            function.
        divisible: whether a part of a worker's task can be bought.
        seed: decides the lottery and ties. Drawn from the operating system if None.
        min_payment: a lower bid counts as this amount.
        max_payment: no payment is higher, and a higher bid is not eligible.
        fee_rate: the platform's fee as a fraction of the payments.
        topics: `topic`, `weight` and `demand`, for a submodular model. An assignment market needs
            it: a topic wants `demand` tasks, each worth `weight`. With mechanism "menu", its
            `max_payment` is a ceiling for a task of each topic, and takes the place of `weight`.
        max_tasks: the most tasks for one worker. It turns on the `tasks` column, and makes costs,
            utilities and pay limits those of one task.
        tasks_wanted: the most tasks in all. It makes "proportional-share" the mechanism.
        unlisted_topics: "count" gives a topic that `topics` lacks the weight 1; "ignore", 0.
        covers_separator: "semicolon", "comma" or "pipe". Default: the one that the column shows.
        workers: your own table of `worker_id`, and any of `blocked` (yes, or a reason), `utility`
            and `max_tasks`. Its values win over a bid's own, but a bid may offer fewer tasks.
        unlisted_workers: "admit" or "refuse" the bidders that `workers` lacks.
        price_step: the unit of bids and of a task's price, such as "0.001", in a market that buys
            by the task. A hire's payment is rounded down to a minor unit.

    Returns:
        The totals and warnings, and in `decisions` a row for each bid. Its amounts are minor units.
        In an assignment market, `assignments` says who does how many tasks of which topic.

    Raises:
        InputError: a setting or a row cannot be used.

    Example:
        The three cheapest workers fit the budget. Each is paid the highest bid at which they would
        still have been hired, so none could have gained by asking for more.

        >>> import pandas as pd
        >>> bids = pd.DataFrame({"worker_id": list("abcde"), "cost": [1, 2, 3, 4, 5]})
        >>> outcome = clear(bids, budget="12.00", mechanism="proportional-share", seed=1)
        >>> outcome.decisions[["worker_id", "allocation", "payment_minor"]]
          worker_id  allocation  payment_minor
        0         a         1.0            400
        1         b         1.0            400
        2         c         1.0            400
        3         d         0.0              0
        4         e         0.0              0

        Where skills overlap, a submodular model counts each topic once.

        >>> bids["covers"] = ["fr", "fr", "de", "de", "ja"]
        >>> outcome = clear(bids, budget="30.00", utility="coverage", mechanism="clock", seed=1)
        >>> outcome.hires, outcome.utility, outcome.spent_minor <= 3000
        (3, 3.0, True)

        An assignment market buys tasks by the piece, and says who does which.

        >>> topics = pd.DataFrame({"topic": ["fr", "de"], "demand": [10, 5]})
        >>> outcome = clear(bids, 100, utility="assignment", topics=topics, max_tasks=10, seed=1)
        >>> outcome.assignments
          worker_id topic  tasks
        0         a    fr     10
        1         c    de      5
    """
    arguments = locals()
    terms = make_terms(**{name: arguments[name] for name in SETTINGS})
    table = None if topics is None else topics_from_frame(topics, terms)
    notes = as_notes(table.warnings, table.inferred) if table else []
    listed = None if workers is None else workers_from_frame(workers, closed_pool=terms.closed_pool)
    notes += as_notes(listed.warnings, listed.inferred) if listed else []
    rules = replace(RowRules.of(terms, table), covers_separator=checked_separator(covers_separator))
    checked = bids_from_frame(bids, terms.currency, terms.covers, rules, notes)
    for note in notes:
        logging.getLogger(__name__).warning("warning: %s", note)
    outcome = clear_bids(checked, terms, seed, table, listed)
    return replace(outcome, warnings=(*notes, *outcome.warnings))
