"""Clears one market for one date. Safe to repeat, to race and to kill at any point."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.eligibility import TaskLimits
from budgetmech.clearing.engine import clear_bids
from budgetmech.config.loading import Config
from budgetmech.config.schema import MarketSettings
from budgetmech.errors import ExportMissingError, InputError, StrandedError
from budgetmech.inputs.bids.export import Export
from budgetmech.inputs.checked import Topics
from budgetmech.inputs.sources import Inputs
from budgetmech.inputs.workers import WorkersTable
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.appending import append
from budgetmech.ledger.campaigns.reserving import check_ending, cover, reserve_share, with_progress
from budgetmech.ledger.campaigns.standing import Campaign, campaign_on
from budgetmech.ledger.catalog import has_entries
from budgetmech.ledger.days.correcting import (
    check_correction,
    check_no_work,
    is_same_result,
    overspend,
    respect_decisions,
)
from budgetmech.ledger.days.delivery import delivery_terms
from budgetmech.ledger.days.exports import export_inbox, fetch_workers, gather_inputs
from budgetmech.ledger.days.hiring import draft_clearing, pay_hires
from budgetmech.ledger.days.inputs import (
    changed_content,
    changed_files,
    changed_settings,
    stored_limits,
    stored_workers,
)
from budgetmech.ledger.days.track_record import RecentDays
from budgetmech.ledger.days.voiding import voided_before
from budgetmech.ledger.hand_out.supply import free_tasks, supply_share
from budgetmech.ledger.payments.drafts import Draft, new_batch
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.records.chain import commit
from budgetmech.ledger.records.entries import Author, Claim, Clearing, DeliveryTerms
from budgetmech.ledger.records.keys import DayBook, RunBook
from budgetmech.ledger.records.postings import PROMISES
from budgetmech.ledger.records.shares import Share
from budgetmech.ledger.records.steps import AnyStep, Step
from budgetmech.ledger.result import DayConflictError, DayResult, make_result, plain_result
from budgetmech.ledger.resuming import as_shown, resume
from budgetmech.ledger.sign_off.staleness import UNUSABLE_TABLE, hired_ids, is_outdated, shut_out
from budgetmech.money import Currency
from budgetmech.terms import RULES, Terms


def run_day(
    config: Config,
    market: str,
    date: dt.date,
    *,
    correction: str | None = None,
    accept_overspend: bool = False,
    author: Author | None = None,
) -> DayResult:
    """Clear and publish a day, or finish an interrupted run of it, or find it done.

    `correction` is the reason for adding a revision if the input has changed. `accept_overspend`
    lets that revision's top-ups, with what was sent before, pass the budget or its campaign's.

    Raises `ExportMissingError`, `InputError`, `DayConflictError`, `StorageError` or `DamagedError`.
    """
    config.market(market)
    book = DayBook(config.output, market, date)
    request = RunRequest(config, book, author or Author.login(), correction, accept_overspend)
    return commit(book, _Run(request).attempt)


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
    book: DayBook
    author: Author
    correction: str | None
    accept_overspend: bool
    _fetched: Inputs | None = None
    # What the day may buy, and its campaign as it stood when this run reserved that.
    share: Share | None = None
    _campaign: Campaign | None = None

    def ask_for_share(self) -> bool:
        """Fix what a new day may buy. Return False if a rival has cleared it meanwhile."""
        config, book = self.config, self.book
        if config.market(book.market).campaign_start(book.date) is None:
            self.share = self._supply()
            return True
        terms = self._inputs(self._terms(None, RULES)).terms
        topics = self._read[1]  # bad input is refused before anything is reserved
        supply = self._supply() or Share()
        self._campaign = reserve_share(config, book, terms, topics, supply, self.author)
        self.share = self._campaign.days[book.date].share
        return self.share is not None

    def keep_share(self, account: DayAccount) -> None:
        """Take the share of a day's first revision. One older than its campaign keeps its own."""
        self.share = self._campaign = None
        first = next((s.entry for s in account.revisions if isinstance(s.entry, Clearing)), None)
        if first:
            self.share = first.share
            if self.share is None and self._settings.campaign:
                self.share = Share(first.totals.budget_minor, first.terms.tasks_wanted)

    def compare(self, account: DayAccount, step: Step[Clearing]) -> Differences:
        """Compare with a revision. Unchanged files are read again only for a correction."""
        entry, found = step.entry, Differences()
        key = step.folder.key("payouts.csv")
        if step.state == "published" and key in entry.files and not self.book.store.list(key):
            found.warnings.append("The payout file is gone. Restore it, and run verify.")
        terms = _with_pool_of(entry, self._terms(entry.unit, entry.rules))
        found.settings.extend(changed_settings(entry.terms.as_settings(), terms.as_settings()))
        if self.correction:
            found.warnings.extend(self._kept_workers(account))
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

    def draft(self, account: DayAccount, replaced: Clearing | None = None) -> Draft[Clearing]:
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
            *([self.share.note] if self.share and self.share.note else ()),
            *self._kept_workers(account),
            *(shut_out(self.config, account, outcome.table).values() if kept else ()),
            *voided_before(self.config, recent, hired_ids(outcome.table, account.voided)),
            *recent.warnings,
        )
        draft = draft_clearing(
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
        entry = replace(draft.entry, share=self.share)
        if campaign := self._campaign or campaign_on(self.config, self.book.market, self.book.date):
            entry = with_progress(campaign, entry, outcome)
        return Draft(entry, draft.stored)

    def _supply(self) -> Share | None:
        """Return the tasks that there are to hand out, where those can run short."""
        if (free := free_tasks(self.config, self.book.market, self.book.date)) is None:
            return None
        terms = self._inputs(self._terms(None, RULES)).terms
        export, topics = self._read
        return supply_share(free, terms, len(export.bids), topics)

    @property
    def _settings(self) -> MarketSettings:
        return self.config.market(self.book.market).on(self.book.date)

    def _terms(self, known: Currency | None, rules: int) -> Terms:
        terms = self.config.market(self.book.market).terms_on(self.book.date, known)
        return replace(self.share.limit_terms(terms) if self.share else terms, rules=rules)

    def _inputs(self, terms: Terms) -> Inputs:
        book = self.book
        self._fetched = self._fetched or gather_inputs(
            self.config, book.market, book.date, terms, workers=False
        )
        return replace(self._fetched, terms=terms)

    def _with_workers(
        self, account: DayAccount, inputs: Inputs, kept: Clearing | None, recent: RecentDays
    ) -> tuple[Inputs, WorkersTable | None, TaskLimits | None]:
        if kept:
            inputs = replace(inputs, terms=_with_pool_of(kept, inputs.terms))
            return inputs, stored_workers(account, kept), stored_limits(account, kept)
        inputs = replace(inputs, workers=fetch_workers(self.config, self._settings))
        trial = self._settings.trial_tasks
        return inputs, inputs.read_workers(), recent.limits(trial) if trial else None

    def _kept_workers(self, account: DayAccount) -> tuple[str, ...]:
        if not (account.clearing and self._settings.workers):
            return ()
        return (
            "Changes to the workers table since this day was published do not apply to it. "
            "To cancel a worker's pay, use void.",
        )

    @cached_property
    def _read(self) -> tuple[Export, Topics | None]:
        assert self._fetched is not None
        return self._fetched.read()

    @property
    def _checked(self) -> tuple[Export, Topics | None]:
        export, topics = self._read
        return export, self.share.limit_topics(topics) if self.share else topics

    def _delivery(self, account: DayAccount) -> DeliveryTerms | None:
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


@dataclass
class _Run:
    request: RunRequest
    # The revisions as this run saw them when it lost a race.
    seen: list[bool] | None = None

    def attempt(self) -> DayResult | None:
        """Return None if a rival's entry came first."""
        request = self.request
        try:
            account, finished = resume(request.book)
        except StrandedError:
            if not request.correction:
                raise
            request.keep_share(account := read_account(request.book))
            return self._add_revision(account)
        request.keep_share(account)
        if not account.steps:
            _check_name(request.book)
            return self._closed() or self._first_revision(account)
        if self.seen not in (None, _are_published(account)):
            request.correction = None  # whoever asked for it has not seen what the rival did
        standing = [step for step in account.revisions if step.state != "withdrawn"]
        if standing:
            return self._revisit(account, standing[-1], is_new=standing[-1] in finished)
        if request.correction:
            return self._add_revision(account)
        last = account.revisions[-1]
        lost = Differences(content=["it was withdrawn by a correction that was interrupted"])
        if account.voided:
            lost = request.compare(account, cast(Step[Clearing], last))
        if lost:
            raise self._conflict(last, lost)
        return self._draft_anew(account, cast(Step[Clearing], last))

    def _closed(self) -> DayResult | None:
        config, book = self.request.config, self.request.book
        if not (why := config.market(book.market).why_closed(book.date)):
            return None
        check_ending(config, book.market, book.date)
        result = plain_result("closed", book, f"{why.capitalize()}.")
        if export_inbox(config, book.market, book.date).is_complete():
            return result.with_warnings(["There is an export for this day, and it is not cleared."])
        return result

    def _first_revision(self, account: DayAccount) -> DayResult | None:
        if not self.request.ask_for_share():
            return None
        if (share := self.request.share) and share.is_empty:
            return plain_result("closed", account.book, share.note)
        return self._add_revision(account)

    def _revisit(self, account: DayAccount, latest: AnyStep, *, is_new: bool) -> DayResult | None:
        request = self.request
        try:
            shown = as_shown(account, latest)
        except StrandedError:
            if request.correction:
                return self._add_revision(account)
            raise
        step = cast(Step[Clearing], shown.find(latest.entry.revision))
        differences = request.compare(shown, step)
        result = make_result(shown, step, is_new=is_new).with_warnings(differences.warnings)
        if not differences and is_outdated(request.config, shown, step):
            # A day that was never published takes today's workers table, if it is corrected or
            # would hire someone whom that table shuts out.
            facts = shut_out(request.config, shown, shown.decisions(step, PROMISES)).keys()
            if account.clearing is None and (request.correction or facts - {UNUSABLE_TABLE}):
                anew = self._add_revision(account)
                replaced = f"It replaces {step.folder.label}, and takes today's workers table."
                return anew and anew.with_warnings([replaced])
            return self._draft_anew(account, step)
        if not request.correction:
            if differences:
                raise self._conflict(step, differences, result)
            return result
        if differences:
            return self._add_revision(account)
        # The same input can give another result: by a user's own function, or by new payees.
        terms = step.entry.terms
        if step.is_waiting or not (terms.additive or terms.needs_covers):
            draft = request.draft(account)
            if not is_same_result(shown, step, draft):
                return self._add_revision(account, draft)
        return result

    def _draft_anew(self, account: DayAccount, step: Step[Clearing]) -> DayResult | None:
        """Replace a draft that is out of date by one with the same inputs, and so prices."""
        request = self.request
        asked = request.correction, request.accept_overspend
        request.correction = step.entry.reason
        request.accept_overspend |= step.entry.overspend_accepted
        result = self._add_revision(account, request.draft(account, step.entry))
        request.correction, request.accept_overspend = asked  # in case a rival came first
        replaced = f"It replaces {step.folder.label}, which was not approved and is out of date."
        return result and result.with_warnings([replaced])

    def _add_revision(
        self, account: DayAccount, draft: Draft[Clearing] | None = None
    ) -> DayResult | None:
        draft = draft or self.request.draft(account)
        refusal = None if self.request.accept_overspend else overspend(account, draft.entry)
        if refusal and not self.request.config.is_dry_run:
            raise DayConflictError(refusal)
        request, (entry, stored) = self.request, (draft.entry, draft.stored)
        consent = request.accept_overspend
        respect_decisions(account, draft, consent)
        cover(
            request.config, account, entry, request.author, accept_overspend=consent, stored=stored
        )
        after = append(account, entry, stored)
        if after is None:
            self.seen = _are_published(account)
            return None
        result = make_result(after, after.find(draft.entry.revision))
        return replace(result, refusal=refusal).with_warnings([refusal] if refusal else [])

    def _conflict(
        self, step: AnyStep, differences: Differences, result: DayResult | None = None
    ) -> DayConflictError:
        dated = (
            " If a setting was meant for later days, put the old one back, and give the new one a "
            "date under `changes`."
        )
        error = DayConflictError(
            f"{step.folder} is already {'published' if step.state == 'published' else 'cleared'}, "
            "and this run differs from it:\n"
            + "".join(
                f"  - {difference}\n"
                for difference in (*differences.settings, *differences.content)
            )
            + f"That revision stands.{dated if differences.settings else ''} "
            "To replace it on purpose, run again with --correct REASON."
        )
        if result and result.status == "published" and not self.request.config.is_dry_run:
            error.finished = result
        return error


def _check_name(book: DayBook) -> None:
    if has_entries(RunBook(book.store, book.market, book.date)):
        raise InputError(f"{book.market} was once a pay run's name. Give the market another.")


def _are_published(account: DayAccount) -> list[bool]:
    return [step.state == "published" for step in account.revisions]


def _has_offers(entry: Clearing) -> bool:
    """The next revision must then have them too, or the outdated ones would be the last."""
    return entry.folder.key("offers.csv") in entry.files


def _with_pool_of(entry: Clearing, terms: Terms) -> Terms:
    """Whether unlisted workers are admitted goes with the day's own workers table."""
    return replace(terms, unlisted_workers=entry.terms.unlisted_workers)
