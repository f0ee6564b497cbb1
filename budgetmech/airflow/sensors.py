"""Waits for a day's export."""

import datetime as dt
import time
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseSensorOperator, Context
from airflow.sdk.exceptions import (
    AirflowFailException,
    AirflowSensorTimeout,
    AirflowSkipException,
)

from budgetmech.airflow import settings
from budgetmech.airflow.connection import open_config
from budgetmech.airflow.outcomes import make_outcome
from budgetmech.airflow.runs import date_to_clear, no_retry_on_lasting_errors, push_outcomes
from budgetmech.airflow.triggers import ExportTrigger

if TYPE_CHECKING:
    from budgetmech.config.loading import Config

# The trigger keeps the deadline itself. Airflow's own time-out is for when no triggerer runs.
_TRIGGERER_GRACE_SECONDS = 300


class ExportSensor(BaseSensorOperator):
    """Wait until a market's export is complete, on S3 or in a folder.

    A closed day is not waited for, nor is one that was cleared before, even if its export is gone.

    :param market: The market's name in the configuration.
    :param date: The business date. By default, the day before the run's tick.
    :param timeout: By default, the market's ``wait_hours``.
    :param poke_interval: By default ``BUDGETMECH_POLL_SECONDS``, or else a minute.
    :param deferrable: Wait in the triggerer. If false, wait as ``mode`` says.
    :param config: The configuration's path or URL. By default, ``BUDGETMECH_CONFIG``.
    :param aws_conn_id: By default ``BUDGETMECH_AWS_CONN_ID``, or else ``aws_default``.
    """

    template_fields: Sequence[str] = ("market", "date", "config", "aws_conn_id")

    def __init__(
        self,
        *,
        market: str,
        date: dt.date | str | None = None,
        timeout: dt.timedelta | float | None = None,
        poke_interval: dt.timedelta | float | None = None,
        deferrable: bool = True,
        config: str | None = None,
        aws_conn_id: str | None = None,
        **kwargs: Any,
    ) -> None:
        if poke_interval is None:
            poke_interval = settings.poll_seconds()
        if timeout is not None:  # Airflow 3.2 refuses None
            kwargs["timeout"] = timeout
        super().__init__(poke_interval=poke_interval, **kwargs)
        self.market = market
        self.date = date
        self.deferrable = deferrable
        self.config = config
        self.aws_conn_id = aws_conn_id
        self._has_own_timeout = timeout is not None

    def poke(self, context: Context) -> bool:
        """Say whether the day can be cleared now."""
        from budgetmech.ledger.catalog import can_run

        with no_retry_on_lasting_errors():
            return can_run(self._loaded, self.market, self._date(context))

    def execute(self, context: Context) -> None:
        """Start to wait."""
        if not self._has_own_timeout:
            with no_retry_on_lasting_errors():
                self.timeout = (
                    self._loaded.market(self.market).on(self._date(context)).wait_hours * 3600
                )
        if self.deferrable:
            self.execute_complete(context, {"deadline": time.time() + self.timeout})
        else:
            super().execute(context)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> None:
        """Look for the export, and then finish, give up, or wait in the triggerer."""
        if self.poke(context):
            return
        if event.get("problem"):
            raise AirflowFailException(
                f"The triggerer cannot watch for the export: {event['problem']} "
                "It needs the same files and connection as the workers."
            )
        remaining = event["deadline"] - time.time()
        if remaining <= 0:
            raise self._give_up(context)
        self.log.info("Waiting up to %.1f hours for %s.", remaining / 3600, self._export(context))
        self.defer(
            trigger=ExportTrigger(
                config=self.config or settings.config_location(),
                aws_conn_id=self.aws_conn_id or settings.aws_conn_id(),
                market=self.market,
                date=str(self._date(context)),
                deadline=event["deadline"],
                poll_seconds=self.poke_interval,
            ),
            method_name="execute_complete",
            timeout=dt.timedelta(seconds=remaining + _TRIGGERER_GRACE_SECONDS),
        )

    @cached_property
    def _loaded(self) -> "Config":
        return open_config(self.config, self.aws_conn_id)

    def _date(self, context: Context) -> dt.date:
        return date_to_clear(self.date, self._loaded, context)

    def _export(self, context: Context) -> str:
        folder = self._loaded.bids.url(f"{self.market}/{self._date(context)}/")
        marker = self._loaded.market(self.market).on(self._date(context)).marker
        return f"an export in {folder}" + (f" with its {marker}" if marker else "")

    def _give_up(self, context: Context) -> Exception:
        detail = f"timed out waiting for {self._export(context)}"
        push_outcomes(context, [make_outcome(self.market, self._date(context), "missing", detail)])
        failure = (
            AirflowSkipException if self.soft_fail or self.never_fail else AirflowSensorTimeout
        )
        return failure(f"{self.market} {detail}. Clear this task once it has arrived.")
