"""An entry's figures in a few lines, for the terminal and the task log."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict

from budgetmech.clearing.eligibility import summarise_workers
from budgetmech.common.wording import counted
from budgetmech.ledger.records.figures import ClearingSummary, FinanceTotals, PayoutTotals
from budgetmech.money import Currency


def summarise(
    clearing: ClearingSummary, *, on_delivery: bool = False, set_off: int = 0
) -> list[str]:
    """Return the lines that sum up a clearing."""
    totals, money = clearing.totals, clearing.unit.display
    bound = totals.optimum_bound
    fees = f", of which {money(totals.fees_minor)} in fees" if totals.fees_minor else ""
    share = f", {totals.utility / bound:.1%} of the optimum's bound" if bound else ""
    tasks = clearing.tasks_hired
    hired = f"{totals.hires:,}" + ("" if tasks is None else f" for {counted(tasks, 'task')}")
    lines = [
        summarise_rows(asdict(clearing.rows)),
        *summarise_workers(clearing.details),
        f"hired    {hired} by {clearing.settings.clearing['mechanism']}",
        f"{'promised' if on_delivery else 'spent   '} {money(totals.spent_minor)} "
        f"of {money(totals.budget_minor)}{fees}",
        f"utility  {totals.utility:,.6g}{share} (theta {totals.theta:.2g})",
    ]
    if clearing.revision > 1 and not on_delivery:
        lines.append(summarise_changes(clearing.payouts, clearing.unit, set_off))
    return lines


def summarise_rows(rows: Mapping[str, int]) -> str:
    """Return the line that counts an input's rows by what became of them."""
    fates = ", ".join(f"{n:,} {kind}" for kind, n in rows.items() if n and kind != "total")
    return f"rows     {rows['total']:,}: {fates}".removesuffix(": ")


def summarise_changes(payouts: PayoutTotals, currency: Currency, set_off: int) -> str:
    """Return the line that says what a correction pays and recovers."""
    cancelled = f"; {currency.display(set_off)} cancels earlier recoveries" if set_off else ""
    back = payouts.outgoing_minor - payouts.amount_minor - payouts.fee_minor
    return (
        f"changes  {currency.display(payouts.outgoing_minor - set_off)} to pay and "
        f"{currency.display(back)} to recover, in {counted(payouts.lines, 'line')}{cancelled}"
    )


def summarise_notes(inferred: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """Return a line for each inference and warning."""
    return [*(f"inferred {each}" for each in inferred), *(f"warning: {each}" for each in warnings)]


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
