"""`budgetmech demo` as a user runs it."""

import os
import re
import signal
import subprocess
import sys

import psutil
import pytest

from budgetmech.cli.main import main
from budgetmech.demo import walkthrough
from budgetmech.demo.local_airflow import local_airflow
from budgetmech.demo.processes import interrupt_on_termination, running


def start_demo(tmp_path):
    (tmp_path / "scratch").mkdir()
    code = "from budgetmech.cli.main import main; raise SystemExit(main())"
    return subprocess.Popen(
        [sys.executable, "-c", code, "demo", "--out", "files"],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path / "scratch")},
        stdout=subprocess.PIPE,
        text=True,
    )


def servers_once_started(demo):
    next(line for line in demo.stdout if line.startswith("Setting up Airflow"))
    return psutil.Process(demo.pid).children(recursive=True)


def test_it_shows_the_hires_and_leaves_a_copy_that_verifies(tmp_path):
    with start_demo(tmp_path) as demo:
        servers = servers_once_started(demo)
        (weed,) = [server for server in servers if server.name() == "weed"]
        listening = [each for each in weed.net_connections() if each.status == "LISTEN"]
        output = demo.stdout.read()
    assert demo.returncode == 0
    assert {each.laddr.ip for each in listening} == {"127.0.0.1"}
    assert not [server for server in servers if server.is_running()]

    files = tmp_path / "files"
    payouts = "".join(path.read_text() for path in files.glob("clearing/payouts/*/*/r1.csv"))
    shown = re.findall(r"^  ([wt]\d+) +([\d.]+) USD$", output, re.MULTILINE)
    assert {worker[0] for worker, _ in shown} == {"w", "t"}
    assert all(f",{worker},{amount}," in payouts for worker, amount in shown)
    paths = re.findall(rf"^  \w+ +{files}/(.+)$", output, re.MULTILINE)
    assert [(files / path).is_file() for path in paths] == [True] * 6
    assert main(output.splitlines()[-1].split()[1:]) == 0


def test_sigterm_stops_what_it_started(tmp_path):
    with start_demo(tmp_path) as demo:
        servers = servers_once_started(demo)
        demo.terminate()
    assert demo.returncode == 130
    assert servers
    assert not [server for server in servers if server.is_running()]
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_second_signal_does_not_cut_the_clean_up_short(number):
    with interrupt_on_termination():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(number)
        assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN
    assert signal.getsignal(signal.SIGINT) != signal.SIG_IGN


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
