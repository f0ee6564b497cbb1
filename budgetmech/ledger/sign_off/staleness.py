"""Whether an entry that waits for its sign-off may still be published as it was shown."""

import datetime as dt
from collections.abc import Sequence
from typing import cast

import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import one_chunk, to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.common.sealed import digest
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.errors import InputError
from budgetmech.finance.formats.base import PaymentFormat
from budgetmech.finance.formats.table import payment_formats
from budgetmech.finance.routing import CARRIED, UNLISTED
from budgetmech.ledger.account import Account, DayAccount, RunAccount
from budgetmech.ledger.days.track_record import screen_ids
from budgetmech.ledger.pay_runs.arrivals import arrivals
from budgetmech.ledger.payments.destinations import Destinations, bounces_elsewhere
from budgetmech.ledger.payments.plan import FinancePlan, formats_of
from budgetmech.ledger.records.entries import (
    Clearing,
    PayRun,
    Reconciliation,
    Settlement,
    Transaction,
)
from budgetmech.ledger.records.keys import Key
from budgetmech.ledger.records.postings import PROMISES, worker_ids
from budgetmech.ledger.records.steps import AnyStep, Step

UNUSABLE_TABLE = "the workers table has become unusable"


def why_stale(config: Config, account: Account, entry: Transaction) -> list[str]:
    """Say what has happened, since a waiting entry was drafted, that forbids its approval."""
    if isinstance(entry, Settlement) and (withdrawn := _withdrawn_since(account, entry)):
        return [f"the log has stopped accepting {listed(withdrawn)}"]
    if isinstance(entry, Clearing) and isinstance(account, DayAccount):
        decisions = account.decisions(cast(Step[Clearing], account.at(entry.folder)), PROMISES)
        # A draft that names such hires leaves the choice to its approver.
        found = shut_out(config, account, decisions)
        if news := [fact for fact, warning in found.items() if warning not in entry.warnings]:
            return news
    return _why_unsafe_to_send(config, account, entry)


def _why_unsafe_to_send(config: Config, account: Account, entry: Transaction) -> list[str]:
    if not entry.sent_minor:
        return []
    postings = account.table(entry, "postings")
    paid = worker_ids(postings).filter(to_arrow(to_numpy(postings["sent"]) > 0))
    found = {}
    if "payments" in entry.tables:
        payments = account.table(entry, "payments")
        found["the details of {} have changed"] = _redirected(config, account, entry, payments)
        found["a payment to {} has bounced"] = _bounced(account, entry, payments)
    if any(s.entry.moves_money for s in _reconciliations_since(account, entry)):
        after = account.workers.plus(postings)
        overpaid = paid.filter(to_arrow(after.balance[after.rows_of(paid)] < 0))
        found["what is owed to {} has been paid"] = overpaid.to_pylist()
    if isinstance(account, RunAccount):
        draft = entry if isinstance(entry, PayRun) else None
        last = entry.folder.revision.date if draft else dt.date.max
        reduced = reduced_workers(account, last, draft)
        found["the pay of {} has been voided or lowered"] = sorted(reduced & set(paid.to_pylist()))
    return [text.format(listed(workers)) for text, workers in found.items() if workers]


def is_outdated(config: Config, account: Account, step: AnyStep) -> bool:
    """Say whether a step that waits is to be drafted anew: it is stale, or could now hold less."""
    entry = step.entry
    if not (step.is_waiting and isinstance(entry, Transaction)):
        return False
    if why_stale(config, account, entry):
        return True
    if not (entry.finance and entry.finance.held and entry.finance.held.lines):
        return False
    if not (plans := _changed_plans(config, account, entry)):
        return False
    postings = account.table(entry, "postings")
    reasons = one_chunk(postings["held_reason"])
    is_held = ~(strings.are_empty(reasons) | strings.equals(reasons, CARRIED))
    then, now = (plan.payees.by_worker for plan in plans)
    held = worker_ids(postings).filter(to_arrow(is_held)).to_pylist()
    return any(then.get(worker) != now.get(worker) for worker in held)


def hired_ids(decisions: pa.Table, voided: Sequence[str]) -> Text:
    """Return the ids of those whom the decisions hire, but for the day's own `voided`."""
    ids = worker_ids(decisions).filter(to_arrow(to_numpy(decisions["allocation"]) > 0))
    return ids.filter(pc.invert(pc.is_in(ids, strings.text_array(voided)))) if voided else ids


def shut_out(config: Config, day: DayAccount, decisions: pa.Table) -> dict[str, str]:
    """Find the hires whom today's workers table would not admit. Return each fact's warning."""
    market, date = config.markets.get(day.book.market), day.book.date
    if market is None or not market.on(date).workers:
        return {}
    hires = hired_ids(decisions, day.voided)
    terms = market.terms_on(date, day.clearing.entry.unit if day.clearing else None)
    try:
        exclusion = screen_ids(config, market.on(date), terms, hires, None)["exclusion"]
    except InputError as error:
        return {
            UNUSABLE_TABLE: "Today's workers table is unusable, so a hire may have been blocked "
            f"since: {error}"
        }
    found = {}
    for kind, state in ("blocked", "blocked in"), ("unlisted", "missing from"):
        if names := hires.filter(to_arrow(strings.equals(exclusion, kind))).to_pylist():
            found[f"the workers table has shut out {listed(names)}"] = (
                f"This revision hires {counted(len(names), 'worker')} now {state} the workers "
                f"table: {listed(names)}. To cancel their pay and keep the others' prices, use "
                "`budgetmech void`."
            )
    return found


def reduced_workers(run: RunAccount, last: dt.date, draft: PayRun | None = None) -> set[str]:
    """Return whose pay is lowered by a payout file that neither a run nor the `draft` has."""
    known = {file.key for file in draft.taken} if draft else set()
    return {
        worker
        for arrival in arrivals(run, last)
        if arrival.step.entry.payouts.lowers_pay and arrival.file.key not in known
        for worker in worker_ids(arrival.earnings)
        .filter(to_arrow(to_numpy(arrival.earnings["earned"]) < 0))
        .to_pylist()
    }


def _withdrawn_since(account: Account, entry: Settlement) -> list[str]:
    """Return the tasks that a settlement counts, and that its log has withdrawn since."""
    if entry.fates is None:
        return []
    from budgetmech.ledger.log.state import LogState  # most commands need no reader of work

    log = LogState.latest(account.book.store, entry.market)
    return log.withdrawn_since(account.book.date, entry.fates)


def _reconciliations_since(account: Account, entry: Transaction) -> list[Step[Reconciliation]]:
    return [s for s in account.published(Reconciliation) if s.entry.number > entry.number]


def _changed_plans(
    config: Config, account: Account, entry: Transaction
) -> tuple[FinancePlan, FinancePlan] | None:
    """Return the entry's plan and today's, if both have a payee table and the two differ."""
    used = [file.sha256 for file in entry.inputs if file.role == "payees"]
    is_configured = entry.market in config.markets or entry.market in config.pay_runs
    if not (used and is_configured and entry.finance_settings):
        return None
    now = FinancePlan.in_force(config, account, entry.unit)
    if now.payee_table is None:
        return None
    is_read_alike = now.payees_format == entry.finance_settings.payees_format
    if is_read_alike and [digest(now.payee_table.data)] == used:
        return None
    return FinancePlan.used_by(account.book, entry), now


def _redirected(
    config: Config, account: Account, entry: Transaction, payments: pa.Table
) -> list[str]:
    if not (plans := _changed_plans(config, account, entry)):
        return []
    then, now = (plan.payees.by_worker for plan in plans)
    return [
        worker
        for worker, payer in _payers(entry, payments).items()
        if payer.destination(then.get(worker, UNLISTED))
        != payer.destination(now.get(worker, UNLISTED))
    ]


def _bounced(account: Account, entry: Transaction, payments: pa.Table) -> list[str]:
    elsewhere = bounces_elsewhere(account)
    if not (
        elsewhere or any(s.entry.returned_minor for s in _reconciliations_since(account, entry))
    ):
        return []
    destinations = Destinations.of(account)
    destinations.add_bounces(elsewhere)
    holds = destinations.holds()
    payees = FinancePlan.used_by(account.book, entry).payees.by_worker
    return [
        worker
        for worker, payer in _payers(entry, payments).items()
        if holds.has_bounced(payer, worker, payees.get(worker, UNLISTED))
    ]


def _payers(entry: Transaction, payments: pa.Table) -> dict[str, PaymentFormat]:
    formats = payment_formats(formats_of(entry))
    rows = zip(payments["worker_id"].to_pylist(), payments["file"].to_pylist(), strict=True)
    return {worker: formats[Key.parse(key).kind] for worker, key in rows}
