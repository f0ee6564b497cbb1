"""Mails a market's workers, as `budgetmech mail` does."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseHook, Context
from airflow.sdk.exceptions import AirflowSkipException

from budgetmech.airflow import settings
from budgetmech.airflow.acting import act
from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.forms import read_switch
from budgetmech.airflow.links import task_url
from budgetmech.airflow.operators.base import ConfiguredOperator, templated
from budgetmech.connectors.smtp import MailServer
from budgetmech.errors import InputError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config


class SendMailOperator(ConfiguredOperator):
    """Tell a market's workers what they have not been told. It is skipped without `mail`.

    :param market: The market's name in the configuration.
    :param preview: A dry run: log the messages, and send nothing.
    :param smtp_conn_id: The mail server's connection. By default ``BUDGETMECH_SMTP_CONN_ID``, or
        else ``smtp_default``.
    """

    template_fields = templated("market", "preview", "smtp_conn_id")

    def __init__(
        self,
        *,
        market: str,
        preview: bool | str = False,
        smtp_conn_id: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.market = market
        self.preview = preview
        self.smtp_conn_id = smtp_conn_id

    def run_with(self, config: "Config", context: Context) -> dict[str, Any]:
        """Send the messages, alert of those that newly fail, and return the result."""
        from budgetmech.actions.mail import SendMail
        from budgetmech.ledger.mail.news import mails

        if not mails(config, self.market):
            raise AirflowSkipException(f"{self.market} has no mail.")
        preview = read_switch(self.preview, "preview")
        action = SendMail(self.market, None if preview else self._server())
        result = act(context, config, action, dry_run=preview)
        if result.warnings and not preview:
            title = f"{self.market} has mail that is not sent"
            Alert(title, result.warnings, task_url(context["ti"])).notify(context)
        return asdict(result)

    def _server(self) -> MailServer:
        """Read the connection. Its switches are those of Airflow's own SMTP provider."""
        name = self.smtp_conn_id or settings.smtp_conn_id()
        found = BaseHook.get_connection(name)
        if not found.host:
            raise InputError(f"The connection {name!r} has no host. Put the mail server there.")
        no_ssl, no_starttls = (
            read_switch(found.extra_dejson.get(key) or False, key)
            for key in ("disable_ssl", "disable_tls")
        )
        starts_with_tls = not no_ssl and (no_starttls or found.port in (None, 465))
        login = found.login or "", found.password or ""
        return MailServer(found.host, found.port or 0, starts_with_tls, *login)
