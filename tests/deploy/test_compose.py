"""What can be checked of the Compose stack without a Docker engine."""

import datetime as dt
import json
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest
import yaml

from budgetmech.config.loading import load_config
from budgetmech.demo.synthetic import SAMPLE_MARKETS
from budgetmech.ledger.catalog import open_days
from budgetmech.ledger.running import run_day
from budgetmech.ledger.settling import settle_day
from deploy.seed import seed

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def services():
    """As Compose itself reads them. It exits with an error if the file is not valid."""
    program = Path(sysconfig.get_path("scripts"), "docker-compose")
    command = [program, "--file", ROOT / "docker-compose.yml", "config", "--format", "json"]
    reply = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (reply.returncode, reply.stderr) == (0, "")
    return json.loads(reply.stdout)["services"]


def test_ports_are_published_on_loopback_only(services):
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert [port["host_ip"] for port in ports] == ["127.0.0.1"] * 2


def test_every_image_is_pinned(services):
    images = [service["image"] for service in services.values() if "build" not in service]
    images += re.findall(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    assert len(images) == 4
    assert [image for image in images if not re.search(r":\d+\.\d+", image)] == []


def test_every_lasting_service_has_a_health_check(services):
    assert [name for name, service in services.items() if "healthcheck" not in service] == ["init"]


def test_the_connection_leads_to_the_s3_service(services):
    connection = json.loads(services["worker"]["environment"]["AIRFLOW_CONN_AWS_DEFAULT"])
    s3 = services["s3"]
    assert connection["extra"]["endpoint_url"] == f"http://s3:{s3['ports'][0]['target']}"
    assert connection["password"] == s3["environment"]["AWS_SECRET_ACCESS_KEY"]
    assert "-master.telemetry=false" in s3["command"]


def test_what_the_dockerfile_copies_exists_and_is_not_ignored():
    copies = re.findall(r"^COPY (.+) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    sources = {source for line in copies for source in line.split()}
    allowed = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sources == set(allowed)
    assert all((ROOT / source).exists() for source in sources)


@pytest.mark.usefixtures("s3_url")
def test_the_seeded_sample_is_hired_and_paid_under_the_stacks_configuration():
    config = load_config(str(ROOT / "deploy/config/budgetmech.yaml"))
    seed()
    seeded = config.bids.list("")
    date = dt.datetime.now(dt.UTC).date() - dt.timedelta(days=2)
    assert run_day(config, "translations", date).status == "awaiting-approval"
    hired = run_day(config, "image-labels", date)
    assert (hired.status, hired.sent_minor) == ("published", 0)
    assert open_days(config) == {}

    seed()
    assert config.bids.list("") == seeded
    assert open_days(config) == {"image-labels": [date]}
    settled = settle_day(config, "image-labels", date)
    assert 0 < settled.sent_minor < hired.totals["payments_minor"]
    assert settled.held_minor == 0


def test_the_stack_has_the_demos_markets():
    markets = yaml.safe_load((ROOT / "deploy/config/budgetmech.yaml").read_text())["markets"]
    del markets["translations"]["approval"]
    markets["image-labels"]["payees"] = "payees.csv"
    assert markets == yaml.safe_load(SAMPLE_MARKETS)["markets"]
