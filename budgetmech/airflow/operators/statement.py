"""Publishes a month's statement."""

from typing import TYPE_CHECKING, Any

from airflow.sdk import Context

from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.links import overview_url
from budgetmech.airflow.operators.base import ConfiguredOperator, templated
from budgetmech.airflow.planning import month_before
from budgetmech.airflow.runs import tick_of

if TYPE_CHECKING:
    from budgetmech.config.loading import Config


class PublishStatementOperator(ConfiguredOperator):
    """Publish a month's statement under ``finance/statement/``, as a new version if it changed.

    Days that are not published are named in it, and do not fail the task. Returns the month, the
    version, whether that is new, what is not included, and the files' URLs.

    :param month: ``YYYY-MM``. By default, the month before the run's tick.
    """

    template_fields = templated("month")

    def __init__(
        self,
        *,
        month: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.month = month

    def run_with(self, config: "Config", context: Context) -> dict[str, Any]:
        """Publish the statement, and alert if it has gaps."""
        from budgetmech.queries.statement.publishing import publish_statement
        from budgetmech.queries.statement.sheets import gaps_by_market
        from budgetmech.queries.statement.text import overview

        month = str(self.month or month_before(tick_of(context), config.timezone))
        published = publish_statement(config, month)
        for line in overview(published.statement).splitlines():
            self.log.info("%s", line)
        self.log.info("%s", published)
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
