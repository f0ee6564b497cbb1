"""Checks each day's share of its campaign, and that the days together keep to the budget."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence

from budgetmech.columns.conversion import to_numpy
from budgetmech.ledger.account import DayAccount, read_account
from budgetmech.ledger.campaigns.entries import CampaignBook, CampaignEntry, read_campaign_entry
from budgetmech.ledger.campaigns.standing import dates_under, stored_campaigns
from budgetmech.ledger.records.chain import read_chain
from budgetmech.ledger.records.entries import Clearing
from budgetmech.ledger.records.keys import DayBook
from budgetmech.ledger.records.shares import Share
from budgetmech.storage.base import Store


def share_problems(day: DayAccount) -> Iterator[str]:
    """Check that a day's revisions keep to its share, and that its campaign gave it that one."""
    clearings = [step.entry for step in day.published(Clearing) if step.entry.share]
    for entry in clearings:
        assert entry.share is not None
        if not _keeps_to(day, entry, entry.share):
            yield f"{entry.folder} was not cleared within its share."
    if not (clearings and (share := clearings[0].share) and share.campaign):
        return
    book = CampaignBook(day.book.store, day.book.market, share.campaign.first)
    key = book.entry_key(share.entry)
    reserved = read_campaign_entry(book.require(key), book.store.url(key))
    given = reserved.days.get(day.book.date)
    if not given or any(entry.share != given.share for entry in clearings):
        yield f"{day.book} has another share than {book.store.url(key)} gave it."
    elif not _is_even(reserved, share, math.ceil(clearings[0].terms.min_payment or 1)):
        yield f"{book.store.url(key)} gives {day.book} more than its part of what was left."


def campaign_problems(book: CampaignBook) -> tuple[list[str], list[str]]:
    """Check a campaign's entries against all its days. Return the problems, and some notes."""
    entries = read_chain(book, book.list_keys(), read_campaign_entry).entries
    if not entries:
        raise book.missing(book.entry_key(1))
    head, store = entries[-1], book.store
    problems = [
        f"{store.url(book.entry_key(entry.number))} sets aside more than the budget."
        for before, entry in zip([None, *entries], entries, strict=False)
        if _overdraws(before, entry)
    ]
    dates = dates_under(store, f"hires/{book.market}/", head.terms.first, head.terms.last)
    days = {d: read_account(DayBook(store, book.market, d)) for d in sorted(dates | {*head.days})}
    # A day that is settled or voided meanwhile has more set aside in one of the entries since.
    since = read_chain(
        book, book.list_keys(), read_campaign_entry, lambda e: e.number <= head.number
    )
    if any(
        date not in head.days and _campaign_of(day) not in (None, book.first)
        for date, day in days.items()
    ):
        return problems, ["Another campaign has taken over its days."]
    spent, notes = 0, []
    for date, day in days.items():
        holds = [entry.days[date].held for entry in since.entries if date in entry.days]
        earned = day.totals.earned + day.totals.fees if day.totals else 0
        spent += earned
        if earned > max(holds, default=0) and (holds or _campaign_of(day) == book.first):
            problems.append(f"{day.book} has earned more than its campaign set aside for it.")
        if not day.steps and max(holds, default=0):
            notes.append(f"{date} has reserved its share, and is not cleared. Run that date again.")
    last, money = since.entries[-1].terms, since.entries[-1].terms.unit.display
    entries += since.entries[1:]
    accepted = [entry for entry in entries if entry.overspend_minor]
    notes += (
        f"{e.by} accepted an overspend of {money(e.overspend_minor)} for {e.date} on {e.at[:10]}."
        for e in accepted
    )
    # The days that were published before it began may have spent more than it has.
    most = max(entries[0].terms.budget_minor, sum(day.held for day in entries[0].days.values()))
    most = max(most, *(entry.terms.budget_minor for entry in entries))
    if spent > most + sum(entry.overspend_minor for entry in accepted):
        problems.append(f"Its days have earned {money(spent)}, which is more than the budget.")
    return problems, [f"{money(spent)} of {money(last.budget_minor)} is spent.", *notes]


def campaigns_with(store: Store, market: str, dates: Sequence[dt.date]) -> list[CampaignBook]:
    """Return the campaigns that may have a day among some dates, from one listing."""
    firsts = [first for first in stored_campaigns(store, market) if first <= dates[-1]]
    earlier = [first for first in firsts if first <= dates[0]]
    return [CampaignBook(store, market, first) for first in firsts[max(len(earlier) - 1, 0) :]]


def _keeps_to(day: DayAccount, entry: Clearing, share: Share) -> bool:
    totals = entry.totals
    tasks = totals.hires if entry.tasks_hired is None else entry.tasks_hired
    if totals.budget_minor > (share.budget_minor or totals.budget_minor):
        return False
    if share.topics is None or "assignments" not in entry.tables:
        return share.tasks is None or entry.terms.tasks_wanted is None or tasks <= share.tasks
    by_topic = day.table(entry, "assignments").group_by("topic").aggregate([("tasks", "sum")])
    most = [share.topics.get(topic, 0) for topic in by_topic["topic"].to_pylist()]
    return bool((to_numpy(by_topic["tasks_sum"]) <= most).all())


def _is_even(entry: CampaignEntry, share: Share, least: int) -> bool:
    others = [day for date, day in entry.days.items() if date != entry.date]
    left = entry.terms.budget_minor - sum(day.money for day in others)
    wanted = [(share.tasks, entry.terms.tasks, sum(day.tasks for day in others))]
    if entry.demands:
        wanted = [
            (tasks, entry.demands.get(topic, 0), sum(day.topics.get(topic, 0) for day in others))
            for topic, tasks in (share.topics or {}).items()
        ]
    return (share.budget_minor or 0) <= min(left, max(left // share.days_left, least)) and all(
        target is None or (tasks or 0) <= -((taken - target) // share.days_left)
        for tasks, target, taken in wanted
    )


def _overdraws(before: CampaignEntry | None, entry: CampaignEntry) -> bool:
    """A day that is new to the campaign, and has no share, was published before it began."""
    known = before.days if before else {}
    is_raised = any(
        day.held > (known[date].held if date in known else day.use.spent + day.use.open)
        for date, day in entry.days.items()
    )
    excess = sum(day.held for day in entry.days.values()) - entry.terms.budget_minor
    return is_raised and excess > 0 and not entry.overspend_minor


def _campaign_of(day: DayAccount) -> dt.date | None:
    share = day.clearing.entry.share if day.clearing else None
    return share.campaign.first if share and share.campaign else None
