"""Commands that race leave the day as if one had followed the other."""

import datetime as dt
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import pytest

from budgetmech import ConflictError
from budgetmech.config.loading import Config, load_config
from budgetmech.ledger.account import read_account
from budgetmech.ledger.appending import append
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.drafts import heading, now
from budgetmech.ledger.records.entries import Author, SignOff
from budgetmech.storage.folder import FolderStore
from tests.ledger.faults import Crash, FatalKeyStore, InterruptedStore, WatchedStore
from tests.ledger.scenes import (
    COMMANDS,
    RUN,
    SCENES,
    Scene,
    copies,
    install,
    outcome,
    problems,
    rehearse,
)
from tests.sites import DATE, MARKET, bids_csv

pytestmark = pytest.mark.usefixtures("set_today")

RACERS = 4
RIVALS = {
    "clearing": "run",
    "correction": "release",
    "waiting correction": "void",
    "approval": "reject",
    "rejection": "approve",
    "settlement": "void",
    "waiting settlement": "release",
    "approved settlement": "settle",
    "void": "reconcile",
    "release": "correct",
    "resend": "resend",
    "reconciliation": "correct",
    "clearing for a pay run": "run",
    "pay run": "reconcile",
    "waiting pay run": "release run",
    "approved pay run": "reconcile",
    "release of a run": "pay",
    "reconciliation of a run": "pay",
    "adopted claim": "run",
    "adopted release": "run",
}
# The commands that have something to do on each day.
CONTENDERS = {
    "paid": ["correct", "void", "release", "reconcile"],
    "correction waits": ["approve", "reject", "correct", "void", "reconcile"],
    "delivered": ["settle", "void", "release", "reconcile"],
    "settlement waits": ["approve settlement", "reject settlement", "settle", "void"],
    "run is due": ["pay", "release run", "reconcile"],
}


def race(site, ours, rival, write, wrap_rival=lambda store: store):
    def rival_acts():
        with suppress(Crash):
            rival.attempt(site, wrap_rival)

    went_through = ours.attempt(site, partial(InterruptedStore, step=write, rival=rival_acts))
    if not went_through:  # so it left nothing, and whoever comes next finishes the rival's entry
        rival.attempt(site)
        expected = rehearse(rival)
    elif write <= rehearse(ours).entry:
        expected = rehearse(rival, ours)
    else:
        expected = rehearse(ours, rival)
    assert outcome(site) == expected.outcome, f"at write {write}"


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCENES)
def test_a_rival_at_any_write(folder_site, kind):
    ours = SCENES[kind]
    rehearsal = rehearse(ours)
    for write, site in zip(
        range(len(rehearsal.writes)), copies(folder_site, ours.day), strict=False
    ):
        race(site, ours, Scene(ours.day, RIVALS[kind]), write)
        if write - rehearsal.entry in (0, 1):
            assert problems(site) == []


@pytest.mark.parametrize(
    ("day", "ours", "rival"),
    [(day, *pair) for day, names in CONTENDERS.items() for pair in product(names, repeat=2)],
)
def test_any_rival_takes_the_entrys_number_and_dies(folder_site, day, ours, rival):
    site, ours = install(folder_site, day), Scene(day, ours)
    dying = partial(FatalKeyStore, part="/entries/")
    race(site, ours, Scene(day, rival), rehearse(ours).entry, dying)
    assert problems(site) == []


def test_a_void_that_a_run_has_just_missed_goes_into_the_next(folder_site):
    site = install(folder_site, "run is due")
    rival = partial(Scene("run is due", "void").play, site)
    SCENES["pay run"].play(site, partial(InterruptedStore, step=0, rival=rival))
    pay(site.config, RUN, DATE + dt.timedelta(1))
    assert site.owed(f"finance/recover/{RUN}/") == {"w2": 20, "w3": 20}
    assert problems(site) == []


def test_a_run_finishes_and_takes_in_a_day_that_died_after_its_marker(folder_site):
    site = install(folder_site, "fresh, in a pay run")
    with pytest.raises(Crash):
        SCENES["clearing"].play(site, partial(FatalKeyStore, part="/.inbox/"))
    assert pay(site.config, RUN, DATE).sent_minor == 40_00
    assert problems(site) == []


def test_no_entry_is_added_to_an_account_that_leaves_out_an_unfinished_one(folder_site):
    site = install(folder_site, "paid")
    with pytest.raises(Crash):
        SCENES["release"].play(site, partial(FatalKeyStore, part="/entries/"))
    account, before = site.account(), site.published()
    fields = heading(account.clearing.folder, Author("controller"), None, now())
    assert append(account, SignOff(**fields, approved=True, result="")) is None
    assert site.published() == before


def test_listings_that_rivals_overtake_are_not_taken_for_damage(folder_site):
    site = install(folder_site, "paid")
    store, rivals = WatchedStore(site.config.output), ["void", "reconciliation", "correction"]

    def overtaken(prefix):
        earlier = site.config.output.list(f"{prefix}entries/")
        if rivals:
            SCENES[rivals.pop()].play(site)
        return earlier + site.config.output.list(f"{prefix}r")

    store.list = overtaken
    assert len(read_account(replace(site.book(), store=store)).steps) == 4


start = None


class GatedStore(WatchedStore):
    """Holds back the first entry until every racer has got that far."""

    def create(self, key, data):
        if "/entries/" in key and not any("/entries/" in each for each in self.writes):
            start.wait(timeout=120)
        return super().create(key, data)


def enter(barrier):
    global start
    start = barrier
    Config.today = lambda _: DATE + dt.timedelta(1)


def gated_config(config_path, environment):
    os.environ.update(environment)
    config = load_config(config_path)
    return replace(config, output=GatedStore(config.output))


def run_command(config_path, environment, command, root):
    COMMANDS[command](gated_config(config_path, environment), root)


def run_export(config_path, environment, exports, options):
    """Return the totals that the racer reports, or None for a conflict."""
    config = replace(gated_config(config_path, environment), bids=FolderStore(Path(exports)))
    with suppress(ConflictError):
        return run_day(config, MARKET, DATE, **options).totals
    return None


@pytest.fixture(scope="module")
def in_processes():
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(RACERS, context, enter, (context.Barrier(RACERS),)) as pool:

        def run(function, site, arguments):
            shared = str(site.config_path), dict(os.environ)
            futures = [pool.submit(function, *shared, *each) for each in arguments]
            return [future.result() for future in futures]

        yield run


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCENES)
def test_processes_that_create_the_same_entry_at_once(folder_site, in_processes, kind):
    scene = SCENES[kind]
    site = install(folder_site, scene.day)
    in_processes(run_command, site, [(scene.command, site.root)] * RACERS)
    assert outcome(site) == rehearse(scene).outcome
    assert problems(site) == []


def test_racing_runs_and_then_racing_corrections_have_one_winner_each(site, in_processes, tmp_path):
    for revision, options in (1, {}), (2, {"correction": "race", "accept_overspend": True}):
        exports = [bids_csv(extra=revision * 3 + number % 3) for number in range(RACERS)]
        folders = [tmp_path / f"racer-{revision}-{number}" for number in range(RACERS)]
        for folder, export in zip(folders, exports, strict=True):
            FolderStore(folder).create(f"{MARKET}/{DATE}/bids.csv", export)
        reports = in_processes(run_export, site, [(folder, options) for folder in folders])

        manifest = site.manifests()[-1]
        winner = site.config.output.read(manifest["inputs"][0]["key"])
        assert reports == [manifest["totals"] if each == winner else None for each in exports]
        assert len(site.published("payouts/")) == revision
        assert site.problems() == []
