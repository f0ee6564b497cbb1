"""The index finds every task, in few parts, and its hashes are those that stored logs hold."""

import datetime as dt
import random

import pytest

from budgetmech.columns import strings
from budgetmech.errors import DamagedError
from budgetmech.inputs.options import DeliveryOptions
from budgetmech.inputs.work.rows import read_log
from budgetmech.ledger.log.index import Ids, may_hold, row_keys, task_keys
from budgetmech.ledger.log.reading import WorkLog
from budgetmech.ledger.verification.log import log_problems
from budgetmech.reading.options import Source
from tests.ledger.logs import Logger, day, log_csv
from tests.sites import MARKET


def keys_of(*rows):
    table = read_log([Source("a.csv", log_csv(rows))], DeliveryOptions(), dt.UTC).rows
    tasks = task_keys(table["task_id"].combine_chunks())
    return tasks.tolist(), row_keys(table, tasks).tolist()


def test_the_hashes_never_change():
    assert keys_of(("w1", "annotation-1001", 0, "accepted", 1)) == (
        [2093042389984576466],
        [9980897814139371611],
    )


def test_rows_that_differ_in_any_cell_have_different_hashes():
    row = ("w1", "a", "2026-03-01", "accepted", 1, 1)
    others = ("w2", "b", "2026-03-02", "rejected", 2, 2)
    rows = [row, *((*row[:at], cell, *row[at + 1 :]) for at, cell in enumerate(others)), row]
    keys = keys_of(*rows)[1]
    assert keys[0] == keys[-1]
    assert len(set(keys)) == 7


def test_every_task_is_found_after_its_part_was_joined(folder_site, set_today):
    log, draw, known = Logger(folder_site), random.Random(0), []
    log.hire(0)
    for night in range(20):
        ids = [str(draw.randrange(10**night, 2 * 10**night) + n * 10**night) for n in range(3)]
        log.export(*(("w1", task, night % 5) for task in ids))
        reader, known = WorkLog(folder_site.config, MARKET), known + ids
        reader.read()
    state = reader.state
    assert len(state.head.index) <= 4
    assert may_hold(state.head.index, Ids(strings.text_array([str(10**25)]))) == []
    for task in known:
        ids = strings.text_array([task])
        for table in state.fates_of(ids), state.rows_of(Ids(ids)):
            assert table["task_id"].to_pylist() == [task]


def test_an_entry_holds_only_recent_dates_and_old_ones_are_still_found(folder_site, set_today):
    log = Logger(folder_site)
    log.hire(0)
    for night in range(6):
        log.export(*(("w1", f"t{n}", n) for n in range(15 * night, 15 * night + 15)))
        (reader := WorkLog(folder_site.config, MARKET)).read()
        assert len(reader.state.chain.entries[-1].work) <= 36
    assert len(reader.state.head.work) == 90 - 3
    log.site.settle()
    log.export(("w1", "t0", 0, "rejected", 1))
    log.site.settle(correction="copied")
    log.site.settle()
    assert log.owed() == {"w1": 4}
    book = reader.state.book
    assert log_problems(book, [day(0), day(20)])[1] == log.site.problems() == []
    key = book.base_key(reader.state.head.base)
    log.site.write(f"out/{key}", b"")
    with pytest.raises(DamagedError, match=key):
        log_problems(book, [day(0)])
