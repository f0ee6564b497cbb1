"""Warns of hires whom the buyer has turned away: voided on another day, or blocked since.

Each void leaves a note under `audit/.voided/`. So a night reads one small file for each void, and
not the market's history.
"""

import datetime as dt
import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from budgetmech.columns import strings
from budgetmech.columns.conversion import to_arrow, to_numpy
from budgetmech.columns.strings import Text
from budgetmech.common.wording import counted, listed
from budgetmech.config.loading import Config
from budgetmech.config.schema import MarketSettings
from budgetmech.errors import InputError
from budgetmech.ledger.records.book import Folder
from budgetmech.ledger.records.postings import worker_ids
from budgetmech.ledger.track_record import RecentDays, screen_ids
from budgetmech.storage.base import THREADS
from budgetmech.terms import Terms

# No market's name starts with a full stop.
_NOTES = "audit/.voided/"

# The date and the market of a void, and its workers.
_Voided = tuple[str, str, Sequence[str]]


def void_note(folder: Folder, workers: Sequence[str]) -> dict[str, bytes]:
    """Return, by key, the file by which later clearings learn of a void."""
    key = f"{_NOTES}{folder.revision.market}/{folder.revision.date}/{folder.label}.json"
    return {key: json.dumps(list(workers)).encode()}


def hired_ids(decisions: pa.Table, voided: Sequence[str]) -> Text:
    """Return the ids of those whom the decisions hire, but for the day's own `voided`."""
    ids = worker_ids(decisions).filter(to_arrow(to_numpy(decisions["allocation"]) > 0))
    return ids.filter(pc.invert(pc.is_in(ids, strings.text_array(voided)))) if voided else ids


def voided_before(config: Config, recent: RecentDays, hires: Text) -> Iterator[str]:
    """Warn of hires who were voided on another day of the market, or in a market of its pay run."""
    voids = sorted(_voids(config, recent))
    last = {worker: (market, date) for date, market, workers in voids for worker in workers}
    if not last:
        return
    if again := hires.filter(pc.is_in(hires, strings.text_array(list(last)))).to_pylist():
        table = config.market(recent.market).on(recent.date).workers
        remedy = (
            f"write a reason under `blocked` in their rows of {table}"
            if table
            else "set `workers` to a table with the columns worker_id and blocked, and list them"
        )
        latest = " ".join(max((last[worker] for worker in again), key=lambda void: void[1]))
        yield (
            f"{counted(len(again), 'hire')} had pay voided before, last for {latest}: "
            f"{listed(again)}. A void applies to one day only. To block a worker, {remedy}."
        )


def shut_out_since(
    config: Config, settings: MarketSettings, terms: Terms, hires: Text, *, is_published: bool
) -> Iterator[str]:
    """Warn of hires, made under a stored workers table, whom today's table would not admit.

    `terms` are today's. `is_published` says whether any revision of the day is.
    """
    if not settings.workers:
        return
    try:
        exclusion = screen_ids(config, settings, terms, hires, None)["exclusion"]
    except InputError as error:
        yield f"Today's workers table is unusable, so a hire may have been blocked since: {error}"
        return
    remedy = "To cancel their pay and keep the others' prices, use `budgetmech void`."
    if not is_published:
        remedy += " To clear the day without them, run it with --correct REASON."
    for kind, state in ("blocked", "blocked in"), ("unlisted", "missing from"):
        if names := hires.filter(to_arrow(strings.equals(exclusion, kind))).to_pylist():
            yield (
                f"This revision hires {counted(len(names), 'worker')} now {state} the workers "
                f"table: {listed(names)}. {remedy}"
            )


def _voids(config: Config, recent: RecentDays) -> list[_Voided]:
    """Earlier releases left no notes, so the recent days are searched for their voids too."""
    store, markets = recent.store, _same_workers(config, recent.market, recent.date)
    notes = {}
    for file in store.list(_NOTES if len(markets) > 1 else f"{_NOTES}{recent.market}/"):
        with suppress(ValueError):  # such as what a desktop leaves in a folder
            market, date, name = file.key.removeprefix(_NOTES).split("/")
            is_today = (market, date) == (recent.market, str(recent.date))
            if market in markets and name.endswith(".json") and not is_today:
                notes[file.key] = date, market
    with ThreadPoolExecutor(THREADS) as pool:
        contents = list(pool.map(store.read, notes))
    voids: list[_Voided] = []
    for (key, (date, market)), data in zip(notes.items(), contents, strict=True):
        try:
            voids.append((date, market, [str(worker) for worker in json.loads(data or b"")]))
        except (ValueError, TypeError):
            recent.warnings.append(f"{store.url(key)} was edited. Restore it from a backup.")

    unnoted = [
        date
        for date, files in recent.files.items()
        if sum(_is_void_manifest(file.key) for file in files)
        > list(notes.values()).count((str(date), recent.market))
    ]
    return voids + recent.read(unnoted, lambda day: (str(day.book.date), recent.market, day.voided))


def _is_void_manifest(key: str) -> bool:
    *_, step, name = key.split("/")
    return step.startswith("void") and name == "manifest.json"


def _same_workers(config: Config, market: str, date: dt.date) -> set[str]:
    """Return the markets in which a `worker_id` is known to be the same person as in this one."""
    run = config.market(market).on(date).pay_run
    others = (name for name, each in config.markets.items() if run and each.on(date).pay_run == run)
    return {market, *others}
