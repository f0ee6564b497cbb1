"""Tells other DAGs about each publication."""

from __future__ import annotations

import datetime as dt
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, ClassVar

from airflow.sdk import Asset, AssetAlias, Context
from airflow.sdk.exceptions import AirflowSkipException

from budgetmech.airflow import settings
from budgetmech.airflow.alerts import Alert
from budgetmech.airflow.forms import read_date, read_switch
from budgetmech.airflow.links import day_url
from budgetmech.airflow.operators.base import ConfiguredOperator, templated
from budgetmech.airflow.runs import date_to_clear
from budgetmech.common.days import date_range
from budgetmech.common.wording import counted
from budgetmech.errors import DamagedError

if TYPE_CHECKING:
    from budgetmech.config.loading import Config
    from budgetmech.ledger.account import Account
    from budgetmech.ledger.records.entries import Transaction
    from budgetmech.ledger.records.steps import Step
    from budgetmech.ledger.result import DayResult
    from budgetmech.storage.base import Store

log = logging.getLogger(__name__)

PAYOUTS = Asset("budgetmech_payouts")
HIRES = Asset("budgetmech_hires")
PAY_RUNS = Asset("budgetmech_pay_runs")

_PAGE_SIZE = 500
# Longer than any pay run's period.
_RECENT = dt.timedelta(days=35)
_CLOCK_SKEW = dt.timedelta(minutes=5)

_Event = dict[str, Any]


class _AnnouncingOperator(ConfiguredOperator):
    """Emits an asset's events for what is published.

    Airflow drops the events of a task that fails or dies.

    So this is a task of its own, which runs however the tasks before it ended, and asks the store
    what is published. Each asset has its own, since a task that succeeds fires all its outlets.
    """

    template_fields = templated("market", "date", "last_date", "preview")
    _file: ClassVar[str]
    _asset: ClassVar[Asset]
    # A task gives an outlet one event. More events for the same asset have to go through an alias.
    _further: ClassVar[AssetAlias]

    def __init__(
        self,
        *,
        market: str,
        date: dt.date | str | None = None,
        last_date: dt.date | str | None = None,
        preview: bool | str = False,
        trigger_rule: str = "all_done",
        **kwargs: Any,
    ) -> None:
        super().__init__(trigger_rule=trigger_rule, **kwargs)
        self.market = market
        self.date = date
        self.last_date = last_date
        self.preview = preview
        self.inlets = [*self.inlets, self._asset]
        self.outlets = [*self.outlets, self._asset, self._further]

    def run_with(self, config: Config, context: Context) -> None:
        """Emit the events that are missing, or skip if none is."""
        if read_switch(self.preview, "preview"):
            raise AirflowSkipException("A dry run announces nothing.")
        published = list(self._publications(context, config))
        history = context["inlet_events"][self._asset]
        news = _not_yet_announced([publication.event for publication in published], history)
        if not news:
            raise AirflowSkipException(f"{self.market} has no new {self._file}.")
        context["outlet_events"][self._asset].extra = news[0]
        for event in news[1:]:
            context["outlet_events"][self._further].add(self._asset, extra=event)
        announced = [publication for publication in published if publication.event in news]
        for publication in announced:
            self.log.info("Announcing %s.", publication.step.folder)
        self._tell_people(context, announced)

    def _publications(self, context: Context, config: Config) -> Iterator[Publication]:
        first = date_to_clear(self.date, config, context)
        last = first if self.last_date is None else read_date(self.last_date, "last_date")
        return publications(config.output, self.market, date_range(first, last), self._file)

    def _tell_people(self, context: Context, announced: list[Publication]) -> None:
        pass


class AnnouncePayoutsOperator(_AnnouncingOperator):
    """Emit an event of the asset `PAYOUTS` for each published payout file that has none yet.

    Two runs at the same moment may both announce a file. It also alerts of newly held money,
    and of task ids that another date has paid.

    :param market: The market's name in the configuration.
    :param date: The business date. By default, the day before the run's tick.
    :param last_date: Announce every date from ``date`` to this one.
    :param preview: A dry run: announce nothing.
    """

    _file, _asset, _further = "payouts.csv", PAYOUTS, AssetAlias("budgetmech_further_payouts")

    def _tell_people(self, context: Context, announced: list[Publication]) -> None:
        if not settings.alert_conn_id():
            return
        self._tell_of_repeats(context, announced)
        try:
            held = [
                (publication.step.entry, amount)
                for publication in announced
                if (amount := publication.newly_held())
            ]
        except Exception as error:  # an alert must not cost the events
            self.log.warning("Held money could not be worked out for an alert: %s", error)
            return
        if held:
            lines = [f"{entry.folder}: {entry.unit.display(amount)} held" for entry, amount in held]
            lines.append("Fix the payees' details, and run budgetmech_release.")
            link = day_url(self.market, held[-1][0].date)
            Alert(f"{self.market} has newly held money", lines, link).notify(context)

    def _tell_of_repeats(self, context: Context, announced: list[Publication]) -> None:
        if days := [
            publication.result for publication in announced if publication.result.repeated_tasks
        ]:
            lines = [
                f"{day.market} {day.date}: another date has already paid "
                f"{counted(day.repeated_tasks, 'task id')}"
                for day in days
            ]
            lines.append("If the export covers the whole project, set delivery.log.")
            link = day_url(self.market, days[-1].date)
            Alert(f"{self.market} may have paid tasks twice", lines, link).notify(context)


class AnnounceHiresOperator(_AnnouncingOperator):
    """Emit an event of the asset `HIRES` for each published hire list that has none yet.

    It takes the arguments of `AnnouncePayoutsOperator`, and alerts of a batch that is hired short.
    """

    _file, _asset, _further = "hires.csv", HIRES, AssetAlias("budgetmech_further_hires")

    def _tell_people(self, context: Context, announced: list[Publication]) -> None:
        if short := [
            publication.result for publication in announced if publication.result.shortfall
        ]:
            lines = [f"{day.market} {day.date}: {day.shortfall}" for day in short]
            link = day_url(self.market, short[-1].date)
            news = "is likely to miss its target" if short[-1].in_campaign else "is hired short"
            Alert(f"{self.market} {news}", lines, link).notify(context)


class AnnouncePayRunsOperator(_AnnouncingOperator):
    """Emit an event of the asset `PAY_RUNS` for each run and release that has none yet.

    It looks back 35 days, and alerts of each run that holds money.

    :param pay_run: The pay run's name in the configuration.
    :param date: Look back to this date, if it is earlier.
    :param preview: A dry run: announce nothing.
    """

    template_fields = ("pay_run", *_AnnouncingOperator.template_fields)
    _file, _asset, _further = "run", PAY_RUNS, AssetAlias("budgetmech_further_pay_runs")

    def __init__(self, *, pay_run: str, **kwargs: Any) -> None:
        super().__init__(market=pay_run, **kwargs)
        self.pay_run = pay_run

    def _publications(self, context: Context, config: Config) -> Iterator[Publication]:
        from budgetmech.ledger.account import read_account
        from budgetmech.ledger.records.entries import Transaction
        from budgetmech.ledger.records.keys import RunBook

        config.pay_run(self.pay_run)
        since = config.today() - _RECENT
        if self.date is not None:
            since = min(since, read_date(self.date, "date"))
        account = read_account(RunBook(config.output, self.pay_run, since))
        for step in account.published(Transaction):
            if not step.entry.step or step.entry.sent_minor:
                yield Publication(account, step)

    def _tell_people(self, context: Context, announced: list[Publication]) -> None:
        last = announced[-1]
        totals, entry = last.account.totals, last.step.entry
        if (
            totals
            and totals.held
            and any(not publication.step.entry.step for publication in announced)
        ):
            lines = [
                f"{entry.folder}: {entry.unit.display(totals.held)} held",
                "Fix or vouch for the payees' details, and run budgetmech_release with pay_run.",
            ]
            link = day_url(self.pay_run, entry.date)
            Alert(f"{self.pay_run} holds money", lines, link).notify(context)


def _not_yet_announced(publications: list[_Event], history: Any) -> list[_Event]:
    """Page through the asset's events, from the oldest claim that is still in question."""
    pending = {_identity(event): event for event in publications}
    seen_until = dt.datetime.min.replace(tzinfo=dt.UTC)
    while pending:
        oldest = min(dt.datetime.fromisoformat(event["claimed_at"]) for event in pending.values())
        start = max(seen_until, oldest - _CLOCK_SKEW)
        page = list(history.after(start.isoformat()).limit(_PAGE_SIZE))
        for past in page:
            pending.pop(_identity(past.extra), None)
        if len(page) < _PAGE_SIZE or page[-1].timestamp == start:
            break
        seen_until = page[-1].timestamp
    return list(pending.values())


def _identity(event: _Event) -> tuple[str, ...]:
    """An event that somebody created by hand may hold anything, and an early one has no step."""
    names = ("market", "pay_run", "date", "revision", "step", "claimed_at")
    return tuple(str(event.get(name, "")) for name in names)


@dataclass
class Publication:
    """A published step of a day or of a pay run."""

    account: Account
    step: Step[Transaction]

    @cached_property
    def result(self) -> DayResult:
        """Return what the command that published it said."""
        from budgetmech.ledger.result import make_result

        return make_result(self.account, self.step)

    @cached_property
    def event(self) -> dict[str, Any]:
        """Return the event's `extra`. A later step names its revision's hire list and report."""
        from budgetmech.ledger.records.keys import Folder

        entry, result = self.step.entry, self.result
        store = self.account.book.store
        common = {
            "date": entry.date,
            "revision": entry.revision,
            "step": entry.step,
            "claimed_at": entry.at,
            "currency": entry.currency,
        }
        if self.account.is_pay_run:
            folders = (
                tuple(f"finance/{name}/" for name in entry.finance.sent) if entry.finance else ()
            )
            return common | {
                "pay_run": entry.market,
                "sent_minor": result.sent_minor,
                "held_minor": result.held_minor,
                "files": result.files,
                "payment_files": [store.url(key) for key in entry.files if key.startswith(folders)],
            }
        revision = Folder(entry.folder.revision)
        files = {name: store.url(revision.key(name)) for name in ("hires.csv", "report.html")}
        return common | {
            "market": entry.market,
            "on_delivery": result.on_delivery,
            "payouts": result.payouts,
            "files": files | result.files,
        }

    def newly_held(self) -> int:
        """Return what the step added to workers' held money, as far as they still have any."""
        from budgetmech.ledger.records.entries import Transaction
        from budgetmech.ledger.records.postings import NOBODY, Workers

        account, finance = self.account, self.step.entry.finance
        if not (finance and finance.held and finance.held.amount_minor):
            return 0
        place = account.published(Transaction).index(self.step)
        before, _ = reduce(Workers.plus, account.postings[:place], NOBODY).including(
            account.workers.ids
        )
        added = before.plus(account.postings[place]).balance.clip(0) - before.balance.clip(0)
        return int(added.clip(0, account.workers.balance.clip(0)).sum())


def publications(
    store: Store, market: str, dates: Sequence[dt.date], file: str
) -> Iterator[Publication]:
    """Yield the published steps that have a `file` such as `payouts.csv`, oldest first."""
    from budgetmech.ledger.account import read_account
    from budgetmech.ledger.catalog import list_audit
    from budgetmech.ledger.records.entries import Transaction
    from budgetmech.ledger.records.keys import DayBook

    for date, listed in list_audit(store, market, dates).items():
        try:
            account = read_account(DayBook(store, market, date), {file.key for file in listed})
        except DamagedError as error:
            # The task before fails on it too. Failing here would cost the other days their events.
            log.error("%s", error)
            continue
        for step in account.published(Transaction):
            if step.folder.key(file) in step.entry.files:
                yield Publication(account, step)
