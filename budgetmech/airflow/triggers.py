"""Watches for an export in the triggerer, so that no worker is held."""

import asyncio
import datetime as dt
import time
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Any

from airflow.triggers.base import BaseTrigger, TriggerEvent

from budgetmech.airflow.connection import open_config
from budgetmech.errors import LASTING_ERRORS, StorageError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config


class ExportTrigger(BaseTrigger):
    """Fire when the export is complete, at the `deadline` (Unix time), or on a lasting error.

    The event only wakes `ExportSensor`, which looks again and decides.
    """

    def __init__(
        self,
        *,
        config: str,
        aws_conn_id: str | None,
        market: str,
        date: str,
        deadline: float,
        poll_seconds: float,
    ) -> None:
        super().__init__()
        self.config = config
        self.aws_conn_id = aws_conn_id
        self.market = market
        self.date = date
        self.deadline = deadline
        self.poll_seconds = poll_seconds
        self._loaded: Config | None = None

    def serialize(self) -> tuple[str, dict[str, Any]]:
        """Return what a triggerer rebuilds this trigger from."""
        names = ("config", "aws_conn_id", "market", "date", "deadline", "poll_seconds")
        return f"{__name__}.ExportTrigger", {name: getattr(self, name) for name in names}

    async def run(self) -> AsyncIterator[TriggerEvent]:
        """Poll until there is something to tell the sensor."""
        problem = None
        try:
            # In a thread, the blocking stores serve both S3 and folders without stalling the loop.
            while time.time() < self.deadline and not await asyncio.to_thread(self._has_arrived):
                await asyncio.sleep(min(self.poll_seconds, self.deadline - time.time()))
        except LASTING_ERRORS as error:
            problem = str(error)
        yield TriggerEvent({"deadline": self.deadline, "problem": problem})

    def _has_arrived(self) -> bool:
        from budgetmech.ledger.catalog import can_run

        try:
            self._loaded = self._loaded or open_config(self.config, self.aws_conn_id)
            return can_run(self._loaded, self.market, dt.date.fromisoformat(self.date))
        except LASTING_ERRORS:
            raise
        except StorageError as error:
            self.log.warning("Still waiting. %s", error)
            self._loaded = None  # the credentials may have been renewed since
            return False
