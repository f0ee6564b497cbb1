"""A log's commands die, or meet a rival, at each write; and its files are tampered with."""

import json
import shutil
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

from budgetmech.actions.base import perform
from budgetmech.actions.work import SettleWork
from budgetmech.columns.parquet import from_parquet, to_parquet
from budgetmech.columns.tables import with_columns
from budgetmech.common.sealed import digest, seal, unseal
from budgetmech.errors import ConflictError, DamagedError
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.log.entries import LogBook
from budgetmech.ledger.log.reading import WorkLog
from budgetmech.ledger.result import DayConflictError
from budgetmech.ledger.verification.log import log_problems
from tests.ledger.faults import Crash, DyingStore, InterruptedStore
from tests.ledger.logs import Logger, day
from tests.sites import MARKET

FIVE = [("w1", f"t{number}", 1, "accepted", 1) for number in range(5)]


@pytest.fixture
def log(folder_site, set_today):
    log = Logger(folder_site)
    log.hire(0, 1)
    return log


def afresh(log):
    """Yield 0, 1, 2 and so on, each time with the site's files as they are now."""
    root = Path(log.site.root)
    saved = root / "saved"
    names = [each.name for each in root.iterdir() if each.is_dir()]
    for name in names:
        shutil.copytree(root / name, saved / name, copy_function=shutil.copy2)
    for step in count():
        yield step
        for name in names:
            shutil.rmtree(root / name)
            shutil.copytree(saved / name, root / name)


def race(log, step, command, rival):
    """Return False once the command has no write number `step`."""
    store = InterruptedStore(log.site.config.output, step, rival)
    with suppress(DayConflictError):
        command(replace(log.site.config, output=store))
    return store.raced


def settle_all(log, **options):
    for number in 0, 1:
        log.site.settle(day(number), **options)
    assert log_problems(LogBook(log.site.config.output, MARKET), [day(0), day(1)])[1] == []
    assert log.site.problems(day(0)) == log.site.problems(day(1)) == []
    return log.owed(0), log.owed(1)


@pytest.mark.slow
def test_a_crash_at_any_write_is_finished_by_the_next_settlement(log):
    log.export(*FIVE)
    for step in afresh(log):
        config = log.site.config
        with suppress(Crash):
            settle_day(replace(config, output=DyingStore(config.output, step)), MARKET, day(0))
            break
        log.export(*FIVE, ("w2", "u", 0))
        assert settle_all(log) == ({"w1": 4, "w2": 1}, {"w1": 2})
    assert step > 20


@pytest.mark.slow
def test_rivals_that_read_different_exports_pay_each_task_once(log):
    log.export(*FIVE)

    def rival():
        log.export(("w2", "t0", 0), ("w2", "u", 1), *FIVE[1:], name="other.csv")
        settle_all(log)

    for step in afresh(log):
        if not race(log, step, lambda config: settle_day(config, MARKET, day(0)), rival):
            break
        # Whoever comes first decides whose t0 is.
        assert settle_all(log) in (({"w1": 4, "w2": 1}, {"w1": 2}), ({"w1": 4, "w2": 2}, {}))
    assert step > 10


@pytest.mark.slow
def test_a_void_during_a_settlement_pays_the_worker_nothing_for_that_day(log):
    log.export(*FIVE, ("w2", "u", 0))
    next_day = set()
    for step in afresh(log):
        void = lambda: log.site.void("w1")  # noqa: E731
        if not race(log, step, lambda config: settle_day(config, MARKET, day(0)), void):
            break
        first, second = settle_all(log)
        assert first == {"w2": 1}
        next_day.add(second["w1"])
    assert step > 10
    # Work that the log has not given to the voided hire yet goes to the worker's next.
    assert next_day == {2, 8}


@pytest.mark.slow
def test_work_that_is_logged_during_a_correction_goes_to_the_hires_that_stand(log):
    log.export(("w9", "x", 0))
    log.site.settle()
    log.bid(0, "w1", "w2", "w4")
    outcomes = []
    for settles in False, True:

        def rival(settles=settles):
            log.export(("w3", "a", 0), ("w4", "b", 0), ("w1", "c", 0))
            log.site.settle() if settles else WorkLog(log.site.config, MARKET).read()

        for step in afresh(log):
            correct = lambda config: run_day(config, MARKET, day(0), correction="late")  # noqa: E731
            if not race(log, step, correct, rival):
                break
            outcomes.append(log.site.account().clearing.entry.revision)
            assert settle_all(log)[0] == {"w1": 1, "w3" if outcomes[-1] == 1 else "w4": 1}
        shutil.rmtree(Path(log.site.root, "out"))
        shutil.move(Path(log.site.root, "saved/out"), log.site.root)
        shutil.rmtree(Path(log.site.root, "saved"))
    assert set(outcomes) == {1, 2}


@pytest.mark.slow
def test_a_task_that_is_accepted_again_during_its_correction_is_paid_once(log):
    log.export(*FIVE[:4])
    settle_all(log)
    log.export(("w1", "t0", 1, "rejected", 2))

    def rival():
        log.export(("w1", "t0", 1, "accepted", 3), FIVE[4])
        settle_all(log)

    for step in afresh(log):
        correct = lambda config: settle_day(config, MARKET, day(0), correction="spam")  # noqa: E731
        if not race(log, step, correct, rival):
            break
        assert settle_all(log) == ({"w1": 4}, {"w1": 2})
    assert step > 5


@pytest.mark.slow
@pytest.mark.parametrize("report", [b"worker_id,task_id\nw1,a\n", b"worker_id\nw1\n"])
def test_a_dated_settlement_that_races_the_logs_first_reading_pays_a_task_once(log, report):
    with_log = log.site.config
    log.configure(log=None)
    log.site.report(report, date=day(1))
    log.export(("w1", "a", 1))

    def rival():
        with suppress(ConflictError):  # a report without ids may have paid it
            settle_day(with_log, MARKET, day(0))

    winners = set()
    for step in afresh(log):
        if not race(log, step, lambda config: settle_day(config, MARKET, day(1)), rival):
            break
        rival()
        assert (log.owed(0), log.owed(1)) in (({"w1": 1}, {}), ({}, {"w1": 2}))
        assert log.site.problems(day(0)) == log.site.problems(day(1)) == []
        winners.add(bool(log.owed(0)))
    assert winners == {True, False}


@pytest.mark.slow
def test_a_crash_while_a_file_is_forgotten_is_finished_by_asking_again(log):
    log.export(("w1", "a", 0, "rejected", 5), ("w2", "b", 0))
    settle_all(log)
    log.export(("w1", "a", 0, "accepted", 1))
    forget = SettleWork(MARKET, (day(0),), "wrong project", "export.csv")
    for step in afresh(log):
        config = log.site.config
        with suppress(Crash):
            perform(replace(config, output=DyingStore(config.output, 3 * step)), forget)
            break
        perform(config, forget)
        assert settle_all(log) == ({"w1": 1}, {})
    assert step > 5


@pytest.mark.parametrize("lost", ["void", "settlement"])
def test_verify_fails_if_a_day_has_lost_what_the_log_rests_on(log, lost):
    if lost == "void":
        log.site.void("w1")
    log.export(("w1", "a", 0))
    settle_all(log)
    log.export(("w9", "b", 1), name="more.csv")
    settle_all(log)
    for key in log.site.published():
        if f"/{day(0)}/" in key and (f"{lost}1" in key or key.endswith("entries/0002.json")):
            log.site.delete(f"out/{key}")
    (problem,) = log.site.problems(day(0))
    assert f"rests on a {lost} that labels 2026-03-01 does not have" in problem


@pytest.mark.slow
def test_a_dated_report_and_the_log_race_for_one_task(log):
    log.configure({"changes": {str(day(1)): {"delivery": {"log": log.folder}}}}, log=None)
    log.report(0, ("w1", "a"))
    log.export(("w1", "a", 1))
    outcomes = []
    for step in afresh(log):
        rival = lambda: log.site.settle(day(1))  # noqa: E731
        if not race(log, step, lambda config: settle_day(config, MARKET, day(0)), rival):
            break
        outcomes.append(settle_all(log))
    assert {repr(each) for each in outcomes} == set(map(repr, [outcomes[0], outcomes[-1]]))
    assert (outcomes[0], outcomes[-1]) == (({}, {"w1": 2}), ({"w1": 1}, {}))


def test_a_log_on_s3_is_paid_and_verified(s3_site, set_today):
    log = Logger(s3_site)
    log.hire(0, 1)
    log.export(*FIVE)
    assert settle_all(log) == ({"w1": 4}, {"w1": 2})


def test_verify_names_each_file_of_the_log_that_is_edited(log):
    log.export(*FIVE, ("w9", "x", 0))
    settle_all(log)
    files = log.site.published(f"audit/{MARKET}/log/")
    assert {key.split("/")[3] for key in files} == {"entries", "files", "lists", "tables"}
    for key, data in files.items():
        log.site.write(f"out/{key}", data + b" ")
        with pytest.raises(DamagedError, match=key):
            log_problems(LogBook(log.site.config.output, MARKET), [day(0)])
        log.site.write(f"out/{key}", data)


def test_verify_replays_an_allocation_that_was_forged_with_its_digests(log):
    log.export(*FIVE)
    WorkLog(log.site.config, MARKET).read()
    book = LogBook(log.site.config.output, MARKET)
    entry = unseal(book.require(book.entry_key(1)), "")
    work = entry["work"][str(day(1))]
    fates = from_parquet(book.require(book.table_key(work["fates"])))
    forged = to_parquet(with_columns(fates, tasks=fates["tasks"].to_numpy() + 1))
    work |= {"fates": digest(forged), "tasks": {"given": 2}}
    log.site.write(f"out/{book.table_key(digest(forged))}", forged)
    log.site.write(f"out/{book.entry_key(1)}", seal(entry))
    (problem,) = log_problems(book, [day(1)])[1]
    assert "does not give the tasks of 2026-03-02 to the hires that its rows do" in problem


def test_a_day_is_not_settled_from_a_log_that_has_lost_its_entries(log):
    log.export(*FIVE)
    settle_all(log)
    log.export(("w2", "u", 0), name="more.csv")
    settle_all(log)
    last = f"audit/{MARKET}/log/entries/0002.json"
    assert json.loads(log.site.published(last)[last])["number"] == 2
    log.site.delete(f"out/{last}")
    log.site.delete("log/more.csv")
    with pytest.raises(DamagedError, match=r"0002\.json is missing"):
        log.site.settle()
