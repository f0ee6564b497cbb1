"""A statement for the terminal and the task log."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from budgetmech.ledger.campaigns.outlook import outlook_of, spell_outlook
from budgetmech.ledger.campaigns.standing import Campaign
from budgetmech.queries.statement import sheets
from budgetmech.queries.statement.days import BALANCES, PROGRESS, WORKER_SPENDING
from budgetmech.queries.statement.gathering import Statement
from budgetmech.queries.statement.sheets import TOTALS, Sheet, spell
from budgetmech.queries.statement.work import MarketWork, Shortfall, Stopped
from budgetmech.queries.statement.worker import WorkerStatement

_WORKERS_SHOWN = _TOPICS_SHOWN = 20

# A worker's row has room for these only where somebody has such an amount.
_RARE = ("open", "lapsed", "voided", "returned", "recovered", *BALANCES, "adjusted")
_IDENTITY = (
    *("earned", "sent", "paid_by_hand", "awaiting_run", "carried", "held", "to_recover"),
    *("written_off", "disputed"),
)
_IDENTITY_IN_WORDS = (
    "earned = sent + paid_by_hand + awaiting_run + carried + held - to_recover - written_off.\n"
    "Money in dispute counts as sent."
)


def overview(statement: Statement) -> str:
    """Return the totals and what they leave out. It names no worker."""
    markets, currencies = sheets.markets(statement), sheets.currencies(statement)
    sections = [f"Statement from {statement.first} to {statement.last}"]
    sections += _tables("market", markets) if markets.rows else ["No market was open."]
    if sum(bool(row[markets.currency]) for row in markets.rows) > len(currencies.rows):
        sections += _tables("currency", currencies)
    if markets.in_use(BALANCES):
        sections.append(_IDENTITY_IN_WORDS)
    if statement.campaigns:
        sections.append(_table("Campaigns, with all their days", sheets.campaigns(statement)))
        sections += filter(None, map(_outlook, statement.campaigns))
    if (topics := sheets.topics(statement)).rows:
        dearest = sorted(topics.rows, key=lambda row: -row[-1])[:_TOPICS_SHOWN]
        title = "By topic" if len(dearest) == len(topics.rows) else "The topics that cost most"
        sections.append(_table(title, replace(topics, rows=dearest)))
    if gaps := sheets.gaps_by_market(statement):
        lines = (f"  {name}: {_printable(gap)}" for name, listed in gaps.items() for gap in listed)
        sections.append("\n".join(["Not included", *lines]))
    return "\n\n".join(sections)


def largest_workers(statement: Statement) -> str:
    """Return the best-paid workers of each market."""
    largest = {
        key: table.sort_by([("payments", "descending"), ("promised", "descending")]).slice(
            0, _WORKERS_SHOWN
        )
        for key, table in statement.workers.items()
    }
    sheet = sheets.workers(replace(statement, workers=largest))
    total, title = sum(map(len, statement.workers.values())), "By worker"
    if total > len(sheet.rows):
        title += f": each market's {_WORKERS_SHOWN} best paid. --out writes all {total:,}."
    shown = sheet.select(
        ["market", "worker_id", "currency", *WORKER_SPENDING, *sheet.in_use(_RARE)]
    )
    return _table(title, shown) if total else ""


def worker_text(statement: WorkerStatement) -> str:
    """Return a statement that can be sent to its worker."""
    worker = _printable(statement.worker)
    sections = [f"Statement for worker {worker}, from {statement.first} to {statement.last}"]
    if not statement.days:
        sections.append("This id has no hire on those dates. Case, spaces and leading zeros count.")
    else:
        days, totals = statement.day_sheet(), statement.total_sheet()
        shown = statement.figures_in_use
        sections += [
            _table("In all", totals.select(["currency", *shown])),
            _table("By day", days.select(["market", "date", "currency", *shown])),
        ]
        if (payments := statement.payment_sheet()).rows:
            sections.append(_table("Payments of these earnings", payments))
    sections += [
        "\n".join(map(_printable, notes)) for notes in (statement.notes, statement.limits) if notes
    ]
    return "\n\n".join(sections)


def work_text(markets: Sequence[MarketWork]) -> str:
    """Return each day's price and deliveries, and the workers who most often fail to deliver."""
    amounts = ("promised", "earned", "open", "lapsed", "voided")
    days = [
        (
            *(work.market, day.date, day.currency, day.hired, day.accepted, f"{day.share:.0%}"),
            *(day.price_text, *map(day.amounts.get, amounts)),
        )
        for work in markets
        for day in work.days
    ]
    columns = ("market", "date", "currency", "hired", "accepted", "share", "price", *amounts)
    topics = [(work.market, *topic) for work in markets for topic in work.topics.items()]
    tables = {
        "Tasks and their mean price, by day": Sheet("work", columns, days),
        "Accepted tasks, by topic": Sheet("topics", ("market", "topic", "tasks"), topics),
        "The workers who have stopped delivering: no task accepted since a date": Sheet(
            "stopped",
            ("market", *Stopped._fields),
            [(work.market, *worker) for work in markets for worker in work.stopped],
        ),
        "The workers who most often had under half of their tasks accepted": Sheet(
            "shortfalls",
            ("market", *Shortfall._fields),
            [(work.market, *worker) for work in markets for worker in work.shortfalls],
        ),
    }
    shown = [_table(title, sheet) for title, sheet in tables.items() if sheet.rows]
    shown += [
        f"Of the {count:,} workers in {work.market} who {what}, the {len(rows)} worst are listed."
        for work in markets
        for rows, count, what in (
            (work.stopped, work.stopped_count, "have stopped"),
            (work.shortfalls, work.shortfall_count, "have missed a day"),
        )
        if count > len(rows)
    ]
    return "\n\n".join(shown) or "Nothing is published for those dates."


def _outlook(campaign: Campaign) -> str:
    today = campaign.config.today()
    if campaign.has_ended(today) or not (outlook := outlook_of(campaign, today)):
        return ""
    lines = [spell_outlook(campaign, outlook), *filter(None, [outlook.warning])]
    return f"The {campaign.book}: " + "\n  ".join(lines)


def _tables(subject: str, sheet: Sheet) -> list[str]:
    names = sheet.columns[: sheet.currency + 1]
    published = replace(sheet, rows=[row for row in sheet.rows if row[sheet.currency]])
    progress = [*PROGRESS, *published.in_use(["adjusted"])]
    tables = {
        f"By {subject}": sheet.select([*names, *TOTALS]),
        f"From promise to payment, by {subject}": published.select([*names, *progress]),
    }
    if published.in_use(BALANCES):
        tables[f"Where the earnings are, by {subject}"] = published.select([*names, *_IDENTITY])
    return [_table(title, table) for title, table in tables.items() if table.rows]


def _table(title: str, sheet: Sheet) -> str:
    rows = [
        list(sheet.columns),
        *spell(sheet, _printable, lambda currency, minor: f"{currency.to_major(minor):,f}"),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    last_name = sheet.currency if sheet.money else 1

    def aligned(row: list[str]) -> Iterator[str]:
        for place, (cell, width) in enumerate(zip(row, widths, strict=True)):
            yield cell.ljust(width) if place <= last_name else cell.rjust(width)

    return "\n".join([title, *(("  " + "  ".join(aligned(row))).rstrip() for row in rows)])


def _printable(text: str) -> str:
    """An id or a reason may hold a terminal's control codes."""
    return text if text.isprintable() else repr(text)
