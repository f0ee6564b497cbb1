"""The action that mails a market's workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import indent

from budgetmech.actions.base import Action, Remark, Show, spell_command
from budgetmech.config.loading import Config
from budgetmech.connectors.smtp import MailServer
from budgetmech.errors import InputError
from budgetmech.ledger.hand_out.result import ServerResult
from budgetmech.ledger.mail.news import mails
from budgetmech.ledger.mail.record import MailBook, Message
from budgetmech.ledger.mail.sending import Mailing
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Author


@dataclass(frozen=True)
class SendMail(Action[ServerResult]):
    """Tell a market's workers what they have not been told. Only a dry run needs no `server`."""

    market: str
    server: MailServer | None

    def do(self, config: Config, author: Author, show: Show) -> ServerResult:
        config.market(self.market)
        if not mails(config, self.market):
            raise InputError(f"{self.market} sends no mail. Set `mail: {{from: ADDRESS}}`.")

        def preview(message: Message) -> None:
            text = indent(message.text, "  ")
            show(Remark(f"To: {message.address}\nSubject: {message.subject}\n\n{text}"))

        mailing = Mailing(config, self.market, self.server, author, preview)
        return commit(MailBook(config.output, self.market), mailing.attempt)

    def command(self) -> str:
        return spell_command("mail", market=self.market)


def mailing_markets(config: Config, named: Sequence[str]) -> list[str]:
    """Return the named markets or, with no names, all that have `mail`."""
    if named:
        return config.select_markets(named, config.today())
    return [market for market in config.markets if mails(config, market)]
