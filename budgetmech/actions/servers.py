"""Actions on a market's annotation server."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec

from budgetmech.actions.base import Action, Show, spell_command
from budgetmech.config.loading import Config
from budgetmech.connectors.base import Connector
from budgetmech.errors import InputError
from budgetmech.ledger.days.delivery import hired_revisions
from budgetmech.ledger.hand_out.fetching import fetch_work
from budgetmech.ledger.hand_out.handing import HandingOut
from budgetmech.ledger.hand_out.result import ServerResult
from budgetmech.ledger.hand_out.state import HandOutBook
from budgetmech.ledger.hand_out.supply import project_of
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Author


@dataclass(frozen=True)
class FetchWork(Action[ServerResult]):
    """Save a project's new and changed work in the market's log, and count its free tasks."""

    market: str
    token: str = field(repr=False)

    def do(self, config: Config, author: Author, show: Show) -> ServerResult:
        connector = _connect(config, self.market, self.token)
        book = HandOutBook(config.output, self.market)
        return commit(book, lambda: fetch_work(config, self.market, connector, author))

    def command(self) -> str:
        return spell_command("fetch", market=self.market)


@dataclass(frozen=True)
class HandOutTasks(Action[ServerResult]):
    """Take back the undone tasks of ended offers, and give the offers up to `date` their tasks.

    With `needs_offers`, it is an error if that date is open and not published.
    """

    market: str
    date: dt.date
    token: str = field(repr=False)
    needs_offers: bool = False

    def do(self, config: Config, author: Author, show: Show) -> ServerResult:
        connector = _connect(config, self.market, self.token)
        is_published = str(self.date) in hired_revisions(config.output, self.market)
        if self.needs_offers and not is_published and config.market(self.market).is_open(self.date):
            raise InputError(
                f"{self.market} {self.date} is not published, so it has no offers to hand out. "
                "Clear it with run, and sign it off if it needs that."
            )
        handing = HandingOut(config, self.market, self.date, connector, author)
        return commit(HandOutBook(config.output, self.market), handing.attempt)

    def command(self) -> str:
        return spell_command("hand-out", market=self.market, date=self.date)


def connected_markets(config: Config, named: Sequence[str]) -> list[str]:
    """Return the named markets or, with no names, all that have a project."""
    markets = list(dict.fromkeys(named)) or [m for m in config.markets if project_of(config, m)]
    if not markets:
        raise InputError("No market has a project. Set `label_studio: {url: URL, project: N}`.")
    return markets


def _connect(config: Config, market: str, token: str) -> Connector:
    config.market(market)
    if (project := project_of(config, market)) is None:
        raise InputError(f"{market} has no project. Set `label_studio: {{url: URL, project: N}}`.")
    if not find_spec("label_studio_sdk"):
        raise InputError("Label Studio's client is missing. Install budgetmech[label-studio].")
    from budgetmech.connectors.label_studio import LabelStudioProject

    return LabelStudioProject(project.url, project.project, token, project.topic_field)
