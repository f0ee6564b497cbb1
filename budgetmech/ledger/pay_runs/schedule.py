"""Which pay runs are due, and which have left the configuration owing money. This only reads."""

import datetime as dt

from budgetmech.config.loading import Config
from budgetmech.ledger.account import read_account
from budgetmech.ledger.catalog import pay_run_names
from budgetmech.ledger.pay_runs.arrivals import arrivals
from budgetmech.ledger.records.keys import RunBook


def due_date(config: Config, name: str, today: dt.date | None = None) -> dt.date | None:
    """Return the last date of the run's schedule, unless that run or a later one is made.

    One run catches up any number of missed ones. A run that waits for its sign-off is still due.
    """
    date = config.pay_run(name).last_scheduled(today or config.today())
    account = read_account(RunBook.latest(config.output, name))
    if account.head and account.head.folder.revision.date >= date:
        return None
    waiting = (s for s in account.revisions if s.state in ("awaiting-approval", "unfinished"))
    return max([date, *(step.folder.revision.date for step in waiting)])


def abandoned_runs(config: Config) -> list[str]:
    """Warn of each pay run that has left the configuration, and still has money to pay."""
    warnings = []
    for name in pay_run_names(config):
        if name in config.pay_runs:
            continue
        account = read_account(RunBook.latest(config.output, name))
        entries = [arrival.step.entry for arrival in arrivals(account, dt.date.max)]
        owed = sum(entry.payouts.amount_minor for entry in entries)
        owed += int(account.workers.balance.clip(0).sum())
        if owed > 0:
            unit = (account.head.entry if account.head else entries[0]).unit
            warnings.append(
                f"The pay run {name} has left the configuration, and still owes "
                f"{unit.display(owed)}. Put it back, and pay that with `budgetmech pay --all`."
            )
    return warnings
