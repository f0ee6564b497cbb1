"""Drafts the entry of a clearing or a correction."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from budgetmech.clearing.day import ClearedDay
from budgetmech.clearing.outcome import Outcome
from budgetmech.clearing_files.files import OfferTerms, render_files
from budgetmech.finance.batch import Batch
from budgetmech.ledger.account import DayAccount
from budgetmech.ledger.days.inputs import input_tables
from budgetmech.ledger.days.shortfalls import hired_short
from budgetmech.ledger.days.track_record import hired_table
from budgetmech.ledger.payments.drafts import Draft, assemble
from budgetmech.ledger.payments.plan import FinancePlan
from budgetmech.ledger.payments.sending import NOTHING, Movement, move_money
from budgetmech.ledger.records.entries import Author, Clearing, DeliveryTerms
from budgetmech.ledger.records.figures import describe_clearing
from budgetmech.ledger.records.keys import Folder
from budgetmech.ledger.records.postings import promise, without_pay


def pay_hires(
    account: DayAccount, batch: Batch, plan: FinancePlan, outcome: Outcome, *, on_delivery: bool
) -> Movement:
    """Work out the money of a clearing. Hires that are paid on delivery earn nothing yet."""
    before, after = promise(account.workers, outcome.table)
    after = without_pay(after, after.mask(account.voided) | on_delivery).with_adjustments()
    if on_delivery:
        # It writes no finance file, and records the formats in case the market moves to a pay run.
        movement = move_money(
            account, batch, FinancePlan(pay_run=plan.pay_run), before, after, NOTHING
        )
        return replace(movement, plan=plan)
    return move_money(account, batch, plan, before, after)


def offer_terms(date: dt.date, delivery: DeliveryTerms | None, voided: Sequence[str]) -> OfferTerms:
    """Return what a day's offers say beyond its decisions. Without `delivery`, nothing is due."""
    return OfferTerms(date + dt.timedelta(delivery.days) if delivery else None, voided)


def draft_clearing(
    account: DayAccount,
    batch: Batch,
    author: Author,
    day: ClearedDay,
    movement: Movement,
    *,
    delivery: DeliveryTerms | None,
    needs_approval: bool,
    overspend_accepted: bool,
    has_offers: bool = False,
) -> Draft[Clearing]:
    """Return the draft of a clearing or a correction, with all its files."""
    folder, finance = Folder(batch.revision), movement.finance
    shown = day
    if finance and finance.held and finance.held.lines:
        held = (
            f"{finance.held.spell(batch.currency)} is held, and is in no payment file: "
            f"{'; '.join(finance.held_reasons)}."
        )
        shown = replace(day, notices=(*day.notices, held))
    offers = None
    if has_offers or day.inputs.terms.kind.assigns:
        offers = offer_terms(batch.revision.date, delivery, account.voided)
    fields, stored = assemble(
        batch,
        author,
        day.reason,
        movement,
        sources=day.inputs.files(),
        files={folder.key(name): data for name, data in render_files(shown, offers).items()},
        tables=input_tables(day) | ({"hired": hired_table(day.outcome)} if day.limits else {}),
        inferred=day.inferred,
        warnings=day.warnings,
    )
    summary = describe_clearing(day)
    was_short = any(step.entry.shortfall for step in account.published(Clearing))
    entry = Clearing(
        **fields,
        settings=summary.settings,
        rules=summary.rules,
        seed=summary.seed,
        rows=summary.rows,
        totals=summary.totals,
        tasks_hired=summary.tasks_hired,
        fell_back=summary.fell_back,
        details=summary.details,
        needs_approval=needs_approval,
        corrects=account.clearing.entry.revision if account.clearing else None,
        overspend_accepted=overspend_accepted and account.clearing is not None,
        delivery=delivery,
        shortfall=None if was_short else hired_short(day),
    )
    return Draft(entry, stored)
