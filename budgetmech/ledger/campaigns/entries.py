"""The entries of a campaign. Their fields are the stored format: add one only with a default.

Two rules keep a campaign within its budget, whatever runs at the same time:

1. The money that its days have `held` adds up to no more than the budget.
2. Before a day adds an entry that changes its pay, it puts a `Reservation` here. Its hold is not
   lowered below that until the entry exists, and can be counted.
"""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal

from budgetmech.ledger.records.chain import Book, Link
from budgetmech.ledger.records.entries import entry_parser
from budgetmech.ledger.records.shares import CampaignTerms, Share


@dataclass(frozen=True)
class CampaignBook(Book):
    """Where the campaign that starts on `first` has its entries."""

    market: str
    first: dt.date

    def __str__(self) -> str:
        return f"{self.market} campaign from {self.first}"

    @staticmethod
    def prefix(market: str) -> str:
        """Return the folder of a market's campaigns. No business date is called `campaigns`."""
        return f"audit/{market}/campaigns/"

    @property
    def audit(self) -> str:
        return f"{self.prefix(self.market)}{self.first}/"

    @property
    def identity(self) -> dict[str, str]:
        return {"market": self.market, "campaign": str(self.first)}


@dataclass(frozen=True)
class Reservation:
    """The most that a day will have taken once it has the entry with this `number`.

    `money` includes fees. `topics` has the `tasks` by topic, in an assignment market.
    """

    number: int
    money: int = 0
    tasks: int = 0
    topics: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class DayUse:
    """What a day had taken of its campaign when it was last read. Money includes fees.

    Attributes:
        spent: What its workers have earned.
        open: What they can still earn, with work that awaits a review, a settlement or a sign-off.
        promised: What its hires were promised, for `hired` tasks.
        accepted: The tasks that are accepted.
        awaiting: The tasks that are done, and await their review.
        undone: The tasks that its hires can still do.
        topics: The sum of those three by topic, in an assignment market.
        offered: The tasks that its eligible bidders offered, if that is known.
        warned: The campaign's terms, if this day raised the alert that they will not be met.
        basis: A digest of the settings, and of the day's part of the work log, as they were.
    """

    spent: int = 0
    open: int = 0
    promised: int = 0
    hired: int = 0
    accepted: int = 0
    awaiting: int = 0
    undone: int = 0
    topics: dict[str, int] = field(default_factory=dict)
    offered: int | None = None
    warned: CampaignTerms | None = None
    basis: str = ""


@dataclass(frozen=True)
class CampaignDay:
    """One business date in its campaign.

    Attributes:
        share: What its clearing was given. It is kept here only until the day has stored it.
        held: The money that is set aside for it. It never earns more.
        reservation: Its next entry, until that is known to exist.
        refused: What it would have earned by a settlement that the budget could not pay.
        is_skipped: Nothing was left to buy, so it was not cleared.
    """

    share: Share | None = None
    held: int = 0
    use: DayUse = field(default_factory=DayUse)
    reservation: Reservation | None = None
    refused: int = 0
    is_skipped: bool = False

    @property
    def money(self) -> int:
        """All the money that it has taken, or may take."""
        reserved = self.reservation.money if self.reservation else 0
        return max(self.use.spent + self.use.open, reserved)

    @property
    def tasks(self) -> int:
        """All the tasks that it has bought, or may buy."""
        reserved = self.reservation.tasks if self.reservation else 0
        return max(self.use.accepted + self.use.awaiting + self.use.undone, reserved)

    @property
    def topics(self) -> dict[str, int]:
        """`tasks` by topic."""
        reserved = self.reservation.topics if self.reservation else {}
        names = self.use.topics | reserved
        return {name: max(self.use.topics.get(name, 0), reserved.get(name, 0)) for name in names}


@dataclass(frozen=True, kw_only=True)
class CampaignEntry(Link):
    """A change to what one `date` has reserved. No earlier entry is needed to go on.

    Attributes:
        campaign: The campaign's first date.
        terms: Its limits, by the configuration's changes up to the date `as_of`.
        demands: Its target by topic, in an assignment market.
        days: Every date that has asked for anything, in the order in which they first did.
        overspend_minor: By how much this entry passes the budget. Its author accepted that.
    """

    kind: Literal["campaign"] = "campaign"
    market: str
    campaign: str
    date: dt.date
    terms: CampaignTerms
    as_of: dt.date
    demands: dict[str, int] | None = None
    days: dict[dt.date, CampaignDay]
    overspend_minor: int = 0


read_campaign_entry = entry_parser(CampaignEntry)
