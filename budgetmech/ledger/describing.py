"""What an entry does, in words. The commands, the DAGs' logs and the page all take them here."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple

from budgetmech.clearing.eligibility import summarise_workers
from budgetmech.common.wording import counted, listed, show_controls
from budgetmech.ledger.records.entries import (
    Adjustment,
    Clearing,
    Heading,
    PayRun,
    Reconciliation,
    Release,
    Settlement,
    SignOff,
    Void,
)
from budgetmech.ledger.records.figures import ClearingSummary, FinanceTotals, PayoutTotals
from budgetmech.money import Currency

CHANGES = "changes  "
_WORKERS_NAMED = 10


class Description(NamedTuple):
    """What an entry does to the money, once it is published.

    Attributes:
        effect: A sentence or two, for the page.
        lines: The figures, for a command. Each starts with a word, padded to one column.
    """

    effect: str = ""
    lines: Sequence[str] = ()


def describe(entry: Heading) -> Description:
    """Describe an entry of any kind. A sign-off moves no money, and has no words."""
    match entry:
        case Clearing():
            return _of_clearing(entry)
        case Settlement():
            return _of_settlement(entry)
        case PayRun():
            return _of_run(entry)
        case Reconciliation():
            return _of_reconciliation(entry)
        case Void():
            cancelled = entry.unit.display(entry.cancelled_minor)
            return Description(
                f"Cancels {cancelled} promised to {_named(entry.workers)}.",
                [f"voided   {cancelled} for {counted(len(entry.workers), 'worker')}"],
            )
        case Adjustment():
            change, fee = entry.unit.display(entry.amount_minor), entry.payouts.fee_minor
            fees = f", and {entry.unit.display(fee)} in fees" if fee else ""
            return Description(
                f"Changes what {entry.worker} has earned by {change}.",
                [f"adjusted {change} for {entry.worker!r}{fees}"],
            )
        case Release():
            sends = f"Sends {entry.unit.display(entry.sent_minor)} that was held."
            if not entry.vouched:
                return Description(sends)
            return Description(
                f"{sends} Vouches for the details of {_named(entry.vouched)}.",
                [f"vouched  for {listed(entry.vouched)}"],
            )
    return Description()


def _of_clearing(entry: Clearing) -> Description:
    money, totals = entry.unit.display, entry.totals
    lines = summarise(entry, on_delivery=entry.delivery is not None, set_off=entry.set_off_minor)
    effect = f"Hires {counted(totals.hires, 'worker')} for {money(totals.payments_minor)}"
    if entry.delivery:
        effect += ", to be paid on delivery"
        lines.append(f"payment  for accepted work, within {counted(entry.delivery.days, 'day')}")
    elif entry.corrects and entry.pay_run:
        effect += f". What is earned changes by {money(entry.payouts.amount_minor)}"
    elif entry.corrects:
        back = _taken_back(entry.payouts)
        taken = f", and takes back {money(back)} of pay and fees" if back else ""
        effect += f". Sends {money(entry.sent_minor)}{taken}"
    return Description(f"{effect}.", [*lines, *entry.progress])


def _of_settlement(entry: Settlement) -> Description:
    money, tasks = entry.unit.display, entry.tasks
    fees = f", plus {money(entry.fees_minor)} in fees" if entry.fees_minor else ""
    topics = [f"{show_controls(name) or 'none'} {n:,}" for name, n in entry.topics.items()]
    if topics and (rest := tasks.counted - sum(entry.topics.values())):
        topics.append(f"others {rest:,}")
    sentences = [
        f"{tasks.counted:,} of {counted(tasks.hired, 'task')} accepted. What is earned "
        f"changes by {money(entry.payouts.amount_minor)}, to {money(entry.earned_minor)}."
    ]
    lines = [
        *(() if entry.log_entry else [summarise_rows(asdict(entry.rows))]),
        f"work     {tasks.counted:,} of {counted(tasks.hired, 'hired task')} accepted",
        *([f"topics   {', '.join(topics)}"] if topics else ()),
        f"earned   {money(entry.earned_minor)} of {money(entry.promised_minor)} promised{fees}",
        _summarise_changes(entry.payouts, entry.unit, entry.set_off_minor, entry.fees_minor),
    ]
    unpaid = {
        "beyond the allocation": tasks.beyond_allocation,
        "by workers who were not hired": tasks.not_hired,
        "by voided workers": tasks.voided,
    }
    if reasons := [f"{counted(count, 'task')} {why}" for why, count in unpaid.items() if count]:
        sentences.append(f"Not paid: {counted(sum(unpaid.values()), 'task')} outside the hire.")
        lines.append(f"not paid {', '.join(reasons)}")
    if entry.has_conflict:
        sentences.append(
            "Some pay is for work that is no longer accepted; only a correction takes it back."
        )
    return Description(" ".join(sentences), lines)


def _of_run(entry: PayRun) -> Description:
    assert entry.finance is not None
    money, finance, payouts = entry.unit.display, entry.finance, entry.payouts
    paid = counted(sum(total.lines for total in finance.sent.values()), "worker")
    taken = f"{money(payouts.amount_minor)} from {counted(len(entry.taken), 'payout file')}"
    fees = f", plus {money(payouts.fee_minor)} in fees" if payouts.fee_minor else ""
    left = {"Carries": finance.carried, "Holds": finance.held, "Has to recover": finance.recover}
    sentences = [f"Sends {money(entry.sent_minor)} to {paid}.", f"Takes in {taken}."]
    sentences += [
        f"{verb} {part.spell(entry.unit)}." for verb, part in left.items() if part and part.lines
    ]
    return Description(" ".join(sentences), [f"took in  {taken}{fees}"])


def _of_reconciliation(entry: Reconciliation) -> Description:
    amounts = [
        (entry.paid_minor, "confirmed as paid", "paid     {}"),
        (entry.returned_minor, "returned", "returned {}"),
        (entry.restored_minor, "no longer counted as returned", "undone   {} that was returned"),
        (entry.recovered_minor, "recovered", "got back {}"),
        (entry.by_hand_minor, "paid by hand", "by hand  {}"),
        (entry.written_off_minor, "written off", "forgiven {}, which is written off"),
        (entry.overpaid_minor, "overpaid", "overpaid {}, which the worker owes"),
        (entry.disputed_minor, "in dispute", "disputed {}"),
        *(
            (minor, f"no longer counted as {what}", f"undone   {{}} that was {what}")
            for what, minor in entry.undone.items()
        ),
    ]
    shown = [(entry.unit.display(minor), *words) for minor, *words in amounts if minor > 0]
    files = [key.rpartition("/")[2] for key in entry.uploaded]
    parts = [f"{amount} {words}" for amount, words, _ in shown]
    parts += [f"{name} was uploaded" for name in files]
    lines = [line.format(amount) for amount, _, line in shown]
    lines += [f"uploaded {name}" for name in files]
    if entry.returned_minor:
        lines.append("What is still owed of returned money is held. Fix the details, then release.")
    return Description(f"{', '.join(parts)}." if parts else "", lines)


def _named(workers: Sequence[str]) -> str:
    others = len(workers) - _WORKERS_NAMED
    return ", ".join(workers[:_WORKERS_NAMED]) + (f" and {others:,} more" if others > 0 else "")


def _taken_back(payouts: PayoutTotals) -> int:
    return payouts.outgoing_minor - payouts.amount_minor - payouts.fee_minor


def spell_state(state: str) -> str:
    """Write a step's state in words."""
    return state.replace("-", " ")


def spell_rejection(rejection: SignOff) -> str:
    """Say who rejected an entry, when and why."""
    return (
        f"{rejection.folder.label} was rejected by {rejection.by or 'an unknown user'} "
        f"on {rejection.at[:10]}: {rejection.reason or 'no reason was given'}"
    )


def summarise(
    clearing: ClearingSummary, *, on_delivery: bool = False, set_off: int = 0
) -> list[str]:
    """Return the lines that sum up a clearing."""
    totals, money = clearing.totals, clearing.unit.display
    fees = f", of which {money(totals.fees_minor)} in fees" if totals.fees_minor else ""
    tasks = clearing.tasks_hired
    hired = f"{totals.hires:,}" + ("" if tasks is None else f" for {counted(tasks, 'task')}")
    lines = [
        summarise_rows(asdict(clearing.rows)),
        *summarise_workers(clearing.details),
        f"hired    {hired} by {clearing.settings.clearing['mechanism']}",
        f"{'promised' if on_delivery else 'spent   '} {money(totals.spent_minor)} "
        f"of {money(totals.budget_minor)}{fees}",
        *_what_was_bought(clearing),
    ]
    if clearing.revision > 1 and not on_delivery:
        lines.append(
            _summarise_changes(clearing.payouts, clearing.unit, set_off, totals.fees_minor)
        )
    return lines


def _what_was_bought(clearing: ClearingSummary) -> list[str]:
    """Give a buyer of tasks their price, and any other buyer the hires' worth."""
    totals, terms = clearing.totals, clearing.terms
    if not totals.hires:
        return []
    if not (terms.max_tasks or terms.tasks_wanted or terms.kind.assigns):
        share = totals.utility / totals.optimum_bound if totals.optimum_bound else 0
        best = f", at least {share:.1%} of what the budget buys at the bids" if share else ""
        return [f"utility  {totals.utility:,.6g}{best}"]
    tasks, wanted = clearing.tasks_hired or totals.hires, terms.tasks_wanted
    mean = clearing.unit.display(round(totals.payments_minor / tasks, 2))
    price = f"price    {mean} a task on average{', before fees' if totals.fees_minor else ''}"
    return [price, *([f"batch    {tasks:,} of {counted(wanted, 'task')} wanted"] if wanted else [])]


def summarise_rows(rows: Mapping[str, int]) -> str:
    """Return the line that counts an input's rows by what became of them."""
    fates = ", ".join(f"{n:,} {kind}" for kind, n in rows.items() if n and kind != "total")
    return f"rows     {rows['total']:,}: {fates}".removesuffix(": ")


def _summarise_changes(payouts: PayoutTotals, currency: Currency, set_off: int, fees: int) -> str:
    """Return the line that says what an entry pays and recovers. `fees` are its day's."""
    included = ", fees included" if fees or payouts.fee_minor else ""
    cancelled = f"; {currency.display(set_off)} cancels earlier recoveries" if set_off else ""
    return (
        f"{CHANGES}{currency.display(payouts.outgoing_minor - set_off)} to pay and "
        f"{currency.display(_taken_back(payouts))} to recover{included}, "
        f"in {counted(payouts.lines, 'line')}{cancelled}"
    )


def summarise_notes(inferred: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """Return a line for each inference and warning."""
    return [*(f"inferred {text}" for text in inferred), *(f"warning: {text}" for text in warnings)]


def summarise_finance(totals: FinanceTotals, currency: Currency) -> list[str]:
    """Return the lines that say what each format sends or books."""
    lines = [
        f"to send  {totals.sent[name].spell(currency)} by {name}, in {counted(count, 'file')}"
        if name in totals.sent
        else f"journal  {counted(count, 'file')} for {name}"
        for name, count in totals.files.items()
        if name not in ("held", "recover", "remittance")
    ]
    return lines + summarise_balances(totals, currency)


def summarise_balances(totals: FinanceTotals, currency: Currency) -> list[str]:
    """Return the lines that say what is carried, held and to recover."""
    lines = []
    if totals.carried and totals.carried.lines:
        lines.append(f"carried  {totals.carried.spell(currency)}, under the minimum")
    if totals.held and totals.held.lines:
        reasons = ", ".join(f"{why} ({count:,})" for why, count in totals.held_reasons.items())
        lines.append(f"held     {totals.held.spell(currency)}: {reasons}")
    if totals.recover and "recover" in totals.files:
        owed = totals.recover.spell(currency) if totals.recover.lines else "nothing any more"
        lines.append(f"recover  {owed}")
    return lines
