"""For each kind of entry, a day on which it is due and the command that adds it.

No scene draws a lottery, so the public files of an undisturbed run are the measure of any other.
"""

import datetime as dt
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from budgetmech.config.loading import Config
from budgetmech.errors import ConflictError, PendingError
from budgetmech.ledger.account import read_account
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.days.voiding import void_workers
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.reconciling import reconcile
from budgetmech.ledger.payments.releasing import release_day, release_run
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.records.keys import INBOXES, RunBook
from budgetmech.ledger.sign_off.answering import sign_off
from budgetmech.ledger.verification.day import verify_day
from tests.finance.readers import configure, give_payees, payments
from tests.ledger.faults import WatchedStore
from tests.sites import DATE, Site

PUBLISHED = Path(__file__).parent / "published"
RUN = "daily"
BIDS = b"worker_id,cost\nw1,1\nw2,1\nw3,1\n"


def _exported(site, budget=66, **settings):
    settings |= {"mechanism": "proportional-share", "fee_rate": "0.1", "budget": budget}
    configure(site, ["paypal", "xero"], **settings)
    site.upload(BIDS)


def _fresh(site):
    give_payees(site, ["w1", "w3"])
    _exported(site)


def _with_news(site):
    """w2's details have arrived, and the payment to w1 has bounced."""
    give_payees(site, ["w1", "w2", "w3"])
    site.results({id_: "returned" for id_, worker, _ in payments(site) if worker == "w1"})


def _paid(site, **settings):
    _fresh(site)
    site.run()
    _with_news(site)
    _exported(site, budget=33, **settings)


def _returned_without_a_format(site):
    configure(site, [], mechanism="proportional-share", budget=66)
    site.upload(BIDS)
    site.run()
    reconcile(site.config, [site.results({site.rows("payouts/")[0]["payout_id"]: "returned"})])


def _correction_waits(site):
    _paid(site, approval=True)
    site.run(correction="less", accept_overspend=True)
    _exported(site, budget=99, approval=True)


def _delivered(site, approval=False):
    give_payees(site, ["w1", "w3"])
    _exported(site, max_tasks=4, delivery=True)
    site.run()
    site.report(b"worker_id,tasks\nw1,1\nw2,1\n")
    site.settle()
    _with_news(site)
    _exported(site, max_tasks=4, delivery={"approval": approval})
    site.report(b"worker_id,tasks\nw1,2\nw2,2\nw3,1\n")


def _settlement_waits(site):
    _delivered(site, approval=True)
    site.settle()
    site.report(b"worker_id,tasks\nw1,2\nw2,2\nw3,3\n")


def _in_a_run(site, approval=False):
    run = {"every": "day", "finance": ["paypal", "xero"], "payees": f"{site.root}/payees.csv"}
    settings = {"mechanism": "proportional-share", "fee_rate": "0.1", "budget": 66}
    site.configure(pay_runs={RUN: run | {"approval": approval}}, pay_run=RUN, **settings)
    give_payees(site, ["w1", "w3"])
    site.upload(BIDS)


def _run_is_due(site, approval=False):
    """After a first run, w2's details have arrived and w3's payment has bounced."""
    _in_a_run(site)
    for date in DATE - dt.timedelta(1), DATE:
        site.upload(BIDS, date=date)
        site.run(date)
    pay(site.config, RUN, DATE - dt.timedelta(1))
    _in_a_run(site, approval)
    give_payees(site, ["w1", "w2", "w3"])
    site.results({site.rows("finance/remittance/")[-1]["payout_id"]: "returned"})


def _run_waits(site):
    _run_is_due(site, approval=True)
    pay(site.config, RUN, DATE)


def format_1(market, site):
    """Install one market of the archive that commit 5437a98 wrote."""
    with zipfile.ZipFile(PUBLISHED / "format-1-wide.zip") as archive:
        for name in archive.namelist():
            if name.startswith((f"bids/{market}/", "out/")) and f"/{market}/" in name:
                site.write(name.replace("bids/", "in/", 1), archive.read(name))
        settings = yaml.safe_load(archive.read("config.yaml"))["markets"][market]
        site.write("payees.csv", archive.read(settings["payees"]))
    site.configure({market: settings | {"payees": f"{site.root}/payees.csv"}})


DAYS = {
    "fresh": _fresh,
    "paid": _paid,
    "paid, with sign-off": partial(_paid, approval=True),
    "returned, without a format": _returned_without_a_format,
    "correction waits": _correction_waits,
    "delivered": _delivered,
    "delivered, with sign-off": partial(_delivered, approval=True),
    "settlement waits": _settlement_waits,
    "fresh, in a pay run": _in_a_run,
    "run is due": _run_is_due,
    "run is due, with sign-off": partial(_run_is_due, approval=True),
    "run waits": _run_waits,
    "old claim": partial(format_1, "crashed-after-claim"),
    "old release": partial(format_1, "crashed-release-between-files"),
}


def market_of(config):
    (market,) = config.markets
    return market


def _on_day(operation, *arguments, **options):
    return lambda config, _: operation(config, market_of(config), DATE, *arguments, **options)


_answer = partial(_on_day, sign_off, author=Author("controller"))

# Each takes a configuration and the site's root.
COMMANDS: dict[str, Callable[[Config, str], object]] = {
    "run": _on_day(run_day),
    "correct": _on_day(run_day, correction="less", accept_overspend=True),
    "approve": _answer(2),
    "reject": _answer(2, approved=False, reason="too low"),
    "settle": _on_day(settle_day),
    "approve settlement": _answer(1, "settlement2"),
    "reject settlement": _answer(1, "settlement2", approved=False, reason="too high"),
    "void": _on_day(void_workers, ["w2", "w3"], "fraud"),
    "release": _on_day(release_day),
    "resend": _on_day(release_day, resend=True),
    "pay": lambda config, _: pay(config, RUN, DATE),
    "approve run": lambda config, _: sign_off(config, RUN, DATE, 1, author=Author("controller")),
    "release run": lambda config, _: release_run(config, RUN, ["w2"]),
    "reconcile": lambda config, root: reconcile(config, [f"{root}/results.csv"]),
}


@dataclass(frozen=True)
class Scene:
    day: str
    command: str

    def play(self, site, wrap=lambda store: store):
        """Run the command, with the output store that `wrap` makes of the site's."""
        config = site.config
        return COMMANDS[self.command](replace(config, output=wrap(config.output)), site.root)

    def attempt(self, site, wrap=lambda store: store):
        """Return False if the command refuses, as it may once a rival has come first."""
        try:
            self.play(site, wrap)
        except (ConflictError, PendingError):
            return False
        return True


SCENES = {
    "clearing": Scene("fresh", "run"),
    "correction": Scene("paid", "correct"),
    "waiting correction": Scene("paid, with sign-off", "correct"),
    "approval": Scene("correction waits", "approve"),
    "rejection": Scene("correction waits", "reject"),
    "settlement": Scene("delivered", "settle"),
    "waiting settlement": Scene("delivered, with sign-off", "settle"),
    "approved settlement": Scene("settlement waits", "approve settlement"),
    "void": Scene("paid", "void"),
    "release": Scene("paid", "release"),
    "resend": Scene("returned, without a format", "resend"),
    "reconciliation": Scene("paid", "reconcile"),
    "clearing for a pay run": Scene("fresh, in a pay run", "run"),
    "pay run": Scene("run is due", "pay"),
    "waiting pay run": Scene("run is due, with sign-off", "pay"),
    "approved pay run": Scene("run waits", "approve run"),
    "release of a run": Scene("run is due", "release run"),
    "reconciliation of a run": Scene("run is due", "reconcile"),
    "adopted claim": Scene("old claim", "run"),
    "adopted release": Scene("old release", "release"),
}


def scratch_site(folder):
    return Site(str(folder), Path(folder, "config.yaml"))


@cache
def _snapshot(day):
    with TemporaryDirectory() as folder:
        DAYS[day](scratch_site(folder))
        paths = (path for path in Path(folder).rglob("*") if path.is_file())
        return folder, {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def install(site, day):
    folder, files = _snapshot(day)
    for key, data in files.items():
        site.write(key, data)
    site.config_path.write_text(files["config.yaml"].decode().replace(folder, site.root))
    return site


def copies(site, day):
    """Yield separate installations of a day, in the same kind of store as `site`."""
    for number in count():
        config_path = site.config_path.with_name(f"{number}.yaml")
        yield install(Site(f"{site.root}/{number}", config_path, site.client), day)


def public_files(site):
    return site.published("hires/") | site.published("payouts/") | site.published("finance/")


def books_of(site):
    config = site.config
    runs = (RunBook.whole(config.output, name) for name in config.pay_runs)
    return [site.book(market=market_of(config)), *runs]


def count_entries(site):
    return sum(read_account(book).chain.length for book in books_of(site))


def outcome(site):
    """Return all that a payer or an approver can tell two runs apart by."""
    steps = (step for book in books_of(site) for step in read_account(book).steps)
    states = [(str(step.folder), step.state, len(step.rejections)) for step in steps]
    return (states, list(site.published(INBOXES))), public_files(site)


def problems(site):
    return [problem for book in books_of(site) for problem in verify_day(book).problems]


@dataclass(frozen=True)
class Rehearsal:
    """`writes` are the keys of the last scene's writes, in order."""

    outcome: tuple
    writes: list[str]

    @property
    def entry(self):
        """The number of the write that creates the entry."""
        return next(at for at, key in enumerate(self.writes) if "/entries/" in key)


@cache
def rehearse(*scenes):
    """Play scenes of one day in turn, undisturbed."""
    with TemporaryDirectory() as folder:
        site = install(scratch_site(folder), scenes[0].day)
        for scene in scenes:
            store = WatchedStore(site.config.output)
            scene.attempt(site, lambda _, store=store: store)
        return Rehearsal(outcome(site), store.writes)
