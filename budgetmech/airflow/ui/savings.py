"""The part of a market's page that compares its auctions with fixed prices and other targets."""

from collections.abc import Sequence

from budgetmech.airflow.ui.books import DayView
from budgetmech.airflow.ui.finding import Finder
from budgetmech.errors import BudgetmechError
from budgetmech.ledger.days.delivery import has_lapsed
from budgetmech.queries.compare.savings import find_savings, read_day
from budgetmech.queries.compare.savings_report import TITLE, SavingsPart, savings_sections

# Every day is cleared again for each target, which would take too long for a page beyond this.
_MOST_BIDS = 100_000
_REMEMBERED = 100

# By a hash of all that they follow from.
_known: dict[int, list[SavingsPart]] = {}


def gather_savings(finder: Finder, market: str, days: Sequence[DayView]) -> list[SavingsPart]:
    """Return the sections for the published ones among `days`, or one that says why not."""
    config, accounts = finder.config, finder.map_tables(lambda account: account, days)
    bids = sum(account.clearing.entry.rows.total for account in accounts if account.clearing)
    if bids > _MOST_BIDS:
        first, last = accounts[0].book.date, accounts[-1].book.date
        text = (
            "These days have too many bids to compare here. Choose fewer, or run: budgetmech "
            f"compare --market {market} --from {first} --to {last}"
        )
        return [SavingsPart(TITLE, [text], [], [])]
    states = (
        (has_lapsed(config, account), *((step.data, step.state) for step in account.steps))
        for account in accounts
    )
    key = hash((config.output.url(), *states))
    if (sections := _known.get(key)) is None:
        try:
            read = finder.map_tables(lambda account: read_day(config, account), days)
            hiring = [day for day in read if day]
            sections = savings_sections(find_savings(market, hiring)) if hiring else []
        except BudgetmechError as error:
            return [SavingsPart(TITLE, [str(error)], [], [])]
        if len(_known) >= _REMEMBERED:
            _known.clear()
        _known[key] = sections
    return sections
