"""Takes a synthetic week from bids to payment, through the shipped DAGs."""

import datetime as dt
import importlib.util
import json
import secrets
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from budgetmech.config.loading import load_config
from budgetmech.demo import narration, sample_week
from budgetmech.demo.local_airflow import LocalAirflow, local_airflow
from budgetmech.demo.s3_server import BUCKET, S3Server, find_seaweedfs, s3_server
from budgetmech.demo.sample_week import MARKET, PAY_RUN, PAYEES, SampleWeek
from budgetmech.errors import BudgetmechError, InputError
from budgetmech.ledger.account import Account, read_account
from budgetmech.ledger.records.keys import DayBook, RunBook
from budgetmech.storage.base import Store
from budgetmech.storage.locations import Storage

_CONFIG_NAME = "budgetmech.yaml"
_DAY = dt.timedelta(days=1)
# No schedule does the user's jobs for them.
_ONLY_BY_HAND = {
    "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
    "AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE": "false",
}


def run_demo(out: Path | None, *, serves: bool = False) -> None:
    """Leave the configuration, the inputs and all that was published in `out`, or a new folder.

    If it `serves`, the week's last step is left to the user, in Airflow's web interface.
    """
    _require_airflow()
    folder = _empty_folder(out)
    week, log = SampleWeek.before(dt.datetime.now(dt.UTC).date()), folder / "airflow.log"
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="budgetmech-")))
        server = _start_server(stack, scratch / "s3")
        storage = Storage(server.client if server else None)
        store = storage.store(f"s3://{BUCKET}" if server else str(folder))
        store.create(_CONFIG_NAME, sample_week.CONFIG.encode())
        store.create(PAYEES, sample_week.payees())
        airflow = local_airflow(scratch / "home", store.url(_CONFIG_NAME), server, _ONLY_BY_HAND)
        _say("Setting up Airflow on SQLite")
        airflow.run("db", "migrate", log=log)
        output = load_config(store.url(_CONFIG_NAME), storage).output
        walkthrough = _Walkthrough(week, store, output, server, airflow, log)
        walkthrough.play()
        if serves:
            walkthrough.serve()
        else:
            walkthrough.repair()
        if server:
            _copy(store, storage.store(str(folder)))
    if serves:
        _say(f"\nAirflow has stopped. The demo's files are in {folder}.")
    else:
        _say_where_to_look(folder, week, is_copy=server is not None)


@dataclass(frozen=True)
class _Walkthrough:
    """The week's steps. Inputs go into `store`, and only the DAGs write to `output`."""

    week: SampleWeek
    store: Store
    output: Store
    server: S3Server | None
    airflow: LocalAirflow
    log: Path

    def play(self) -> None:
        """Play the week up to a payment's bounce."""
        _say(f"\nThe week of {self.week.hiring_days[0]}, on synthetic data.")
        self._bid()
        self._hire()
        self._deliver()
        self._pay()
        self._bounce()

    def serve(self) -> None:
        """Start Airflow with a sign-off and a bounce waiting, and keep it up until Ctrl-C."""
        from budgetmech.demo.serving import serve  # it needs what comes with Airflow

        _say("\n6. Your turn: starting Airflow's web interface on loopback")
        friday, login = str(self.week.friday), ("demo", secrets.token_urlsafe(9))
        self._fix_payee()
        self._replace(_CONFIG_NAME, sample_week.config_with_sign_off(self.week).encode())
        bids = sample_week.form_responses(self.week.friday)
        self.store.create(sample_week.bids_key(self.week.friday), bids)
        with serve(self.airflow, {login[0]: ("admin", login[1])}) as airflow:
            run = {"logical_date": None, "conf": {"first_date": friday, "last_date": friday}}
            airflow.call(login, "POST", "/dags/budgetmech_backfill/dagRuns", run)
            asked = "/dags/~/dagRuns/~/hitlDetails"
            airflow.wait_until(lambda: airflow.call(login, "GET", asked)["total_entries"])
            with suppress(KeyboardInterrupt):
                _say_indented(_invitation(airflow.url, *login))
                airflow.wait_for_an_end()

    def _bid(self) -> None:
        _say(
            f"\n1. Bid: from Monday to Thursday, a form's responses go to {self.store.url('bids')}"
        )
        responses = {date: sample_week.form_responses(date) for date in self.week.hiring_days}
        for date, table in responses.items():
            self.store.create(sample_week.bids_key(date), table)
        _say_indented(narration.bids(responses))

    def _hire(self) -> None:
        _say("\n2. Hire: budgetmech_backfill clears the four days, as the nightly DAG would")
        first, *_, last = map(str, self.week.hiring_days)
        self._run_dag("budgetmech_backfill", self.week.friday, first_date=first, last_date=last)
        _say_indented(narration.offers(_days(self.output, self.week)))

    def _deliver(self) -> None:
        _say("\n3. Deliver: Label Studio exports the whole project, and budgetmech_settle reads it")
        offers = sample_week.published_offers(self.output)
        for day in (self.week.friday - 2 * _DAY, self.week.friday):
            tasks = sample_week.label_studio_tasks(offers, day)
            self.store.create(*sample_week.label_studio_export(tasks, day))
            _say_indented(narration.export(day, tasks))
            before = _days(self.output, self.week)
            self._run_dag("budgetmech_settle", day)
            _say_indented(narration.settlement(before, _days(self.output, self.week)))

    def _pay(self) -> None:
        _say("\n4. Pay: it is Friday, so budgetmech_pay makes the weekly pay run")
        self._run_dag("budgetmech_pay", self.week.friday)
        _say_indented(narration.pay_run(_run(self.output, self.week)))

    def _bounce(self) -> None:
        _say("\n5. Bounce: PayPal's results arrive, and budgetmech_pay records them on Saturday")
        run = _run(self.output, self.week)
        results = sample_week.paypal_results(run.book.require(run.payment_files[0].key))
        self.store.create(f"paypal-results/{self.week.friday}.csv", results)
        self._run_dag("budgetmech_pay", self.week.friday + _DAY)
        _say_indented(narration.bounce(_run(self.output, self.week)))

    def repair(self) -> None:
        """Pay the bounced money to a new address."""
        _say("\n6. Repair: the payee table gets a new address, and budgetmech_release pays it")
        self._fix_payee()
        self._run_dag("budgetmech_release", self.week.friday + _DAY, pay_run=PAY_RUN)
        _say_indented(narration.repair(_run(self.output, self.week)))

    def _fix_payee(self) -> None:
        bounced = narration.bounced(_run(self.output, self.week))
        self._replace(PAYEES, sample_week.payees(bounced.worker_id))

    def _replace(self, key: str, data: bytes) -> None:
        """Replace a file, as the buyer does and a store never would."""
        if self.server:
            self.server.client().put_object(Bucket=BUCKET, Key=key, Body=data)
        else:
            Path(self.store.url(key)).write_bytes(data)

    def _run_dag(self, dag_id: str, day: dt.date, **form: str) -> None:
        # Airflow does not start a run whose date is in the future, and Saturday may be today.
        tick = min(dt.datetime.combine(day, dt.time(14), dt.UTC), dt.datetime.now(dt.UTC))
        arguments = (dag_id, tick.isoformat(), "--conf", json.dumps(form))
        self.airflow.run("dags", "test", *arguments, log=self.log)


def _invitation(url: str, user: str, password: str) -> list[str]:
    return [
        "Friday's hires wait for your sign-off. The bounced payment waits for your release:",
        "its worker has given a new address. Both are under To do, on the Payouts page.",
        "",
        f"Address   {url}/plugin/payouts",
        f"User      {user}",
        f"Password  {password}",
        "",
        "Press Ctrl-C to stop.",
    ]


def _say_where_to_look(folder: Path, week: SampleWeek, is_copy: bool) -> None:
    output = load_config(str(folder / _CONFIG_NAME)).output
    days, run = _days(output, week), _run(output, week)
    _say("\nThe week in all:")
    _say_indented(narration.balance(days, run))
    where = "The S3 server has stopped. A copy of its bucket is" if is_copy else "It is all"
    _say(f"\n{where} in {folder}. Files to open:")
    _say_indented(narration.files(days[0], run))
    _say("\nTo look closer:")
    _say_indented(narration.next_commands(folder / _CONFIG_NAME, days, run))


def _days(output: Store, week: SampleWeek) -> list[Account]:
    return [read_account(DayBook(output, MARKET, date)) for date in week.hiring_days]


def _run(output: Store, week: SampleWeek) -> Account:
    return read_account(RunBook(output, PAY_RUN, week.friday))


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


def _say_indented(lines: Iterable[str]) -> None:
    _say("\n".join(f"   {line}" for line in lines))


def _say(text: str) -> None:
    print(text, flush=True)
