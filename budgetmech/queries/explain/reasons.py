"""One worker's decision in plain words.

Every figure is the worker's own, a setting, or a total over the market. The manifest's threshold
and last accepted rate are left out on purpose: each can be exactly one other worker's bid.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from budgetmech.clearing.eligibility import highest_affordable, spell_limit
from budgetmech.clearing.fees import net_budget
from budgetmech.clearing.steps import ROUNDED_OFF
from budgetmech.clearing_files.report.wording import number, percent, price, printable
from budgetmech.common.wording import counted
from budgetmech.mechanisms.additive.rules import LOG
from budgetmech.terms import Terms

_TIED = 1 + 1e-12
_NO_TOPIC = "None of this worker's topics is wanted from them. Case and spelling count."


@dataclass(frozen=True)
class Decision:
    """A worker's `row` of the decisions, under the terms and rules of its revision.

    `total_utility`, `details` and `fell_back` are the outcome's. `assigned` has the worker's tasks
    by topic, in an assignment market.
    """

    row: dict[str, Any]
    terms: Terms
    total_utility: float
    details: Mapping[str, Any]
    fell_back: bool
    assigned: Mapping[str, int] = field(default_factory=dict)

    @property
    def hired(self) -> bool:
        return self.row["allocation"] > 0

    @property
    def bid(self) -> float:
        """The bid as the mechanism saw it."""
        return max(self.row["cost_minor"], self.terms.min_payment or 0)

    @property
    def budget(self) -> int:
        return net_budget(self.terms.budget, self.terms.fee_rate)

    @property
    def by_the_task(self) -> bool:
        return "tasks" in self.row

    @property
    def tasks(self) -> int:
        return self.row.get("tasks", 1)

    def money(self, minor: float) -> str:
        """Spell an amount with its currency."""
        return self.terms.currency.display(minor)

    def unit_price(self, minor: float) -> str:
        """Spell a bid or an offer, which is for one task where tasks are bought by the piece."""
        return f"{self.money(minor)} a task" if self.by_the_task else self.money(minor)

    def to_step(self, minor: float, rounding: Callable[[float], int] = math.floor) -> float:
        """Round a price to the market's step."""
        step = self.terms.step
        return step.to_minor(rounding(minor * step.scale / step.size) * step.size)

    @property
    def unrounded(self) -> float:
        """What the hire's tasks come to, before the payment is rounded down."""
        return self.row["payment_minor"] + self.row.get(ROUNDED_OFF, 0)

    def against_share(self, worth: float, budget: float) -> str:
        """Apply the stopping test to this worker, as if they had been next after the hires."""
        share = self.to_step(budget * (worth / (self.total_utility + worth * self.tasks)))
        amount = self.unit_price(share)
        stated = f"Together with the hires, this worker's share would have been {amount}"
        if self.bid > share:
            return f"{stated}, and the bid is above that threshold."
        return (
            f"{stated}, which covers the bid. But hiring ends at the first bid that does not fit, "
            "and that one came earlier in the order."
        )

    def threshold_payment(self) -> str:
        """Say what a hire's payment stands for."""
        price = self.to_step(self.unrounded / self.row["allocation"], round)
        paid = f"The price of {self.money(price)} a task" if self.by_the_task else "The payment"
        if self.row.get(ROUNDED_OFF) and not self.by_the_task:
            paid = f"The price of {self.money(price)}"
        if price == self.terms.max_payment:
            return f"{paid} is the market's maximum: any eligible bid would have been hired."
        return f"{paid} is the threshold: the highest bid at which the worker would still be hired."


def state_result(decision: Decision) -> str:
    """Say in a phrase whether the worker was hired, and for how much."""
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
    bid = f"The bid was {decision.unit_price(row['cost_minor'])}"
    if not row["eligible"]:
        return [" ".join([f"{bid}, and it was not eligible.", *_bars(decision)])]

    if terms.additive and row["utility"] != 1:
        bid += f", for a utility (the worth to the buyer) of {number(row['utility'], 6)}"
    bid = " ".join([f"{bid}.", *_adjustments(decision)])
    if decision.bid > row["cost_minor"]:
        bid += f" {_raised(decision)}"
    if decision.bid > decision.budget and not terms.divisible:
        return [bid, _above_the_budget(decision)]
    spec = terms.spec
    reasons = [bid, (resolve_name(spec.explain) if spec.explain else _by_the_rule)(decision)]
    if decision.fell_back:
        reasons.append(
            f"{spec.name}'s payments did not fit the budget that day, so {spec.fallback} decided."
        )
    if row.get(ROUNDED_OFF):
        reasons.append(
            f"The tasks come to {money(decision.unrounded)}. Money is paid in whole units of "
            f"{money(1)}, so the payment is rounded down to {money(row['payment_minor'])}."
        )
    if row["fee_minor"]:
        reasons.append(f"The buyer pays a fee of {money(row['fee_minor'])} on top of the payment.")
    return reasons


def _adjustments(decision: Decision) -> Iterator[str]:
    """Say what an eligible bid counted for, and which limit or table had a part in that."""
    row, terms = decision.row, decision.terms
    if terms.additive and row.get("bid_utility", row["utility"]) != row["utility"]:
        yield (
            f"The buyer's workers table sets the utility to {number(row['utility'], 6)}, in place "
            f"of the bid's {number(row['bid_utility'], 6)}."
        )
    if decision.by_the_task:
        limit = ", the market's limit for one worker" if decision.tasks == terms.max_tasks else ""
        yield f"The offer counted as {counted(decision.tasks, 'task')}{limit}."
    if refused := row.get("topics_refused"):
        yield f"The buyer's workers table does not allow {counted(refused, 'topic')} of the bid."
    if row.get("limit_source", "market") != "market":
        yield _own_limit(row)


def _own_limit(row: dict[str, Any]) -> str:
    limit = spell_limit(row["task_limit"], row["limit_source"])
    return f"This worker could get {limit}. {row['limit_note']}".rstrip()


def _bars(decision: Decision) -> Iterator[str]:
    row, terms = decision.row, decision.terms
    if row.get("exclusion") == "blocked":
        yield "The worker is blocked in the buyer's workers table."
        if row["block_reason"]:
            yield f"The reason given is {printable(row['block_reason'])!r}."
    elif row.get("exclusion") == "unlisted":
        yield "The market hires only from the buyer's workers table, and this id is not in it."
    if row["utility"] == 0:
        source = ", according to the workers table" if row.get("bid_utility") else ""
        yield f"The worker's utility to the buyer was 0{source}."
    if row.get("task_limit") == 0:
        yield _own_limit(row)
    elif not decision.tasks:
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


def _by_the_rule(decision: Decision) -> str:
    fate = "accepted" if decision.hired else "not accepted"
    return f"{decision.terms.spec.rule} By that rule, this bid was {fate}."


def explain_curve(decision: Decision) -> str:
    """Give the share of the work that the allocation curve bought, and the lottery's result."""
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
        return f"{chance}, and it won the lottery. A winner's price is never below the bid."
    prize = decision.money(
        max(decision.to_step(row["expected_payment_minor"] / share, round), decision.bid)
    )
    return f"{chance}, and it lost the lottery. A win would have paid about {prize}."


def _share_of_tasks(decision: Decision) -> str:
    row = decision.row
    sure, chance = divmod(row["share"], 1)
    part = percent(row["share"] / decision.tasks)
    text = f"Here it was {part}: {counted(int(sure), 'task')} for sure"
    if chance:
        fate = "won" if row["allocation"] > sure else "lost"
        text += f", and a chance of {percent(chance)} of one more, which {fate} the lottery"
    task_price = price(row["expected_payment_minor"] / row["share"], decision.terms.currency)
    return f"{text}. The price is about {task_price} a task, and never below the bid."


def _past_the_curve(decision: Decision) -> str:
    nothing = "None of it was bought" if decision.terms.divisible else "This bid had no chance"
    end = decision.details["rate"] * LOG.cutoff * decision.row["utility"]
    if not end:
        return f"{nothing}: the budget was too small to offer anything."
    if decision.bid >= end:
        limit = decision.money(decision.to_step(end, math.ceil))
        return f"{nothing}: at this utility, nothing was bought at a bid of {limit} or more."
    return (
        f"{nothing}: each worker's limit is set from the budget and the other bids, "
        "and the bid was not below it."
    )


def explain_posted_price(decision: Decision) -> str:
    """Compare the worker's one offer with the bid."""
    offer = decision.row["offer_minor"]
    rule = f"{decision.terms.spec.rule} This worker's offer was {decision.unit_price(offer)}"
    if offer < decision.bid:
        return f"{rule}, which is below the bid."
    if decision.row["allocation"] == decision.tasks:
        return f"{rule}. It met the bid, so the worker was hired at the offer."
    balance = "the balance for this worker's half of the market"
    if decision.hired:
        return f"{rule}. It met the bid, but {balance} could pay for only a part, at that price."
    return f"{rule}. It met the bid, but {balance} had run too low to pay it."


def explain_proportional_share(decision: Decision) -> str:
    """Compare the bid with its share of the budget, or with the last rate for a batch."""
    if decision.terms.tasks_wanted:
        return _batch(decision, decision.terms.tasks_wanted)
    rule = decision.terms.spec.rule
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
        if decision.row["allocation"] < decision.tasks:
            rule += " The batch was full before all this worker's tasks were taken."
        return f"{rule} {decision.threshold_payment()}"
    if not decision.total_utility:
        return f"{rule} It fell below every bid before the batch fitted."
    price = decision.details["rate"] * decision.row["utility"]
    if decision.bid > price * _TIED:
        return f"{rule} The rate fell below this bid."
    # The last worker to drop out sets the rate, and has no place in the random order.
    if decision.bid * _TIED >= price:
        return f"{rule} The rate fell as far as this bid, and others filled the batch at that rate."
    return (
        f"{rule} The last rate met this bid, but the tasks went to workers earlier in that order."
    )


def explain_greedy(decision: Decision) -> str:
    """Give the worker's place among the picks, or the share of the budget that the bid missed."""
    return _in_sequence(decision, _past_the_budget)


def explain_oracle(decision: Decision) -> str:
    """Give the worker's place among the picks, or the utility at which the picks ended."""
    return _in_sequence(decision, _past_half_the_optimum)


def _in_sequence(decision: Decision, passed_over: Callable[[Decision], str]) -> str:
    gain = decision.row["marginal_utility"]
    rule = decision.terms.spec.rule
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
    exact = decision.terms.spec.exact
    best = decision.details["optimum"] if exact else decision.row["oracle_estimate"]
    limit = "the best that the budget could buy" + ("" if exact else " without them, as estimated")
    return (
        f"A worker is hired only if the picks up to and including them are worth at most half of "
        f"{limit}{f' (a utility of {number(best / 2, 6)})' if best else ''}. "
        "At this worker's turn, they came to more."
    )


def explain_clock(decision: Decision) -> str:
    """Say where the worker's falling price stopped."""
    offer = decision.row["offer_minor"]
    rule = decision.terms.spec.rule
    if decision.hired:
        return f"{rule} This worker's price never fell below the bid, and the last one is paid."
    if not offer:
        return f"{rule} This worker's price fell to nothing, as they added too little to the rest."
    return f"{rule} This worker left at an offer of {decision.money(offer)}, below the bid."


def explain_assignment(decision: Decision) -> str:
    """Say what lowered the worker's price last, and which tasks a hire does."""
    offer, worth = decision.row["offer_minor"], decision.row["worth"]
    rule, last = decision.terms.spec.rule, decision.unit_price(offer)
    if not decision.row["topics"]:
        return _NO_TOPIC
    cause = (
        f"to fit the budget, in proportion to the weight of {number(worth, 6)} of the most "
        "valuable task that depended on them"
        if worth
        else "because the others could do all the work"
    )
    if offer < decision.bid:
        return f"{rule} This worker's price was lowered {cause}. At {last}, it was below the bid."
    if not decision.hired:
        return (
            f"{rule} This worker's price of {last} met the bid, but the tasks went to workers "
            "whose price was no higher."
            if offer
            else f"{rule} This worker's price fell to nothing, {cause}."
        )
    text = f"{rule} This worker's price stopped at {last}, which is not below the bid."
    if decision.row["allocation"] < decision.tasks:
        text += " The rest of the offer was not needed, or did not fit the budget."
    return f"{text} {_list_tasks(decision)}"


def explain_menu(decision: Decision) -> str:
    """Give the prices of the tasks that were bought, and say why the others were not."""
    row, bought = decision.row, int(decision.row["allocation"])
    if not row["topics"]:
        return _NO_TOPIC
    sentences = [decision.terms.spec.rule]
    if bought:
        highest, lowest = row["highest_price_minor"], row["lowest_price_minor"]
        sentences.append(
            f"This worker's price was {decision.unit_price(lowest)}."
            if highest == lowest
            else f"This worker's prices ran from {decision.money(highest)} for the first task down "
            f"to {decision.money(lowest)} for the last. The payment is their sum, and each task "
            "earns an equal part of it."
        )
        sentences.append(_list_tasks(decision))
    if spare := decision.tasks - row["tasks_added"]:
        sentences.append(
            f"There was no need for {counted(spare, 'task')} of the offer: the demand was met "
            "without them, at bids that were no higher."
        )
    if dear := row["tasks_added"] - bought:
        limit = "the budget"
        limit += " and the topics' maximum payments" if decision.details["topic_ceilings"] else ""
        sentences.append(
            f"For {counted(dear, 'task')} of the offer, the bid was above what {limit} allowed."
        )
    return " ".join(sentences)


def _list_tasks(decision: Decision) -> str:
    tasks = (f"{count:,} in {printable(topic)!r}" for topic, count in decision.assigned.items())
    return f"The tasks are {', '.join(tasks)}."
