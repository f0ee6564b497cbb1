"""Publishes a month's statement."""

from collections.abc import Sequence
from typing import Any

from airflow.sdk import BaseOperator, Context

from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.connection import open_config
from budgetmech.airflow.links import overview_url
from budgetmech.airflow.planning import month_before
from budgetmech.airflow.runs import no_retry_on_lasting_errors, tick_of


class PublishStatementOperator(BaseOperator):
    """Publish a month's statement under ``finance/statement/``, as a new version if it changed.

    Days that are not published are named in it, and do not fail the task. Returns the month, the
    version, whether that is new, what is not included, and the files' URLs.

    :param month: ``YYYY-MM``. By default, the month before the run's tick.
    :param config: The configuration's path or URL. By default, ``BUDGETMECH_CONFIG``.
    :param aws_conn_id: By default ``BUDGETMECH_AWS_CONN_ID``, or else ``aws_default``.
    """

    template_fields: Sequence[str] = ("month", "config", "aws_conn_id")

    def __init__(
        self,
        *,
        month: str | None = None,
        config: str | None = None,
        aws_conn_id: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.month = month
        self.config = config
        self.aws_conn_id = aws_conn_id

    def execute(self, context: Context) -> dict[str, Any]:
        """Publish the statement, and alert if it has gaps."""
        from budgetmech.queries.statement.publishing import publish_statement
        from budgetmech.queries.statement.sheets import gaps_by_market
        from budgetmech.queries.statement.text import overview

        with no_retry_on_lasting_errors():
            config = open_config(self.config, self.aws_conn_id)
            month = str(self.month or month_before(tick_of(context), config.timezone))
            published = publish_statement(config, month)
        for line in overview(published.statement).splitlines():
            self.log.info("%s", line)
        state = "published" if published.is_new else "already published; nothing written"
        self.log.info("%s v%s: %s", month, published.version, state)
        gaps = gaps_by_market(published.statement)
        if gaps and published.is_new:
            lines = [f"{market}: not every day is included" for market in gaps]
            Alert(f"the statement of {month} has gaps", lines, overview_url()).notify(context)
        return {
            "month": month,
            "version": published.version,
            "is_new": published.is_new,
            "not_included": gaps,
            "files": published.files,
        }
