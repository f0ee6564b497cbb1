"""What a run is asked to clear: today's export and settings, each read once and only if needed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import pyarrow as pa

from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.eligibility import TaskLimits
from budgetmech.clearing.engine import clear_bids
from budgetmech.config.loading import Config
from budgetmech.config.schema import MarketSettings
from budgetmech.errors import ExportMissingError, InputError
from budgetmech.inputs.bids.export import Export
from budgetmech.inputs.checked import Topics
from budgetmech.inputs.sources import Inputs
from budgetmech.inputs.workers import WorkersTable
from budgetmech.ledger.account import Account
from budgetmech.ledger.checked_inputs import stored_limits, stored_workers
from budgetmech.ledger.delivery import delivery_terms
from budgetmech.ledger.drafting.arrivals import fetch_workers, gather_inputs
from budgetmech.ledger.drafting.correcting import check_correction, check_no_work
from budgetmech.ledger.drafting.differences import changed_content, changed_files, changed_settings
from budgetmech.ledger.drafting.drafts import Draft, new_batch
from budgetmech.ledger.drafting.finance_plan import FinancePlan
from budgetmech.ledger.drafting.hiring import draft_clearing, pay_hires
from budgetmech.ledger.drafting.rehires import hired_ids, shut_out_since, voided_before
from budgetmech.ledger.records.book import MoneyBook
from budgetmech.ledger.records.entries import Author, Claim, Clearing, DeliveryTerms
from budgetmech.ledger.records.postings import PROMISES
from budgetmech.ledger.records.steps import Step
from budgetmech.ledger.track_record import RecentDays
from budgetmech.money import Currency
from budgetmech.terms import RULES, Terms


@dataclass(frozen=True)
class Differences:
    """How today's input differs from a revision's. It is false if the result would be the same."""

    settings: list[str] = field(default_factory=list)
    content: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.settings or self.content)


@dataclass
class RunRequest:
    config: Config
    book: MoneyBook
    author: Author
    correction: str | None
    accept_overspend: bool
    _fetched: Inputs | None = None

    def compare(self, account: Account, step: Step[Clearing]) -> Differences:
        """Compare with a revision. Unchanged files are read again only for a correction."""
        entry, found = step.entry, Differences()
        key = step.folder.key("payouts.csv")
        if step.state == "published" and key in entry.files and not self.book.store.list(key):
            found.warnings.append("The payout file is gone. Restore it, and run verify.")
        terms = _with_pool_of(entry, self._terms(entry.unit, entry.rules))
        found.settings.extend(changed_settings(entry.terms.as_settings(), terms.as_settings()))
        if self.correction:
            found.warnings.extend(self._kept_workers(account))
        elif step.is_waiting and self._settings.workers:
            shut_out = self._shut_out(account, account.decisions(step, PROMISES))
            found.warnings.extend(each for each in shut_out if each not in entry.warnings)
        if bool(self._delivery(account)) != bool(entry.delivery):
            found.settings.append(f"delivery was switched {'off' if entry.delivery else 'on'}")
        try:
            inputs = self._inputs(terms)
        except ExportMissingError:
            if self.correction:
                raise
            found.warnings.append("The export is gone, so only the settings were compared.")
            return found

        reading = changed_settings(entry.settings.reading, inputs.reading.as_settings())
        files = changed_files(entry.inputs, inputs.files())
        if reading or files or self.correction:
            try:
                effects = changed_content(account, step, *self._checked)
            except InputError as error:
                effects = [f"the new input is unusable: {error}"]
            if effects:
                found.settings.extend(reading)
                found.content.extend([*files, *effects])
        return found

    def draft(self, account: Account, replaced: Clearing | None = None) -> Draft[Clearing]:
        """Draft the clearing. Nothing is written yet, so bad input leaves nothing behind.

        A published day keeps its workers table and its limits, whatever has changed since. So does
        the draft that takes the place of a `replaced` one, and has to have its prices.
        """
        last = cast(Clearing | Claim, account.revisions[-1].entry) if account.steps else None
        known = account.clearing.entry.unit if account.clearing else None
        terms = self._terms(known, last.rules if last else RULES)
        check_correction(account, terms)
        check_no_work(self.config, account)
        kept = replaced or (account.clearing.entry if account.clearing else None)
        recent = RecentDays(self.book.store, self.book.market, self.book.date)
        inputs, workers, limits = self._with_workers(account, self._inputs(terms), kept, recent)
        export, topics = self._checked
        seed = last.seed if last else None
        outcome = clear_bids(export.bids, inputs.terms, seed, topics, workers, limits)

        revision = self.book.folder(last.revision + 1 if last else 1).revision
        batch, delivery = new_batch(account, revision, "", terms.currency), self._delivery(account)
        plan = FinancePlan.in_force(self.config, account, terms.currency, sends=delivery is None)
        movement = pay_hires(account, batch, plan, outcome, on_delivery=delivery is not None)
        reason = self.correction if last else None
        day = ClearedDay(
            revision,
            inputs,
            export,
            topics,
            outcome,
            movement.lines,
            reason,
            workers=workers,
            limits=limits,
        )
        notices = (
            *self._notices(),
            *self._kept_workers(account),
            *(self._shut_out(account, outcome.table) if kept else ()),
            *voided_before(self.config, recent, hired_ids(outcome.table, account.voided)),
            *recent.warnings,
        )
        return draft_clearing(
            account,
            batch,
            self.author,
            replace(day, notices=notices, on_delivery=delivery is not None),
            movement,
            delivery=delivery,
            has_offers=self._settings.offers or bool(kept and _has_offers(kept)),
            needs_approval=self._settings.approval is not None,
            overspend_accepted=self.accept_overspend,
        )

    @property
    def _settings(self) -> MarketSettings:
        return self.config.market(self.book.market).on(self.book.date)

    def _terms(self, known: Currency | None, rules: int) -> Terms:
        terms = self.config.market(self.book.market).terms_on(self.book.date, known)
        return replace(terms, rules=rules)

    def _inputs(self, terms: Terms) -> Inputs:
        book = self.book
        self._fetched = self._fetched or gather_inputs(
            self.config, book.market, book.date, terms, workers=False
        )
        return replace(self._fetched, terms=terms)

    def _with_workers(
        self, account: Account, inputs: Inputs, kept: Clearing | None, recent: RecentDays
    ) -> tuple[Inputs, WorkersTable | None, TaskLimits | None]:
        if kept:
            inputs = replace(inputs, terms=_with_pool_of(kept, inputs.terms))
            return inputs, stored_workers(account, kept), stored_limits(account, kept)
        inputs = replace(inputs, workers=fetch_workers(self.config, self._settings))
        trial = self._settings.trial_tasks
        return inputs, inputs.read_workers(), recent.limits(trial) if trial else None

    def _shut_out(self, account: Account, decisions: pa.Table) -> list[str]:
        published = account.clearing.entry if account.clearing else None
        terms = self._terms(published.unit if published else None, RULES)
        hires = hired_ids(decisions, account.voided)
        return list(
            shut_out_since(self.config, self._settings, terms, hires, is_published=bool(published))
        )

    def _kept_workers(self, account: Account) -> tuple[str, ...]:
        if not (account.clearing and self._settings.workers):
            return ()
        return (
            "Changes to the workers table since this day was published do not apply to it. "
            "To cancel a worker's pay, use void.",
        )

    @cached_property
    def _checked(self) -> tuple[Export, Topics | None]:
        assert self._fetched is not None
        return self._fetched.read()

    def _delivery(self, account: Account) -> DeliveryTerms | None:
        """A published day is paid at once, or on delivery, for good."""
        if account.clearing:
            return account.clearing.entry.delivery
        return delivery_terms(self._settings)

    def _notices(self) -> tuple[str, ...]:
        if self._settings.marker or self.book.date < self.config.today():
            return ()
        return (
            f"{self.book.date} had not ended in {self.config.timezone} when it was cleared, so "
            "bids may be missing. Set marker to wait for a complete export.",
        )


def _has_offers(entry: Clearing) -> bool:
    """The next revision must then have them too, or the outdated ones would be the last."""
    return entry.folder.key("offers.csv") in entry.files


def _with_pool_of(entry: Clearing, terms: Terms) -> Terms:
    """Whether unlisted workers are admitted goes with the day's own workers table."""
    return replace(terms, unlisted_workers=entry.terms.unlisted_workers)
