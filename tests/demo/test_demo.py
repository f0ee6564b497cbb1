"""`budgetmech demo` as a user runs it."""

import csv
import datetime as dt
import json
import os
import re
import signal
import subprocess
import sysconfig
import time
from collections import Counter
from decimal import Decimal
from itertools import takewhile
from pathlib import Path

import httpx
import psutil
import pytest

from budgetmech.cli.main import main
from budgetmech.demo import walkthrough
from budgetmech.demo.local_airflow import local_airflow
from budgetmech.demo.processes import interrupt_on_termination, running
from budgetmech.demo.sample_week import SampleWeek


def start_demo(tmp_path, *options):
    (tmp_path / "scratch").mkdir()
    return subprocess.Popen(
        [Path(sysconfig.get_path("scripts"), "budgetmech"), "demo", "--out", "my files", *options],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path / "scratch")},
        stdout=subprocess.PIPE,
        text=True,
    )


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def servers_once_started(demo):
    next(line for line in demo.stdout if line.startswith("Setting up Airflow"))
    return psutil.Process(demo.pid).children(recursive=True)


def annotations(export):
    return [each for task in json.loads(export.read_text()) for each in task["annotations"]]


def earnings(files, export):
    """Work each worker's pay out anew: an accepted image goes to their oldest offer with room."""
    offers = {
        (path.parent.name, row["worker_id"]): row
        for path in sorted(files.glob("clearing/hires/image-labels/*/r1-offers.csv"))
        for row in rows(path)
    }
    done = Counter()
    for each in sorted(annotations(export), key=lambda each: each["created_at"]):
        if each["last_action"] == "accepted":
            own = (key for key in offers if key[1] == str(each["completed_by"]))
            done[next(key for key in own if done[key] < int(offers[key]["tasks"]))] += 1
    cents = Counter()
    for key, count in done.items():
        cents[key[1]] += to_cents(offers[key]["payment"]) * count // int(offers[key]["tasks"])
    return cents, done.total()


def to_cents(amount):
    return int(Decimal(amount) * 100)


def usd(cents):
    return f"{Decimal(cents) / 100:,.2f} USD"


def named_file(output, name):
    return Path(re.search(rf"^   {name} +(.+)", output, re.MULTILINE)[1])


def payments(output, name):
    lines = named_file(output, name).read_text().splitlines()
    return [(email, to_cents(amount)) for email, amount, *_ in csv.reader(lines)]


@pytest.mark.slow
def test_it_plays_the_week_and_leaves_a_copy_that_verifies(tmp_path):
    """One test, so that parallel workers do not each run the demo."""
    with start_demo(tmp_path) as demo:
        servers = servers_once_started(demo)
        (weed,) = [server for server in servers if server.name() == "weed"]
        listening = [each for each in weed.net_connections() if each.status == "LISTEN"]
        output = demo.stdout.read()
    assert demo.returncode == 0
    assert {each.laddr.ip for each in listening} == {"127.0.0.1"}
    assert not [server for server in servers if server.is_running()]
    check_figures(output, tmp_path / "my files")
    check_where_to_look(output)


def check_figures(output, files):
    steps = re.findall(r"^\d\. (\w+):", output, re.MULTILINE)
    assert steps == ["Bid", "Hire", "Deliver", "Pay", "Bounce", "Repair"]

    promised = 0
    for day in sorted(files.glob("bids/image-labels/*")):
        bids = {row["Label Studio user id"]: row for row in rows(day / "responses.csv")}
        offers = rows(files / f"clearing/hires/image-labels/{day.name}/r1-offers.csv")
        for offer in offers:
            assert Decimal(offer["price"]) >= Decimal(bids[offer["worker_id"]]["Price per image"])
        cost = sum(to_cents(offer["payment"]) for offer in offers)
        assert sum(int(offer["tasks"]) for offer in offers) == 5000
        assert cost <= 80_000
        assert f"{len(offers)} workers are offered 5,000 images, for {usd(cost)} of" in output
        promised += cost

    wednesday, friday = sorted(files.glob("label-studio/*.json"))
    assert {a["id"] for a in annotations(wednesday)} < {a["id"] for a in annotations(friday)}
    (early, early_images), (earned, images) = earnings(files, wednesday), earnings(files, friday)
    assert 0 < early_images < images < len(annotations(friday))
    assert f"{early_images:,} images earn {usd(early.total())}." in output
    assert f"{images - early_images:,} images earn {usd(earned.total() - early.total())}." in output

    due = {f"annotator{w}@example.com": cents for w, cents in earned.items() if cents >= 1000}
    sent = sum(due.values())
    assert 0 < sent < earned.total()
    assert sorted(payments(output, "PayPal file")) == sorted(due.items())
    assert f"pays {len(due)} workers {usd(sent)}" in output
    assert f"{len(earned) - len(due)} workers have earned less than the minimum" in output

    (results,) = files.glob("paypal-results/*.csv")
    (address,) = [row["Recipient"] for row in rows(results) if row["Payout status"] == "Returned"]
    assert f"{len(due) - 1} payments have arrived" in output
    assert f"{usd(due[address])} has come back" in output
    assert payments(output, "the repair") == [(address.replace("@", ".new@"), due[address])]

    assert re.findall(r"^   (\w+) {2,}([\d,.]+ USD)$", output, re.MULTILINE) == [
        ("budget", usd(4 * 80_000)),
        ("promised", usd(promised)),
        ("earned", usd(earned.total())),
        ("sent", usd(sent)),
        ("carried", usd(earned.total() - sent)),
        ("held", usd(0)),
    ]


def check_where_to_look(output):
    for name in ("charts", "offers", "journal"):
        assert named_file(output, name).is_file()
    suggested = output.partition("To look closer:\n")[2]
    replies = subprocess.run(["sh", "-ec", suggested], capture_output=True, text=True, check=True)
    assert len(re.findall(r"^image-labels \S+ verified r1", replies.stdout, re.MULTILINE)) == 4
    assert re.search(r"^weekly: verified \S+ r1, .*release\d", replies.stdout, re.MULTILINE)


@pytest.mark.parametrize(
    ("today", "friday"),
    [("2027-01-01", "2026-12-25"), ("2027-01-02", "2027-01-01"), ("2027-01-07", "2027-01-01")],
)
def test_the_week_is_the_last_whose_friday_is_over(today, friday):
    assert str(SampleWeek.before(dt.date.fromisoformat(today)).friday) == friday


def release_on_the_page(client):
    path = "/budgetmech/act/ReleaseHeld?name=weekly"
    form = dict(re.findall(r'name="(run|seal)" value="(.*?)"', client.get(path).text))
    outcome = client.post(path, data=form).headers["Location"]
    for _ in range(120):
        if "Refresh" not in (reply := client.get(outcome)).headers:
            break
        time.sleep(1)
    return reply.text


@pytest.mark.slow
def test_it_serves_the_page_with_a_sign_off_and_a_bounce_until_ctrl_c(tmp_path):
    with start_demo(tmp_path, "--serve") as demo:
        try:
            printed = "".join(takewhile(lambda line: "Ctrl-C" not in line, demo.stdout))
            login = dict(re.findall(r"^   (Address|User|Password) +(\S+)$", printed, re.MULTILINE))
            base = login["Address"].removesuffix("/plugin/payouts")
            with httpx.Client(base_url=base, trust_env=False, timeout=120) as client:
                form = {"username": login["User"], "password": login["Password"]}
                client.cookies["_token"] = client.post("/auth/token", json=form).json()[
                    "access_token"
                ]
                page = client.get("/budgetmech/").text
                done = release_on_the_page(client)
            servers = psutil.Process(demo.pid).children(recursive=True)
            sockets = [s for s in psutil.net_connections() if s.pid in {p.pid for p in servers}]
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Airflow has stopped" in demo.stdout.read()
    assert demo.returncode == 0
    assert "clearing r1 is awaiting approval" in page
    assert "a payment was returned" in page
    assert "that was held" in done
    entry = json.loads(max(tmp_path.glob("my files/clearing/audit/weekly/entries/*")).read_text())
    assert (entry["kind"], entry["by"], entry["by_id"]) == ("release", "demo", "demo")
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
    assert not psutil.wait_procs(servers, timeout=10)[1]
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.slow
def test_sigterm_stops_what_it_started(tmp_path):
    with start_demo(tmp_path) as demo:
        servers = servers_once_started(demo)
        demo.terminate()
    assert demo.returncode == 130
    assert servers
    assert not [server for server in servers if server.is_running()]
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_second_signal_does_not_cut_the_clean_up_short(number, request):
    # A shell's background job starts with SIGINT ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with interrupt_on_termination():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(number)
        assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_signal_while_a_process_starts_does_not_leave_it_behind(monkeypatch, tmp_path):
    popen, started = subprocess.Popen, []

    def start_and_signal(*arguments, **options):
        started.append(popen(*arguments, **options))
        signal.raise_signal(signal.SIGTERM)
        return started[0]

    monkeypatch.setattr(subprocess, "Popen", start_and_signal)
    server = running(["sleep", "30"], tmp_path / "log")
    with pytest.raises(KeyboardInterrupt), interrupt_on_termination(), server:
        pass
    assert started[0].poll() == -signal.SIGKILL


def test_without_airflow_it_names_the_extra(monkeypatch, capsys):
    monkeypatch.setattr(walkthrough.importlib.util, "find_spec", lambda name: None)
    assert main(["demo"]) == 1
    assert "budgetmech[demo]" in capsys.readouterr().err


def test_it_refuses_a_folder_that_is_in_use(tmp_path, capsys):
    (tmp_path / "mine.txt").touch()
    assert main(["demo", "--out", str(tmp_path)]) == 2
    assert "is not empty" in capsys.readouterr().err


def test_the_users_own_airflow_and_aws_are_left_out(monkeypatch, tmp_path):
    own = ("AIRFLOW__DATABASE__SQL_ALCHEMY_CONN", "AIRFLOW_CONFIG", "AWS_PROFILE")
    for name in own:
        monkeypatch.setenv(name, "production")
    assert not local_airflow(tmp_path, "config.yaml").environment.keys() & set(own)
