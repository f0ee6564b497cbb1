"""One worker's decision in plain words.

Every figure is the worker's own, a setting, or a total over the market. The manifest's threshold
and last accepted rate are left out on purpose: each can be exactly one other worker's bid.
"""

from collections.abc import Iterator

from budgetmech.clearing.eligibility import highest_affordable
from budgetmech.clearing_files.report.wording import number, percent
from budgetmech.common.wording import counted
from budgetmech.queries.explain.additive_reasons import ADDITIVE_REASONS
from budgetmech.queries.explain.decision import Decision
from budgetmech.queries.explain.submodular_reasons import SUBMODULAR_REASONS

__all__ = ["Decision", "give_reasons", "state_result"]

_MECHANISMS = ADDITIVE_REASONS | SUBMODULAR_REASONS


def state_result(decision: Decision) -> str:
    if not decision.hired:
        return "not hired"
    allocation = decision.row["allocation"]
    part = f" for {percent(allocation)} of the task" if allocation < 1 else ""
    if decision.by_the_task:
        part = f" for {counted(int(allocation), 'task')}"
    return f"hired{part}, with a payment of {decision.money(decision.row['payment_minor'])}"


def give_reasons(decision: Decision) -> list[str]:
    """Return paragraphs: the bid, and what the mechanism made of it."""
    row, terms, money = decision.row, decision.terms, decision.money
    bid = f"The bid was {money(row['cost_minor'])}{' a task' * decision.by_the_task}"
    if not row["eligible"]:
        return [" ".join([f"{bid}, and it was not eligible.", *_bars(decision)])]

    if terms.additive and row["utility"] != 1:
        bid += f", for a utility (the worth to the buyer) of {number(row['utility'], 6)}"
    bid += "."
    if decision.by_the_task:
        limit = ", the market's limit for one worker" * (decision.tasks == terms.max_tasks)
        bid += f" The offer counted as {counted(decision.tasks, 'task')}{limit}."
    if decision.bid > row["cost_minor"]:
        bid += f" {_raised(decision)}"
    if decision.bid > decision.budget and not terms.divisible:
        return [bid, _above_the_budget(decision)]
    reasons = [bid, _MECHANISMS[terms.mechanism](decision)]
    if decision.fell_back:
        reasons.append("greedy-full's payments did not fit the budget that day, so greedy decided.")
    if row["fee_minor"]:
        reasons.append(f"The buyer pays a fee of {money(row['fee_minor'])} on top of the payment.")
    return reasons


def _bars(decision: Decision) -> Iterator[str]:
    row, terms = decision.row, decision.terms
    if row["utility"] == 0:
        yield "The worker's utility to the buyer was 0."
    if not decision.tasks:
        yield "The worker offered no tasks."
    if terms.max_payment and row["cost_minor"] > terms.max_payment:
        yield f"It is above the maximum payment of {decision.money(terms.max_payment)}."
    elif highest_affordable(terms) is not None and decision.bid > decision.budget:
        if decision.bid > row["cost_minor"]:
            yield _raised(decision)
        yield _above_the_budget(decision)


def _raised(decision: Decision) -> str:
    return (
        f"The bid was raised to the minimum payment, and counted as {decision.money(decision.bid)}."
    )


def _above_the_budget(decision: Decision) -> str:
    return f"The bid is more than the whole budget for workers, {decision.money(decision.budget)}."
