"""What each submodular mechanism made of an eligible bid."""

from collections.abc import Callable

from budgetmech.clearing_files.report.wording import number
from budgetmech.queries.explain.decision import Decision


def _in_sequence(decision: Decision, passed_over: Callable[[Decision], str]) -> str:
    gain = decision.row["marginal_utility"]
    rule = "Workers were picked one by one, by the lowest bid for what they add to those before."
    if decision.hired:
        return (
            f"{rule} This worker was pick number {decision.row['pick']:,}, and added a utility of "
            f"{number(gain, 6)}. {decision.threshold_payment()}"
        )
    if gain == 0:
        return f"{rule} This worker adds nothing new to those who were hired."
    added = f"This worker would have added a utility of {number(gain, 6)} to the hires."
    return f"{rule} {added} {passed_over(decision)}"


def _past_the_budget(decision: Decision) -> str:
    budget = decision.details["selection_budget_minor"]
    whole = "the budget" if budget == decision.budget else "half the budget"
    against = decision.against_share(decision.row["marginal_utility"], budget)
    return f"A bid had to fit its share of {whole}, in proportion to what it adds. {against}"


def _past_half_the_optimum(decision: Decision) -> str:
    exact = decision.terms.mechanism == "oracle"
    best = decision.details["optimum"] if exact else decision.row["oracle_estimate"]
    limit = "the best that the budget could buy" + ("" if exact else " without them, as estimated")
    return (
        f"A worker is hired only if the picks up to and including them are worth at most half of "
        f"{limit}{f' (a utility of {number(best / 2, 6)})' if best else ''}. "
        "At this worker's turn, they came to more."
    )


def _clock(decision: Decision) -> str:
    offer = decision.row["offer_minor"]
    rule = (
        "Everyone started at one high price, and each worker's price fell with what they add to "
        "the others who were still in, until the prices fitted the budget."
    )
    if decision.hired:
        return f"{rule} This worker's price never fell below the bid, and the last one is paid."
    if not offer:
        return f"{rule} This worker's price fell to nothing, as they added too little to the rest."
    return f"{rule} This worker left at an offer of {decision.money(offer)}, below the bid."


SUBMODULAR_REASONS: dict[str, Callable[[Decision], str]] = {
    "greedy": lambda decision: _in_sequence(decision, _past_the_budget),
    "greedy-full": lambda decision: _in_sequence(decision, _past_the_budget),
    "oracle": lambda decision: _in_sequence(decision, _past_half_the_optimum),
    "approximate-oracle": lambda decision: _in_sequence(decision, _past_half_the_optimum),
    "clock": _clock,
}
