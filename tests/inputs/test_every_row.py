"""Every row of every table is used, or is named with a reason."""

import datetime as dt
import random
import re
from contextlib import suppress

import pandas as pd
import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.frames import topics_from_frame, workers_from_frame
from budgetmech.inputs.options import DeliveryOptions, ReadOptions
from budgetmech.inputs.payees import read_payees
from budgetmech.inputs.results.files import read_results
from budgetmech.inputs.topics import read_topics
from budgetmech.inputs.work.report import read_report
from budgetmech.inputs.work.rows import read_log
from budgetmech.inputs.workers import read_workers
from budgetmech.reading.options import TableFormat
from budgetmech.terms import make_terms
from tests.inputs.reading import as_workbook, read_leniently, source

LENIENT = DeliveryOptions(max_rejected_share=1)


def bids(file):
    export = read_leniently(file.data, min_bids=0)
    return export.bids.worker_ids.to_pylist(), [export.rejected, export.set_aside], export


def log(file):
    work = read_log([file], LENIENT, dt.UTC)
    return work.rows["worker_id"].to_pylist(), [work.rejected], work


def report(file):
    found = read_report([file], LENIENT)
    return found.worker_ids.to_pylist(), [found.rejected], found


def workers(file):
    table = read_workers(file, ReadOptions(), closed_pool=False)
    return table.worker_ids.to_pylist(), [], table


def topics(file):
    table = read_topics(file, ReadOptions())
    return table.names.to_pylist(), [], table


def payees(file):
    table = read_payees(file, ReadOptions())
    return list(table.by_worker), [], table


def results(file):
    found = read_results(file, TableFormat())
    return [line.reference for line in found.lines], [], found


# Each reader returns the names that it used, its lists of other rows, and what has its warnings.
TABLES = {
    bids: ("worker_id,cost", "{at}"),
    log: ("worker_id,task_id,done_at", "t{at},2026-03-02"),
    report: ("worker_id,tasks", "{at}"),
    workers: ("worker_id,blocked", "fraud"),
    topics: ("topic,weight", "{at}"),
    payees: ("worker_id,email", "w{at}@example.com"),
    results: ("payout_id,status", "paid"),
}
ODD_NAMES = ["Response", "soma", "Sum", "mean", "Max", "Total", "Summary", "my id", "who are you?"]
ODD_NAMES += ["-", "", "Worker ID", "anonymous"]


def joined_by_hand(rng, header, cells):
    """Return the lines of files that were joined with `cat`, and the name on each line of data."""
    names = rng.sample(ODD_NAMES, 2) + [f"w{at}" for at in range(rng.randint(1, 5))]
    rng.shuffle(names)
    lines, named, headers = [], {}, 0
    for at, name in enumerate(names, 1):
        if rng.random() < (0.4 if headers else 0.9) or not (headers or at < len(names)):
            lines.append(f"{header},note")
            headers += 1
        values = cells.format(at=at) if rng.random() < 0.95 else re.sub("[^,]+", "soon", cells)
        lines.append(f"{name},{values}," + rng.choice([""] * 9 + ['"good', 'screen 15"']))
        named[len(lines)] = name
    return lines, named


def lines_named_in(notes):
    named = set()
    for note in notes:
        for first, last in re.findall(r"lines (\d+) to (\d+)", note):
            named.update(range(int(first), int(last) + 1))
        for numbers in re.findall(r"\b(?:line|row)s? (\d+(?:, \d+)*)", note):
            named.update(map(int, numbers.split(",")))
        if above := re.search(r"skipped (\d+) \w+ above the header", note):
            named.update(range(1, int(above[1]) + 1))
    return named


@pytest.mark.slow
@pytest.mark.parametrize("reader", TABLES, ids=lambda reader: reader.__name__)
def test_no_row_vanishes(reader):
    read = 0
    for seed in range(120):
        lines, named = joined_by_hand(random.Random(seed), *TABLES[reader])
        text = "\n".join(lines)
        data = text if seed % 40 else as_workbook(rows=[line.split(",") for line in lines])
        with suppress(InputError):  # A table that is refused loses no row.
            used, lists, found = reader(source(data))
            listed = {line for rows in lists for line in rows["line"].to_pylist()}
            listed |= lines_named_in([*found.warnings, *getattr(found, "inferred", ())])
            lost = [line for line, name in named.items() if name not in used and line not in listed]
            assert not lost, text
            read += 1
    assert read > 50


def test_a_row_between_two_headers_is_read():
    assert workers(source("worker_id,blocked\nw1,fraud\nworker_id,blocked\nw4,fraud\n"))[0] == [
        "w1",
        "w4",
    ]


@pytest.mark.parametrize("hidden", ["w1,yes,fraud\n", "w1,yes\n", "Ana Lee,yes\n", ""])
def test_two_stray_quotes_cannot_hide_a_block(hidden):
    file = f'worker_id,blocked,note\nw9,yes,\nw7,,"good\n{hidden}w8,yes,screen 15"\n'
    with pytest.raises(InputError, match=r"lines 3 to \d: quotes join"):
        workers(source(file))


def test_a_note_may_have_several_lines():
    assert workers(source('worker_id,note,blocked\nw7,"Good,\nfast, and kind",no\n'))[0] == ["w7"]


@pytest.mark.parametrize(
    ("reader", "table", "total"),
    [
        (workers, "worker_id,blocked,max_tasks\na,,5\nb,,6", "Total,0,11"),
        (workers, "worker_id,blocked,utility\na,,5\nb,,6", "Average,,#DIV/0!"),
        (workers, "worker_id,blocked,max_tasks\na,,5\nb,,6", ",,11"),
        (topics, "topic,weight,demand\na,1,5\nb,2,6", "Total (2 topics),,11"),
        (topics, "topic,weight,demand\na,1,5\nb,2,6", "Sum,3,11"),
        (results, "payout_id,status,amount\na,paid,5\nb,paid,6", "Grand Total,,11"),
        (results, "payout_id,status,amount,currency\na,paid,5,USD\nb,paid,6,USD", ",Total,$11,USD"),
        (payees, "worker_id,email\na,a@example.com\nb,b@example.com", "Total,2"),
    ],
)
def test_a_row_of_totals_is_left_out_with_a_warning(reader, table, total):
    used, _, found = reader(source(f"{table}\n{total}\n"))
    assert used == ["a", "b"]
    (warning,) = found.warnings
    assert "line 4: the row looks like a total" in warning


def test_a_row_that_is_only_named_like_a_total_is_used():
    assert workers(source("worker_id,blocked\na,1\nb,0\nsum,1\n"))[0] == ["a", "b", "sum"]
    assert topics(source("topic,weight\na,1\nb,1\nSummary,1\n"))[0] == ["Summary", "a", "b"]
    with pytest.raises(InputError, match="worker_id is empty"):
        workers(source("worker_id,blocked\na,yes\n,fraud\n"))


def test_a_column_that_is_not_used_is_named_once():
    table = workers(source("worker_id,blocked,rating,note,\na,yes,5,x,\nb,,4,,\n"))[2]
    assert table.warnings == ("bids has 2 columns that budgetmech does not use: 'rating', 'note'.",)
    said = " ".join(topics(source("topic,demand,wieght,price\na,1,2,3\n"))[2].warnings)
    assert said.count("'wieght'") == said.count("'price'") == 1


def test_dataframes_have_the_same_rules():
    frame = pd.DataFrame({"topic": ["a", "Total"], "weight": [1, 1], "price": [2, 2]})
    renamed = frame.rename(columns={"topic": "worker_id", "weight": "utility"})
    listed = topics_from_frame(frame, make_terms(10, utility="coverage"))
    for table in listed, workers_from_frame(renamed, closed_pool=False):
        total, unused = table.warnings
        assert ("row 1: the row looks like a total" in total, "'price'" in unused) == (True, True)
