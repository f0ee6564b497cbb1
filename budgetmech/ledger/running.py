"""Clears one market for one date. Safe to repeat, to race and to kill at any point."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import cast

from budgetmech.config.loading import Config
from budgetmech.errors import InputError, StrandedError
from budgetmech.ledger.account import Account, read_account
from budgetmech.ledger.appending import append
from budgetmech.ledger.drafting.arrivals import export_inbox
from budgetmech.ledger.drafting.correcting import is_same_result, overspend
from budgetmech.ledger.drafting.drafts import Draft
from budgetmech.ledger.drafting.run_request import Differences, RunRequest
from budgetmech.ledger.drafting.staleness import is_outdated
from budgetmech.ledger.records.book import MoneyBook, RunBook
from budgetmech.ledger.records.entries import Author, Clearing
from budgetmech.ledger.records.steps import AnyStep, Step
from budgetmech.ledger.result import DayConflictError, DayResult, make_result, plain_result
from budgetmech.ledger.resuming import as_shown, has_entries, open_book, resume


def can_run(config: Config, market: str, date: dt.date) -> bool:
    """Say whether there is nothing to wait for: the day is closed, cleared, or has its export."""
    return bool(
        config.market(market).why_closed(date)
        or export_inbox(config, market, date).is_complete()
        or read_account(open_book(config, market, date)).steps
    )


def run_day(
    config: Config,
    market: str,
    date: dt.date,
    *,
    dry_run: bool = False,
    correction: str | None = None,
    accept_overspend: bool = False,
    author: Author | None = None,
) -> DayResult:
    """Clear and publish a day, or finish an interrupted run of it, or find it done.

    `correction` is the reason for adding a revision if the input has changed. `accept_overspend`
    lets that revision's top-ups, with what was sent before, pass the budget.

    Raises `ExportMissingError`, `InputError`, `DayConflictError`, `StorageError` or `DamagedError`.
    """
    config.market(market)
    if correction is not None and not correction.strip():
        raise InputError("A correction needs a reason. Say what was wrong.")
    book = open_book(config, market, date, dry_run=dry_run)
    run = _Run(
        RunRequest(config, book, author or Author.login(), correction, accept_overspend), dry_run
    )
    while not (result := run.attempt()):
        pass
    return result.as_dry_run() if dry_run else result


@dataclass
class _Run:
    request: RunRequest
    dry_run: bool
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
            return self._add_revision(read_account(request.book))
        if not account.steps:
            _check_name(request.book)
            return self._closed() or self._add_revision(account)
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
        result = plain_result("closed", book, f"{why.capitalize()}.")
        if export_inbox(config, book.market, book.date).is_complete():
            return result.with_warnings(["There is an export for this day, and it is not cleared."])
        return result

    def _revisit(self, account: Account, latest: AnyStep, *, is_new: bool) -> DayResult | None:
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
            # Whoever corrects a day that was never published asks for today's workers table.
            if request.correction and account.clearing is None:
                return self._add_revision(account)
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

    def _draft_anew(self, account: Account, step: Step[Clearing]) -> DayResult | None:
        """The bids, the seed, the workers table and the limits are the same, so the prices are."""
        request = self.request
        asked = request.correction, request.accept_overspend
        request.correction = step.entry.reason
        request.accept_overspend |= step.entry.overspend_accepted
        result = self._add_revision(account, request.draft(account, step.entry))
        request.correction, request.accept_overspend = asked  # in case a rival came first
        replaced = f"It replaces {step.folder.label}, which was not approved and is out of date."
        return result and result.with_warnings([replaced])

    def _add_revision(
        self, account: Account, draft: Draft[Clearing] | None = None
    ) -> DayResult | None:
        draft = draft or self.request.draft(account)
        refusal = None if self.request.accept_overspend else overspend(account, draft.entry)
        if refusal and not self.dry_run:
            raise DayConflictError(refusal)
        after = append(account, draft.entry, draft.stored)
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
            + "".join(f"  - {each}\n" for each in (*differences.settings, *differences.content))
            + f"That revision stands.{dated if differences.settings else ''} "
            "To replace it on purpose, run again with --correct REASON."
        )
        if result and result.status == "published" and not self.dry_run:
            error.finished = result
        return error


def _check_name(book: MoneyBook) -> None:
    if has_entries(RunBook(book.store, book.market, book.date)):
        raise InputError(f"{book.market} was once a pay run's name. Give the market another.")


def _are_published(account: Account) -> list[bool]:
    return [step.state == "published" for step in account.revisions]
