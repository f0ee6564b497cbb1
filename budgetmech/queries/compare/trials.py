"""Clears past days under each mechanism and budget, and averages the results."""

import math
import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from budgetmech.catalogue import MechanismSpec, mechanisms_of
from budgetmech.clearing.engine import clear_bids
from budgetmech.clearing.outcome import Outcome
from budgetmech.columns.conversion import to_numpy
from budgetmech.common.progress import Progress
from budgetmech.errors import InputError
from budgetmech.inputs.checked import Bids, Topics
from budgetmech.inputs.workers import WorkersTable
from budgetmech.money import MAX_MINOR
from budgetmech.terms import Terms

ORACLE_SECONDS = 15.0  # for all its trials together, unless it was asked for by name
_PERCENTS = (50, 75, 100, 150, 200)
_MOST_DRAWS, _FEWEST_DRAWS = 30, 3
_BIDS_IN_ALL_DRAWS = 1_000_000  # a large market varies little from draw to draw


@dataclass(frozen=True)
class Trial:
    """One mechanism at one budget. The figures are means for a day, and money is minor units.

    `variance` is that of `utility` as an estimate from a few draws. `fallbacks` counts days.
    """

    mechanism: str
    budget: int
    utility: float
    spent: float
    hires: float
    bound: float
    variance: float = 0
    fallbacks: int = 0
    tasks: float = 0

    @property
    def share(self) -> float:
        return self.utility / self.bound if self.bound else 0.0


@dataclass(frozen=True)
class Skip:
    mechanism: str
    budget: int
    cause: str


@dataclass(frozen=True)
class Comparison:
    """The trials of all mechanisms at all budgets.

    `mechanisms` starts with the default. `terms.budget` is the budget in question. With
    `has_ceilings`, the topics' `max_payment` takes the place of their weights for all of them.
    """

    terms: Terms
    days: int
    seed: int
    mechanisms: list[str]
    budgets: list[int]
    trials: list[Trial]
    skips: list[Skip]
    has_ceilings: bool = False

    def spec(self, mechanism: str) -> MechanismSpec:
        """Return the record of one of `mechanisms`."""
        return mechanisms_of(self.terms.kind)[mechanism]

    def label(self, mechanism: str) -> str:
        """Name a mechanism for a table or a legend."""
        return mechanism if self.spec(mechanism).truthful else f"{mechanism} (not truthful)"

    def is_truthful(self, trial: Trial) -> bool:
        """A mechanism that can fall back is truthful only on days when it does not."""
        return self.spec(trial.mechanism).truthful and not trial.fallbacks

    def at(self, budget: int) -> list[Trial]:
        """Return the trials at one budget."""
        return [trial for trial in self.trials if trial.budget == budget]

    def of(self, mechanism: str) -> list[Trial]:
        """Return the trials of one mechanism."""
        return [trial for trial in self.trials if trial.mechanism == mechanism]


def budgets_around(terms: Terms) -> list[int]:
    """Return the budgets to try by default, from half of the given one to twice it."""
    budgets = {terms.budget * percent // 100 for percent in _PERCENTS}
    return sorted(budget for budget in budgets if (terms.min_payment or 1) <= budget <= MAX_MINOR)


def reading_terms(terms: Terms, only: str | None) -> Terms:
    """Return terms that read the topics' `max_payment`, if a mechanism to be tried keeps to it."""
    tried = (name for name in terms.usable_mechanisms() if only in (None, name))
    takers = (name for name in tried if mechanisms_of(terms.kind)[name].takes_ceilings)
    return replace(terms, mechanism=next(takers, terms.mechanism))


def compare(
    days: Sequence[Bids],
    terms: Terms,
    budgets: Sequence[int],
    seed: int,
    topics: Topics | None = None,
    only: str | None = None,
    workers: WorkersTable | None = None,
) -> Comparison:
    """Try every mechanism that applies, or `only` that one beside the default."""
    default, *others = terms.usable_mechanisms()
    mechanisms = [default, *(name for name in others if only in (None, name))]
    # The budget in question goes first, in case the oracle's time runs out.
    order = [terms.budget, *sorted(set(budgets) - {terms.budget})]
    progress = Progress("Comparing", len(mechanisms) * len(order))
    trials, skips = [], []
    for mechanism in mechanisms:
        hurried = mechanisms_of(terms.kind)[mechanism].exact and only is None
        end = monotonic() + ORACLE_SECONDS if hurried else None
        for budget in order:
            tried = replace(terms, mechanism=mechanism, budget=budget)
            try:
                trials.append(_try_days(days, tried, seed, topics, workers, end))
            except InputError as error:
                if mechanism == default:  # it refuses no market, so the input is at fault
                    raise
                skips.append(Skip(mechanism, budget, str(error)))
            progress.advance()

    # Shares are comparable only against one bound. Any at this budget or a larger one holds.
    trials = [
        replace(trial, bound=min(other.bound for other in trials if other.budget >= trial.budget))
        for trial in sorted(trials, key=lambda trial: trial.budget)
    ]
    ceilings = topics is not None and topics.ceilings is not None
    return Comparison(terms, len(days), seed, mechanisms, sorted(order), trials, skips, ceilings)


def _try_days(
    days: Sequence[Bids],
    terms: Terms,
    seed: int,
    topics: Topics | None,
    workers: WorkersTable | None,
    end: float | None,
) -> Trial:
    draws = _count_draws(days, terms)
    means, variance, fallbacks = [], 0.0, 0
    for place, bids in enumerate(days):
        figures = []
        for draw in range(draws):
            with _oracle_stopping_at(end):
                outcome = clear_bids(bids, terms, seed + place * draws + draw, topics, workers)
            figures.append((*_expected(outcome, terms), outcome.optimum_bound))
        means.append(np.mean(figures, axis=0))
        fallbacks += outcome.fell_back
        if draws > 1:
            deviation = statistics.stdev(utility for utility, *_ in figures) / len(days)
            variance += deviation * deviation / draws
    utility, spent, hires, tasks, bound = np.mean(means, axis=0).tolist()
    return Trial(
        terms.mechanism, terms.budget, utility, spent, hires, bound, variance, fallbacks, tasks
    )


def _count_draws(days: Sequence[Bids], terms: Terms) -> int:
    """Elsewhere a lottery's mean is known exactly, or the seed only breaks ties."""
    if not terms.spec.random and not terms.tasks_wanted:
        return 1
    affordable = _BIDS_IN_ALL_DRAWS // max(sum(map(len, days)), 1)
    return max(min(math.ceil(_MOST_DRAWS / len(days)), affordable), _FEWEST_DRAWS)


def _expected(outcome: Outcome, terms: Terms) -> tuple[float, float, float, float]:
    """Return utility, spending, hires and tasks; for a lottery, their means over all its draws."""
    table = outcome.table
    if terms.divisible or "share" not in table.column_names:
        tasks = to_numpy(table["allocation"]).sum()
        return outcome.utility, outcome.spent_minor, outcome.hires, tasks
    shares, utilities, payments = (
        to_numpy(table[name]) for name in ("share", "utility", "expected_payment_minor")
    )
    spent = payments.sum() * float(1 + terms.fee_rate)
    return (shares * utilities).sum(), spent, np.minimum(shares, 1).sum(), shares.sum()


@contextmanager
def _oracle_stopping_at(end: float | None) -> Iterator[None]:
    """Shorten the oracle's limit, which is a minute for every day and budget."""
    if end is None:
        yield
        return
    from budgetmech.mechanisms.submodular import optimum  # loads Numba

    usual, token = optimum.TIME_LIMIT_SECONDS, optimum.LATEST_END.set(end)
    try:
        yield
    except InputError:
        if monotonic() < end:
            raise
        raise InputError(
            f"It needs more than the {ORACLE_SECONDS:g} seconds that it gets here. "
            f"With --mechanism oracle it gets {usual:g} seconds for each day and budget."
        ) from None
    finally:
        optimum.LATEST_END.reset(token)
