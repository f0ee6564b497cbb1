"""A command of each kind dies at each of its writes in turn, and the next command recovers."""

import contextlib
from dataclasses import replace
from functools import partial

import pytest

from budgetmech import ConflictError
from budgetmech.errors import DamagedError
from budgetmech.ledger.catalog import open_days
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.resuming import resume
from tests.finance.readers import DAY, configure, give_payees, sent
from tests.ledger.faults import Crash, DyingStore, FatalKeyStore
from tests.ledger.scenes import (
    SCENES,
    books_of,
    copies,
    count_entries,
    install,
    market_of,
    outcome,
    problems,
    public_files,
    rehearse,
)
from tests.sites import DATE, MARKET, bids_csv

pytestmark = pytest.mark.usefixtures("set_today")


def die_and_recover(site, scene, step):
    """Once the entry exists, any command finishes it, whatever has become of its inputs."""
    expected, before = rehearse(scene), public_files(site)
    with pytest.raises(Crash):
        scene.play(site, partial(DyingStore, step=step))
    has_entry, visible = step > 2 * expected.entry, public_files(site)
    assert visible.items() <= expected.outcome[1].items()
    assert has_entry or visible == before
    if has_entry and step % 4 == 1 and site.config.pay_runs:
        give_payees(site)
        for book in books_of(site):
            resume(book)
    elif has_entry and step % 4 == 1:
        market = market_of(site.config)
        site.upload(bids_csv(extra=5), market=market)
        site.report(b"worker_id\nw3\n")
        give_payees(site)
        site.configure({market: {"budget": 1, "finance": ["quickbooks"]}})
        with pytest.raises(ConflictError):
            site.run(market=market)
    else:
        scene.play(site)
    assert outcome(site) == expected.outcome
    assert problems(site) == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCENES)
def test_a_crash_at_any_write_changes_nothing_in_the_end(folder_site, kind):
    """Just after one write, the store is as it is just before the next."""
    scene = SCENES[kind]
    steps = [0, *range(1, 2 * len(rehearse(scene).writes), 2)]
    for step, site in zip(steps, copies(folder_site, scene.day), strict=False):
        die_and_recover(site, scene, step)


@pytest.mark.parametrize("kind", SCENES)
def test_a_crash_just_after_the_entry_on_s3(s3_site, kind):
    scene = SCENES[kind]
    die_and_recover(install(s3_site, scene.day), scene, 2 * rehearse(scene).entry + 1)


@pytest.mark.parametrize("kind", SCENES)
def test_each_scene_adds_an_entry_and_a_repeat_writes_nothing(folder_site, kind):
    scene = SCENES[kind]
    site = install(folder_site, scene.day)
    entries = count_entries(site)
    scene.play(site)
    assert count_entries(site) == entries + 1
    scene.play(site, partial(DyingStore, step=0))


@pytest.mark.parametrize(("part", "is_claimed"), [("/stored/", False), ("/entries/", True)])
def test_the_first_lottery_that_is_claimed_stands(site, part, is_claimed):
    site.upload()
    with pytest.raises(Crash):
        run_day(replace(site.config, output=FatalKeyStore(site.config.output, part)), MARKET, DATE)
    claimed = site.account().chain.stored
    site.upload(bids_csv(extra=5))
    with pytest.raises(ConflictError) if is_claimed else contextlib.nullcontext():
        site.run()
    assert len(claimed) == is_claimed
    assert site.account().chain.stored[: len(claimed)] == claimed
    archived = site.published()[site.manifests()[0]["inputs"][0]["key"]]
    assert archived == bids_csv(extra=0 if is_claimed else 5)
    assert (len(site.published("payouts/")), site.problems()) == (1, [])


@pytest.mark.parametrize("finance", [["paypal"], []])
def test_a_correction_counts_a_release_that_died(folder_site, finance, caplog):
    site = install(folder_site, "paid")
    with pytest.raises(Crash):
        SCENES["release"].play(site, partial(FatalKeyStore, part="/entries/"))
    configure(site, finance, mechanism="proportional-share", budget=30)
    SCENES["correction"].play(site)
    assert "r1 release1 was left unfinished, and its files are published now" in caplog.text
    assert sent(site) == {"w1": 20, "w2": 20, "w3": 20}
    assert site.account().workers.balance.tolist() == [-1000] * 3
    assert site.problems() == []


def test_a_settlement_that_died_on_its_last_day_stays_open(folder_site, set_today):
    site = install(folder_site, "delivered")
    with pytest.raises(Crash):
        SCENES["settlement"].play(site, partial(FatalKeyStore, part="/entries/"))
    set_today(31)
    assert open_days(site.config) == {MARKET: [DATE]}
    assert site.settle().status == "published"
    assert open_days(site.config) == {}


def test_a_stranger_in_place_of_the_payout_file_stops_the_run(folder_site):
    site, key = folder_site, f"payouts/{DAY}/r1.csv"
    site.upload()
    site.run()
    site.delete(f"out/audit/{DAY}/r1/manifest.json")
    site.write(f"out/{key}", b"something else")
    with pytest.raises(DamagedError, match=key):
        site.run()
    assert site.manifests() == []


@pytest.mark.parametrize("kind", ["correction", "settlement"])
def test_a_crash_among_files_that_are_written_side_by_side(folder_site, kind, monkeypatch):
    scene = SCENES[kind]
    steps = range(1, 2 * len(rehearse(scene).writes), 6)
    monkeypatch.setattr("budgetmech.ledger.records.chain._LARGE_FILE", 0)
    for step, site in zip(steps, copies(folder_site, scene.day), strict=False):
        die_and_recover(site, scene, step)
