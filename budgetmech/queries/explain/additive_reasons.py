"""What each additive mechanism made of an eligible bid."""

import math
from collections.abc import Callable

from budgetmech.clearing_files.report.wording import percent, price
from budgetmech.common.wording import counted
from budgetmech.mechanisms.additive.rules import LOG
from budgetmech.queries.explain.decision import Decision

_TIED = 1 + 1e-12


def _curve(decision: Decision) -> str:
    row = decision.row
    share, divisible = row["share"], decision.terms.divisible
    if decision.details["rate"] is None:
        return (
            "The budget could pay the market's maximum for all the eligible work, so all of it was "
            "bought at that price."
        )
    what = "part of the task that is bought" if divisible else "chance of being hired"
    what = "share of the tasks that is bought" if decision.tasks > 1 else what
    rule = f"The lower a bid for its utility, the larger the {what}."
    if share == 0:
        return f"{rule} {_past_the_curve(decision)}"
    if divisible and not decision.hired:
        return f"{rule} Here the part was so small that its payment rounded down to nothing."
    if divisible:
        asked = price(row["cost_minor"] * row["allocation"], decision.terms.currency)
        return (
            f"{rule} Here it was {percent(row['allocation'])}. At the bid, that part costs "
            f"{asked}, and the payment is never less."
        )
    if decision.tasks > 1:
        return f"{rule} {_share_of_tasks(decision)}"
    chance = f"{rule} This bid's chance was {percent(share)}"
    if decision.hired:
        return f"{chance}, and it won the lottery. A winner's payment is never below the bid."
    prize = decision.money(max(round(row["expected_payment_minor"] / share), decision.bid))
    return f"{chance}, and it lost the lottery. A win would have paid about {prize}."


def _share_of_tasks(decision: Decision) -> str:
    row = decision.row
    sure, chance = divmod(row["share"], 1)
    part = percent(row["share"] / decision.tasks)
    text = f"Here it was {part}: {counted(int(sure), 'task')} for sure"
    if chance:
        fate = "won" if row["allocation"] > sure else "lost"
        text += f", and a chance of {percent(chance)} of one more, which {fate} the lottery"
    each = price(row["expected_payment_minor"] / row["share"], decision.terms.currency)
    return f"{text}. The price is about {each} a task, and never below the bid."


def _past_the_curve(decision: Decision) -> str:
    nothing = "None of it was bought" if decision.terms.divisible else "This bid had no chance"
    end = decision.details["rate"] * LOG.cutoff * decision.row["utility"]
    if not end:
        return f"{nothing}: the budget was too small to offer anything."
    if decision.bid >= end:
        limit = decision.money(math.ceil(end))
        return f"{nothing}: at this utility, nothing was bought at a bid of {limit} or more."
    return (
        f"{nothing}: each worker's limit is set from the budget and the other bids, "
        "and the bid was not below it."
    )


def _posted_price(decision: Decision) -> str:
    offer = decision.row["offer_minor"]
    rule = (
        "Workers were served in a random order, and each got one offer that their own bid did not "
        f"affect. This worker's offer was {decision.money(offer)}{' a task' * decision.by_the_task}"
    )
    if offer < decision.bid:
        return f"{rule}, which is below the bid."
    if decision.row["allocation"] == decision.tasks:
        return f"{rule}. It met the bid, so the worker was hired at the offer."
    balance = "the balance for this worker's half of the market"
    if decision.hired:
        return f"{rule}. It met the bid, but {balance} could pay for only a part, at that price."
    return f"{rule}. It met the bid, but {balance} had run too low to pay it."


def _proportional_share(decision: Decision) -> str:
    if decision.terms.tasks_wanted:
        return _batch(decision, decision.terms.tasks_wanted)
    rule = (
        "Workers were hired from the lowest bid per unit of utility upward, for as long as each "
        "bid fitted its share of the budget."
    )
    if decision.hired:
        return f"{rule} This one did. {decision.threshold_payment()}"
    if (asked := decision.bid * decision.tasks) > decision.budget:
        return (
            f"{rule} An offer is bought whole or not at all, and this one comes to "
            f"{decision.money(asked)}, more than the whole budget for workers."
        )
    return f"{rule} {decision.against_share(decision.row['utility'], decision.budget)}"


def _batch(decision: Decision, wanted: int) -> str:
    rule = (
        f"The buyer wanted {counted(wanted, 'task')}. One rate for a unit of utility fell until "
        "the batch fitted the budget and no more workers could be spared. Those whose bids it "
        "still met filled the batch in a random order."
    )
    if decision.hired:
        short = decision.row["allocation"] < decision.tasks
        last = " The batch was full before all this worker's tasks were taken." * short
        return f"{rule}{last} {decision.threshold_payment()}"
    if not decision.total_utility:
        return f"{rule} It fell below every bid before the batch fitted."
    if decision.bid > decision.details["rate"] * decision.row["utility"] * _TIED:
        return f"{rule} The rate fell below this bid."
    return (
        f"{rule} The last rate met this bid, but the tasks went to workers earlier in that order."
    )


ADDITIVE_REASONS: dict[str, Callable[[Decision], str]] = {
    "truthful": _curve,
    "envy-free": _curve,
    "proportional-share": _proportional_share,
    "adaptive": _posted_price,
}
