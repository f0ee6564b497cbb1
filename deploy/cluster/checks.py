"""What must be true after the scenario. Each check is a claim, and whether it holds."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from budgetmech.demo.processes import LOOPBACK
from budgetmech.ledger.account import read_account
from budgetmech.ledger.campaigns.entries import CampaignBook
from budgetmech.ledger.campaigns.standing import waiting_work
from budgetmech.ledger.records.keys import DayBook, MoneyBook
from budgetmech.ledger.verification.campaign import campaign_problems
from budgetmech.ledger.verification.day import verify_day
from deploy.cluster.killing import payment_keys
from deploy.cluster.scenario import (
    BACKFILL,
    CAMPAIGN,
    CAMPAIGN_CENTS,
    CONSUMERS,
    MARKETS,
    NIGHTLY,
    PAY,
    PAY_RUN,
    POOLED,
    SETTLE,
    Scenario,
)
from deploy.cluster.services import USER, Cluster, listening_addresses

Check = tuple[str, bool]


def check_nights(scenario: Scenario, cluster: Cluster) -> Iterator[Check]:
    api, output, last = cluster.api, scenario.config.output, scenario.dates[-1]
    yield "every server listens on loopback only", listening_addresses() == {LOOPBACK}

    runs = api.runs(NIGHTLY)
    states = sorted((run["run_type"], run["state"]) for run in runs)
    expected = [*[("backfill", "success")] * 2, ("manual", "success"), ("scheduled", "failed")]
    yield "of four nightly runs, only the one with the broken export is red", states == expected

    sound = [key for key in _keys(scenario)["hires"] if f"/broken/{last}/" not in key]
    stored = [entry.key for entry in output.list("hires/")]
    yield f"{len(stored)} hire lists: one for each sound export", stored == sound
    paid_early = output.list("payouts/delivered/") + output.list("finance/paypal/delivered/")
    yield "the market that pays on delivery has no money out yet", not paid_early

    clears = api.tasks(task_id="market.clear", order_by="id")
    failed = [each["rendered_map_index"] for each in clears if each["state"] != "success"]
    yield "the broken export failed its own task and no other", failed == ["broken"]

    waited = scenario.released_late_export and _published(scenario.book("late")) == ["r1"]
    yield "the late export was waited for in the triggerer, then published", waited

    yield from _check_kill(scenario, scenario.book("killed"), "clearing")
    book = scenario.book("killed")
    promised = {hire["worker_id"]: _cents(hire["payment"]) for hire in _hires(book)}
    yield f"each of its {len(promised)} hires is paid exactly once", _sent(book) == promised

    accounts = [read_account(scenario.book("signed-off", date)) for date in scenario.dates]
    approvers = [step.approval and step.approval.by for each in accounts for step in each.steps]
    yield "three sign-offs were asked for and recorded", approvers == [USER] * 3
    links = {task["link"].partition("/budgetmech/reports/")[2] for task in scenario.approvals}
    reports = {f"signed-off/{date}/1" for date in scenario.dates}
    yield "each of those requests linked to its own report", links == reports


def check_repair(scenario: Scenario, cluster: Cluster) -> Iterator[Check]:
    (run,) = cluster.api.runs(BACKFILL)
    counts, days = cluster.api.xcom(run, "summarise", "counts"), len(_keys(scenario)["hires"])
    yield (
        f"the backfill DAG published only the repaired day: {counts}",
        run["state"] == "success" and counts == {"published": 1, "skipped": days - 1},
    )


def check_settlement(scenario: Scenario) -> Iterator[Check]:
    yield from _check_kill(scenario, scenario.book("delivered"), "settlement")
    yield _check_earnings(scenario)


def check_growth(scenario: Scenario, cluster: Cluster) -> Iterator[Check]:
    states = [run["state"] for run in cluster.api.runs(SETTLE)]
    yield "three settle runs are green, though one day has no report", states == ["success"] * 3
    steps = _published(scenario.book("delivered"))
    yield (
        "two racing runs added one settlement for the grown report",
        steps == ["r1", "r1-settlement1", "r1-settlement2"],
    )
    yield _check_earnings(scenario)


def check_pay_run(scenario: Scenario, cluster: Cluster) -> Iterator[Check]:
    """Work out what is owed from the hire lists alone."""
    book = scenario.run_book
    yield from _check_kill(scenario, book, "pay run")
    earned: Counter[str] = Counter()
    for day in (scenario.book(market, date) for market in POOLED for date in scenario.dates):
        earned.update({hire["worker_id"]: _cents(hire["payment"]) for hire in _hires(day)})
    yield (
        f"it pays {len(earned)} workers for six days, in one payment each",
        _sent(book) == earned and len(payment_keys(book)) == len(earned),
    )
    events = cluster.api.fetch_all("/assets/events", "asset_events", order_by="timestamp")
    named = [each["extra"]["pay_run"] for each in events if each["name"] == "budgetmech_pay_runs"]
    states = [run["state"] for run in cluster.api.runs(PAY)]
    yield "its DAG run is green, and announced it once", (states, named) == (["success"], [PAY_RUN])


def check_end(scenario: Scenario, cluster: Cluster) -> Iterator[Check]:
    api, output = cluster.api, scenario.config.output
    books = [DayBook(output, market, date) for market in MARKETS for date in scenario.dates]
    verified = sum(bool(each.checked) and not each.problems for each in map(verify_day, books))
    yield f"{verified} of {len(books)} days verify", verified == len(books)

    events = api.fetch_all("/assets/events", "asset_events", order_by="timestamp")
    for kind, expected in _keys(scenario).items():
        stored = [entry.key for entry in output.list(f"{kind}/")]
        yield f"{len(stored)} files under {kind}/, and no other", stored == expected

        urls, asset = {output.url(key) for key in expected}, f"budgetmech_{kind}"
        named = [each["extra"]["files"][f"{kind}.csv"] for each in events if each["name"] == asset]
        yield f"{len(named)} events of {asset} name them all", set(named) == urls

        runs = api.runs(CONSUMERS[kind])
        seen = {url for run in runs for url in api.xcom(run, "files")}
        yield f"a consumer DAG saw {len(seen)} of them, in {len(runs)} runs", seen == urls


def check_campaign_shares(scenario: Scenario) -> Iterator[Check]:
    books = [scenario.book(CAMPAIGN, date) for date in scenario.campaign_dates[:-2]]
    yield "each of the six days was cleared once", all(_published(b) == ["r1"] for b in books)
    promised = _promised(books)
    yield (
        f"they promise {promised / 100:,.2f}, and leave room for the last two days",
        CAMPAIGN_CENTS // 2 < promised < CAMPAIGN_CENTS * 9 // 10,
    )


def check_campaign_limit(scenario: Scenario) -> Iterator[Check]:
    """Work out what is promised and paid from the hire lists and the payment files alone."""
    books = [scenario.book(CAMPAIGN, date) for date in scenario.campaign_dates]
    kill, first = scenario.kills[CAMPAIGN], read_account(books[0]).steps[1]
    yield f"in a campaign's settlement, {kill}", kill.was_midway
    yield "a retry finished it", (first.digest, first.state) == (kill.digest, "published")
    promised, sent = _promised(books), sum(sum(_sent(book).values()) for book in books)
    yield (
        f"work for {promised / 100:,.2f} is in, and {sent / 100:,.2f} is paid: within the budget",
        0 < sent <= CAMPAIGN_CENTS < promised,
    )
    in_time = all(sum(_sent(book).values()) == _promised([book]) for book in books[-2:])
    yield "the last two days, whose work was not late, are paid in full", in_time
    waiting = waiting_work(scenario.config, CAMPAIGN, books[0].date, books[-1].date)
    yield "the rest waits for a person", bool(waiting) and sum(waiting.values()) == promised - sent


def check_campaign_end(scenario: Scenario) -> Iterator[Check]:
    books = [scenario.book(CAMPAIGN, date) for date in scenario.campaign_dates]
    is_paid = (_sent(b) == {h["worker_id"]: _cents(h["payment"]) for h in _hires(b)} for b in books)
    yield "once the overspend is accepted, every hire is paid exactly once", all(is_paid)
    problems, _ = campaign_problems(CampaignBook(books[0].store, CAMPAIGN, books[0].date))
    problems += [problem for book in books for problem in verify_day(book).problems]
    yield f"the campaign and its days verify {' '.join(problems)}".rstrip(), not problems


def _promised(books: list[DayBook]) -> int:
    return sum(_cents(hire["payment"]) for book in books for hire in _hires(book))


def _check_kill(scenario: Scenario, book: MoneyBook, kind: str) -> Iterator[Check]:
    kill, last = scenario.kills[book.market], read_account(book).steps[-1]
    yield f"in a {kind}, {kill}", kill.was_midway
    yield (
        f"a retry finished that same {kind}",
        (last.digest, last.state) == (kill.digest, "published"),
    )


def _check_earnings(scenario: Scenario) -> Check:
    """Work them out from the hire list and the report alone, without the ledger."""
    book, reports = scenario.book("delivered"), scenario.config.deliveries
    report = reports.read(f"delivered/{book.date}/report.csv") if reports else None
    accepted = Counter(r["worker_id"] for r in _rows(report or b"") if r["status"] == "approved")
    earned = {
        worker: _cents(hire["payment"]) * accepted[worker] // int(hire["allocation"])
        for hire in _hires(book)
        if (worker := hire["worker_id"]) in accepted
    }
    return (
        f"the payment files pay {len(earned)} workers for {accepted.total():,} tasks, exactly once",
        bool(earned) and _sent(book) == earned,
    )


def _sent(book: MoneyBook) -> dict[str, int]:
    """Add up the PayPal files by worker, whose id leads the synthetic address."""
    sent: Counter[str] = Counter()
    for key in payment_keys(book):
        for email, amount, *_ in csv.reader(book.require(key).decode().splitlines()):
            sent[email.partition("@")[0]] += _cents(amount)
    return dict(sent)


def _published(book: DayBook) -> list[str]:
    return [step.folder.label for step in read_account(book).steps if step.state == "published"]


def _hires(book: DayBook) -> list[dict[str, str]]:
    return _rows(book.require(book.folder(1).key("hires.csv")))


def _rows(data: bytes) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(data.decode())))


def _cents(amount: str) -> int:
    return int(Decimal(amount) * 100)


def _keys(scenario: Scenario) -> dict[str, list[str]]:
    """Return the hire lists and the payout files that are due in the end."""
    days = [f"{market}/{date}" for market in MARKETS for date in scenario.dates]
    _, second, last = scenario.dates
    payouts = [f"{day}/r1" for day in days if not day.startswith("delivered/")]
    payouts += [
        f"delivered/{day}/r1-settlement{n}" for day, n in ((second, 1), (last, 1), (last, 2))
    ]
    return {
        "hires": sorted(f"hires/{day}/r1.csv" for day in days),
        "payouts": sorted(f"payouts/{name}.csv" for name in payouts),
    }
