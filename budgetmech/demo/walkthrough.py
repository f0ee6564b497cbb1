"""Runs the shipped nightly DAG on synthetic bids, and shows what it published."""

import csv
import datetime as dt
import importlib.util
import json
import shlex
import shutil
import sys
import tempfile
import textwrap
from contextlib import ExitStack
from pathlib import Path

from budgetmech.demo.local_airflow import local_airflow
from budgetmech.demo.s3_server import BUCKET, S3Server, find_seaweedfs, s3_server
from budgetmech.demo.synthetic import SAMPLE_MARKETS, sample_exports
from budgetmech.errors import BudgetmechError, InputError
from budgetmech.outputs.summary import summarise
from budgetmech.storage.base import Store
from budgetmech.storage.locations import Storage

_CONFIG_NAME = "budgetmech.yaml"
# Its locations are relative, so the same file serves in the bucket and in the copy.
_CONFIG = f"bids: bids\noutput: clearing\ntimezone: UTC\n{SAMPLE_MARKETS}"
_HIRES_SHOWN = 5
_PUBLIC = ("hires", "payouts")


def run_demo(out: Path | None) -> None:
    """Leave the configuration, the bids and all that was published in `out`, or a new folder."""
    _require_airflow()
    folder = _empty_folder(out)
    tick = dt.datetime.now(dt.UTC)
    date = tick.date() - dt.timedelta(days=1)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="budgetmech-")))
        server = _start_server(stack, scratch / "s3")
        storage = Storage(server.client if server else None)
        store = storage.store(f"s3://{BUCKET}" if server else str(folder))
        _say(f"Writing synthetic bids for {date} to {store.url('bids')}")
        for key, data in sample_exports(date).items():
            store.create(f"bids/{key}", data)
        store.create(_CONFIG_NAME, _CONFIG.encode())

        airflow = local_airflow(scratch / "home", store.url(_CONFIG_NAME), server)
        _say("Setting up Airflow on SQLite")
        airflow.run("db", "migrate", log=folder / "airflow.log")
        _say("Running the DAG budgetmech_nightly")
        arguments = ("dags", "test", "budgetmech_nightly", tick.isoformat())
        airflow.run(*arguments, log=folder / "airflow.log")
        if server:
            _copy(store, storage.store(str(folder)))
    for manifest in sorted(folder.glob(f"clearing/audit/*/{date}/r1/manifest.json")):
        _show_market(folder, manifest)
    _say(f"\n{'The S3 server has stopped. A copy of its bucket is' if server else 'It is all'} in")
    _say(f"  {folder}\nTo check every file and replay the day:")
    verify = [_program(), "verify", "--config", str(folder / _CONFIG_NAME), "--date", str(date)]
    _say(f"  {shlex.join(verify)}")


def _program() -> str:
    """Under `make demo` the command is not on the path."""
    return "budgetmech" if shutil.which("budgetmech") else sys.argv[0]


def _require_airflow() -> None:
    for module in ("airflow.sdk", "airflow.providers.amazon", "airflow.providers.standard"):
        if not _is_installed(module):
            raise BudgetmechError(
                f"The demo needs Airflow 3, and {module} is not installed. "
                "Install budgetmech again with its `demo` extra: budgetmech[demo]."
            )


def _is_installed(module: str) -> bool:
    """Look on disk: importing Airflow here would set up a home folder for it."""
    top, *parts = module.split(".")
    package = importlib.util.find_spec(top)
    folders = package and package.submodule_search_locations
    return any(Path(folder, *parts).is_dir() for folder in folders or ())


def _empty_folder(out: Path | None) -> Path:
    if out is None:
        return Path(tempfile.mkdtemp(prefix="budgetmech-demo-"))
    try:
        out.mkdir(parents=True, exist_ok=True)
        in_use = any(out.iterdir())
    except OSError as error:
        raise InputError(f"Cannot use {out}: {error.strerror}. Name another folder.") from None
    if in_use:
        raise InputError(f"{out} is not empty. Name a new folder.")
    return out.absolute()


def _start_server(stack: ExitStack, folder: Path) -> S3Server | None:
    if find_seaweedfs() is None:
        _say("SeaweedFS is not installed, so a folder stands in for S3. The `demo` extra has it.")
        return None
    _say("Starting an S3 server (SeaweedFS) on loopback")
    return stack.enter_context(s3_server(folder))


def _copy(source: Store, target: Store) -> None:
    for entry in source.list(""):
        target.create(entry.key, source.read(entry.key) or b"")


def _show_market(folder: Path, manifest_path: Path) -> None:
    manifest = json.loads(manifest_path.read_bytes())
    day = f"{manifest['market']}/{manifest['date']}"
    hires_path, payouts_path = (folder / f"clearing/{top}/{day}/r1.csv" for top in _PUBLIC)
    with hires_path.open(encoding="utf-8", newline="") as file:
        hires = list(csv.DictReader(file))
    lines = [*summarise(manifest), ""]
    for hire in hires[:_HIRES_SHOWN]:
        lines.append(f"{hire['worker_id']}  {hire['payment']:>8} {hire['currency']}")
    if len(hires) > _HIRES_SHOWN:
        lines.append(f"and {len(hires) - _HIRES_SHOWN:,} more")
    lines += [
        "",
        f"hires    {hires_path}",
        f"payouts  {payouts_path}",
        f"report   {manifest_path.with_name('report.html')}",
    ]
    utility = manifest["settings"]["clearing"]["utility"]
    _say(f"\n{manifest['market']} ({utility}), {manifest['date']}")
    _say(textwrap.indent("\n".join(lines), "  "))


def _say(text: str) -> None:
    print(text, flush=True)
