"""What one day may buy, where a campaign or the supply of tasks sets that and no setting does.

The fields are the stored format: add one only with a default.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from budgetmech.inputs.checked import Topics
from budgetmech.money import Currency
from budgetmech.terms import Terms


@dataclass(frozen=True)
class CampaignTerms:
    """A campaign's limits as they stood at some moment.

    Attributes:
        first: Its first business date, which names it. `last` is its last.
        budget_minor: The most that its pay and fees may come to.
        tasks: Its target, if it has one. In an assignment market, the sum of the demands.
    """

    first: dt.date
    last: dt.date
    currency: str
    decimals: int
    budget_minor: int
    tasks: int | None = None

    @property
    def unit(self) -> Currency:
        return Currency(self.currency, self.decimals)


@dataclass(frozen=True)
class Share:
    """The most that a day may buy. A limit that is None is left to the market's settings.

    Attributes:
        budget_minor: The most for pay and fees.
        tasks: The most tasks in all.
        topics: In an assignment market, the most tasks of each topic. Any other topic gets none.
        note: Why the day gets less than it would, for people.
        campaign: The campaign that it is a share of.
        entry: The number of the entry in that campaign's chain that reserved it.
        left_minor: What the campaign had left then, of its money. `tasks_left` is of its tasks.
        days_left: The open days over which that was spread, this one included.
    """

    budget_minor: int | None = None
    tasks: int | None = None
    topics: dict[str, int] | None = None
    note: str = ""
    campaign: CampaignTerms | None = None
    entry: int = 0
    left_minor: int = 0
    tasks_left: int | None = None
    days_left: int = 1

    @property
    def is_empty(self) -> bool:
        """Whether it allows no hire at all."""
        has_no_topic = self.topics is not None and not any(self.topics.values())
        return self.budget_minor == 0 or self.tasks == 0 or has_no_topic

    def within(self, other: "Share") -> "Share":
        """Return this share, with no more tasks than another allows. It takes the other's note."""
        topics = self.topics if other.topics is None else other.topics
        if self.topics is not None and other.topics is not None:
            topics = {name: min(n, other.topics.get(name, 0)) for name, n in self.topics.items()}
        cut = replace(self, tasks=_lower(self.tasks, other.tasks), topics=topics)
        return self if cut == self else replace(cut, note=other.note)

    def limit_terms(self, terms: Terms) -> Terms:
        """Return the terms that the day clears under."""
        budget, tasks = self.budget_minor, self.tasks
        if self.campaign is None:  # a campaign's share has the market's own limits in it
            budget, tasks = _lower(budget, terms.budget), _lower(tasks, terms.tasks_wanted)
        terms = replace(terms, budget=budget or terms.budget)
        if not tasks or terms.divisible or terms.kind.has_topics:
            return replace(terms, tasks_wanted=None)
        terms = replace(terms, tasks_wanted=tasks)
        if terms.spec.takes_batch:
            return terms
        return replace(terms, mechanism=terms.usable_mechanisms()[0])

    def limit_topics(self, topics: Topics | None) -> Topics | None:
        """Return the topics that the day clears with. One that gets no task has the weight 0."""
        if topics is None or self.topics is None:
            return topics
        most = np.array([self.topics.get(name, 0) for name in topics.names.to_pylist()], float)
        demands = most if self.campaign else np.minimum(most, topics.demands)
        return replace(topics, weights=topics.weights * (most > 0), demands=demands.clip(1))


def _lower(limit: int | None, other: int | None) -> int | None:
    return min((value for value in (limit, other) if value is not None), default=None)
