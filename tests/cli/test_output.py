import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from budgetmech.cli.main import main
from tests.sites import DATE, bids_csv

PROGRAM = str(Path(sys.executable).with_name("budgetmech"))


@pytest.mark.slow
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_hire_list_that_is_cut_short_is_a_failure(tmp_path, unbuffered):
    (tmp_path / "bids.csv").write_bytes(bids_csv(900))
    with (tmp_path / "hires.csv").open("wb") as hires:
        ended = subprocess.run(
            [PROGRAM, "clear", tmp_path / "bids.csv", "--budget", "5000"],
            stdout=hires,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
        )
    assert ended.returncode == 1
    assert ended.stderr.startswith(b"error: ")
    assert ended.stderr.endswith(b"The output is not complete.\n")


def test_a_closed_pipe_does_not_keep_markets_from_running(folder_site):
    folder_site.configure({name: {"budget": 300} for name in "abc"})
    for name in "abc":
        folder_site.upload(market=name)
    reader, writer = os.pipe()
    os.close(reader)
    command = [PROGRAM, "run", "--config", folder_site.config_path, "--date", str(DATE)]
    assert subprocess.call(command, stdout=writer) == 0
    os.close(writer)
    assert len(folder_site.published("payouts/")) == 3


@pytest.mark.parametrize("out", ["", "hires.csv"])
def test_out_must_be_a_folder(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hires.csv").write_bytes(bids_csv())
    with pytest.raises(SystemExit, match="2"):
        main(["clear", "hires.csv", "--budget", "300", "--out", out])


def test_out_does_not_replace_an_input(tmp_path):
    (tmp_path / "hires.csv").write_bytes(bids_csv())
    command = ["clear", str(tmp_path / "hires.csv"), "--budget", "300", "--out", str(tmp_path)]
    assert main(command) == 2
    assert (tmp_path / "hires.csv").read_bytes() == bids_csv()
