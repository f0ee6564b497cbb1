"""Fetches work from Label Studio and hands out its tasks, as the commands of those names do."""

import datetime as dt
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from airflow.sdk import Context
from airflow.sdk.exceptions import AirflowSkipException

from budgetmech.airflow.acting import act
from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.forms import read_switch
from budgetmech.airflow.hooks import LabelStudioHook
from budgetmech.airflow.links import task_url
from budgetmech.airflow.operators.base import ConfiguredOperator, templated
from budgetmech.airflow.runs import date_to_clear

if TYPE_CHECKING:
    from budgetmech.actions.base import Action
    from budgetmech.config.loading import Config
    from budgetmech.ledger.hand_out.result import ServerResult


class _ServerOperator(ConfiguredOperator):
    """Performs one action on a market's server. It is skipped if the market has none."""

    template_fields = templated("market", "preview", "label_studio_conn_id")

    def __init__(
        self,
        *,
        market: str,
        preview: bool | str = False,
        label_studio_conn_id: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.market = market
        self.preview = preview
        self.label_studio_conn_id = label_studio_conn_id

    def run_with(self, config: "Config", context: Context) -> dict[str, Any]:
        """Perform the action, alert of its warnings, and return its result."""
        from budgetmech.ledger.hand_out.supply import project_of

        if (project := project_of(config, self.market)) is None:
            raise AirflowSkipException(f"{self.market} has no label_studio.")
        token = LabelStudioHook(self.label_studio_conn_id).token_for(project.url)
        preview = read_switch(self.preview, "preview")
        result = act(context, config, self._action(config, context, token), dry_run=preview)
        if result.warnings and not preview:
            title = f"{self.market} needs attention in Label Studio"
            Alert(title, result.warnings, task_url(context["ti"])).notify(context)
        return asdict(result)

    def _action(self, config: "Config", context: Context, token: str) -> "Action[ServerResult]":
        raise NotImplementedError


class FetchWorkOperator(_ServerOperator):
    """Save a project's new and changed work in the market's log, and count its free tasks.

    :param market: The market's name in the configuration.
    :param preview: A dry run: show the totals, and write nothing.
    :param label_studio_conn_id: The connection with the token. See `LabelStudioHook`.
    """

    def _action(self, config: "Config", context: Context, token: str) -> "Action[ServerResult]":
        from budgetmech.actions.servers import FetchWork

        return FetchWork(self.market, token)


class HandOutOperator(_ServerOperator):
    """Take back the undone tasks of ended offers, and give the open offers their tasks.

    It takes the arguments of `FetchWorkOperator`.

    :param date: The last business date to hand out. By default, the day before the run's tick.
    """

    template_fields = ("date", *_ServerOperator.template_fields)

    def __init__(self, *, date: dt.date | str | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.date = date

    def _action(self, config: "Config", context: Context, token: str) -> "Action[ServerResult]":
        from budgetmech.actions.servers import HandOutTasks

        return HandOutTasks(self.market, date_to_clear(self.date, config, context), token)
