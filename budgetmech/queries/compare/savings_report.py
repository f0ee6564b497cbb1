"""A market's savings in words and tables: for the terminal, the report, the page and a CSV file."""

from collections.abc import Iterator
from typing import NamedTuple

from budgetmech.clearing_files.report.rendering import render_page
from budgetmech.clearing_files.report.wording import number, percent, price, printable
from budgetmech.common.wording import counted
from budgetmech.queries.compare.savings import Savings
from budgetmech.queries.compare.tables import wrap

TITLE = "What the auction saved"
_LISTED_TOPICS = 25
_RIVALS = {"flat price": "the lowest flat price", "rate card": "the rate card"}


class SavingsPart(NamedTuple):
    """A heading, what was found, a table whose first row names its columns, and small print."""

    title: str
    findings: list[str]
    table: list[list[str]]
    notes: list[str]


def savings_sections(savings: Savings) -> list[SavingsPart]:
    """Return all that is shown, with money and numbers spelled."""
    money, tasks = savings.currency.display, savings.tasks
    methods = [
        [method, number(tasks, 6), money(cost), price(cost / tasks, savings.currency)]
        for method, cost in savings.costs.items()
    ]
    table = [["Method", "Tasks", "Cost", "A task"], *methods]
    sections = [SavingsPart(TITLE, list(_verdicts(savings)), table, list(_caveats(savings)))]
    if savings.card:
        sections.append(_card(savings))
    return [*sections, _targets(savings)]


def _verdicts(savings: Savings) -> Iterator[str]:
    money, auction = savings.currency.display, savings.costs["auction"]
    for method, name in _RIVALS.items():
        if (cost := savings.costs.get(method)) == auction:
            yield f"The auction cost the same as {name}."
        elif cost is not None:
            gap = money(abs(cost - auction))
            gap += f" ({percent(abs(cost - auction) / cost)})" if cost else ""
            yield f"The auction cost {gap} {'less' if auction < cost else 'more'} than {name}."


def _caveats(savings: Savings) -> Iterator[str]:
    money, days = savings.currency.display, savings.days
    yield (
        f"Costs are for the tasks hired on {counted(len(days), 'day')} from {days[0]} to "
        f"{days[-1]}, whether delivered or not, and are before fees."
    )
    flat = f"The flat price is {money(savings.flat_price)}: the lowest that fills the same tasks"
    if savings.daily_cost == savings.costs["flat price"]:
        yield f"{flat}."
    else:
        yield (
            f"{flat} on every day. {savings.dearest_day} needed that much. The lowest flat price "
            f"of each day would have cost {money(savings.daily_cost)} in all."
        )
    yield (
        "The fixed prices are chosen with hindsight: without the bids, you could not have known "
        "them. They take the bids for costs, so that everyone works for any price that meets their "
        "bid."
    )
    if savings.counts_only:
        yield "The flat price buys as many tasks, but ignores what each worker is worth to you."


def _card(savings: Savings) -> SavingsPart:
    money = savings.currency.display
    rows = [
        [printable(topic, 40), f"{tasks:,}", money(amount), money(cost)]
        for topic, (tasks, amount, cost) in savings.card.items()
    ]
    finding = (
        "This is the cheapest price list by topic that fills the same tasks on every day."
        if savings.is_best_card
        else "This price list by topic fills the same tasks on every day. It is the cheapest that "
        "was found: there were too many to try them all."
    )
    more = len(rows) - _LISTED_TOPICS
    notes = [f"Not shown: {counted(more, 'smaller topic')}."] if more > 0 else []
    table = [["Topic", "Tasks", "Price", "Cost"], *rows[:_LISTED_TOPICS]]
    return SavingsPart("The rate card", [finding], table, notes)


def _targets(savings: Savings) -> SavingsPart:
    title, money = "What other targets would cost", savings.currency.display
    if not savings.targets:
        text = "This market buys no number of tasks. To try other budgets, compare its exports."
        return SavingsPart(title, [text], [], [])
    if savings.delivered is None:
        finding = "Nothing shows how much work is delivered, so this assumes that all of it is."
    else:
        basis = "so far, on open days" if savings.is_provisional else "on the days that have ended"
        finding = f"{percent(savings.delivered)} of the hired tasks were accepted {basis}."
        if savings.delivered < 1:
            finding += " So a target takes more hires, of which only the accepted work is paid."
    rows = [
        [
            *(f"{count:,}" for count in (target.wanted, target.hired, target.accepted)),
            money(target.promised),
            money(target.cost),
            price(target.cost / (target.accepted or 1), savings.currency),
        ]
        for target in savings.targets
    ]
    notes = [
        "Each target is spread like the tasks above, and bought in daily batches from the same "
        "bids, with money to spare. Amounts include fees. Daily budgets must cover what is "
        "promised."
    ]
    if any(target.accepted < target.wanted for target in savings.targets):
        notes.append("Where fewer are accepted than the target, workers ran out on some days.")
    if not savings.has_ceiling:
        notes.append(
            "No price here is above the day's highest bid. Set max_payment to make sure of that: "
            "without it, a day that is short of workers spends its whole budget."
        )
    table = [["Target", "Hired", "Accepted", "Promised", "Cost", "A task"], *rows]
    return SavingsPart(title, [finding], table, notes)


def savings_text(savings: Savings) -> str:
    """Lay out the sections for a terminal."""
    blocks = []
    for section in savings_sections(savings):
        widths = [max(map(len, column)) for column in zip(*section.table, strict=True)]
        rows = (
            "  ".join(["", name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in section.table
        )
        blocks += [
            "\n".join([section.title, *(wrap(text, "  ") for text in section.findings)]),
            "\n".join(rows),
            "\n".join(wrap(note, "  - ") for note in section.notes),
        ]
    return "\n\n".join(filter(None, blocks))


def savings_html(savings: Savings) -> bytes:
    """Render the sections as one self-contained page."""
    sections = savings_sections(savings)
    return render_page("savings_report.html", market=savings.market, savings=sections)


def savings_csv(savings: Savings) -> bytes:
    """Render `savings.csv`."""
    currency = savings.currency
    rows = (
        f"{method},{savings.tasks:.15g},{currency.format(cost)},{currency.code}\n"
        for method, cost in savings.costs.items()
    )
    return "".join(["method,tasks,cost,currency\n", *rows]).encode()
