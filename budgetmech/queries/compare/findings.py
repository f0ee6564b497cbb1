"""What a comparison says: which mechanism, what another budget would buy, and the caveats."""

import math
from dataclasses import dataclass

from budgetmech.clearing_files.report.wording import number, percent, price
from budgetmech.common.wording import counted
from budgetmech.queries.compare.trials import Comparison, Trial

PAST_DAYS = (
    "Choose from past days only, and fix the mechanism and the budget before the next bids arrive. "
    "Choosing on today's bids would reward lying: a worker could sway the choice with a false bid."
)
_WORTH_A_CHANGE = 0.01


@dataclass(frozen=True)
class Findings:
    """The recommended trial, with sentences on it, on other budgets and on the caveats."""

    chosen: Trial
    choice: str
    budgets: list[str]
    notes: list[str]


def find(comparison: Comparison) -> Findings:
    """Recommend the default, unless a truthful mechanism clearly buys more.

    Where the topics have ceilings, recommend a mechanism that keeps to them.
    """
    default, *others = comparison.at(comparison.terms.budget)
    sound = [trial for trial in others if comparison.is_truthful(trial)]
    better = [trial for trial in sound if _clearly_beats(trial, default)]
    if comparison.has_ceilings:
        better = [trial for trial in sound if comparison.spec(trial.mechanism).takes_ceilings]
    chosen = max(better, key=lambda trial: trial.utility, default=default)
    return Findings(
        chosen,
        _choice(comparison, chosen, default, bool(sound)),
        [
            _other_budget(comparison, chosen, trial)
            for trial in comparison.of(chosen.mechanism)
            if trial is not chosen
        ],
        _notes(comparison),
    )


def _clearly_beats(trial: Trial, default: Trial) -> bool:
    margin = max(_WORTH_A_CHANGE * default.utility, 2 * math.sqrt(trial.variance))
    return trial.utility - default.utility > margin


def _choice(comparison: Comparison, chosen: Trial, default: Trial, had_rivals: bool) -> str:
    budget = comparison.terms.currency.display(chosen.budget)
    if not chosen.utility:
        role = ", the default," if chosen is default else ""
        return f"Nothing to recommend at {budget}: {chosen.mechanism}{role} hires nobody."
    bought = (
        f"At {budget} it buys a utility of {number(chosen.utility, 5)}, "
        f"{percent(chosen.share)} of the optimum's bound"
    )
    if chosen is default:
        rivals = " No other truthful mechanism tried is clearly better." if had_rivals else ""
        return f"Keep {chosen.mechanism}, the default. {bought}.{rivals}"
    if comparison.has_ceilings:
        return f"Use {chosen.mechanism}, which keeps to the topics' max_payment. {bought}."
    against = (
        f"That is {percent(chosen.utility / default.utility - 1)} more than the default, "
        f"{default.mechanism}."
        if default.utility
        else f"The default, {default.mechanism}, hires nobody."
    )
    caveat = comparison.spec(chosen.mechanism).caveat
    return " ".join(filter(None, [f"Use {chosen.mechanism}. {bought}.", against, caveat]))


def _other_budget(comparison: Comparison, base: Trial, trial: Trial) -> str:
    currency = comparison.terms.currency
    lead = f"{currency.display(trial.budget)} ({trial.budget / base.budget - 1:+.0%})"
    gain, extra = trial.utility - base.utility, trial.spent - base.spent
    if math.isclose(trial.utility, base.utility):
        return f"{lead} buys the same utility, and spends {currency.display(round(trial.spent))}."
    change = (
        f"{percent(abs(gain) / base.utility)} {'more' if gain > 0 else 'less'} utility"
        if base.utility
        else f"a utility of {number(gain, 5)}"
    )
    text = f"{lead} buys {change}, with {number(trial.hires, 3)} hired"
    if comparison.terms.max_tasks:
        text += f" for {number(trial.tasks, 3)} tasks"
    if gain > 0 and extra > 0 and base.utility:
        text += (
            f"; each extra unit costs {price(extra / gain, currency)}, against "
            f"{price(base.spent / base.utility, currency)} on average now"
        )
    return f"{text}."


def _notes(comparison: Comparison) -> list[str]:
    money, notes = comparison.terms.currency.display, []
    if comparison.terms.tasks_wanted:
        takers = " or ".join(comparison.terms.usable_mechanisms())
        notes.append(f"Only {takers} takes --tasks-wanted. Leave it out to try the others.")
    specs = [comparison.spec(name) for name in comparison.mechanisms]
    notes += [
        f"{spec.name} can pay more than a topic's max_payment. Here it takes those as weights."
        for spec in specs
        if comparison.has_ceilings and not spec.takes_ceilings
    ]
    notes += [
        f"{spec.name} is not truthful, so it is never recommended: "
        "workers would not bid under it as they did here."
        for spec in specs
        if not spec.truthful
    ]
    notes += [
        f"{trial.mechanism} fell back to {comparison.spec(trial.mechanism).fallback} at "
        f"{money(trial.budget)} on {trial.fallbacks:,} of "
        f"{counted(comparison.days, 'day')}. It is not truthful on such days, so it is not "
        "recommended at that budget."
        for trial in comparison.trials
        if trial.fallbacks
    ]
    skipped: dict[tuple[str, str], list[int]] = {}
    for skip in comparison.skips:
        skipped.setdefault((skip.mechanism, skip.cause), []).append(skip.budget)
    for (mechanism, cause), budgets in skipped.items():
        everywhere = len(budgets) == len(comparison.budgets)
        where = "" if everywhere else f" at {', '.join(map(money, sorted(budgets)))}"
        notes.append(f"{mechanism} was skipped{where}. {cause[0].upper()}{cause[1:]}")
    notes += [
        f"The bound is tighter, and so the shares higher, where {spec.name} gave a result."
        for spec in specs
        if spec.exact and 0 < len(comparison.of(spec.name)) < len(comparison.budgets)
    ]
    if comparison.days == 1:
        notes.append("This rests on one day. Give several exports for a safer choice.")
    return notes
