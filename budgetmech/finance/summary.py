"""A batch's finance files in a few lines, for the terminal, the task log and the approver."""

from collections.abc import Mapping
from typing import Any

from budgetmech.money import Currency


def summarise_finance(totals: Mapping[str, Any], currency: Currency) -> list[str]:
    """Take a settlement's totals."""

    def money(total: Mapping[str, int]) -> str:
        return f"{currency.display(total['amount_minor'])} for {_count(total['lines'], 'worker')}"

    files, sent = totals["files"], totals.get("sent", {})
    lines = [
        f"to send  {money(sent[name])} by {name}, in {_count(count, 'file')}"
        if name in sent
        else f"journal  {_count(count, 'file')} for {name}"
        for name, count in files.items()
        if name not in ("held", "recover")
    ]
    if totals.get("held_reasons"):
        reasons = ", ".join(f"{why} ({count:,})" for why, count in totals["held_reasons"].items())
        lines.append(f"held     {money(totals['held'])}: {reasons}")
    if "recover" in files:
        lines.append(f"recover  {money(totals['recover'])}")
    return lines


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
