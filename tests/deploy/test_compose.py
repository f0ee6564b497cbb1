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
from budgetmech.demo.s3_server import BUCKET
from budgetmech.demo.sample_week import CONFIG, MARKET, PAY_RUN
from budgetmech.ledger.account import read_account
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.pay_runs.schedule import due_date
from budgetmech.ledger.payments.reconciling import reconcile_folder
from budgetmech.ledger.payments.releasing import release_run
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.records.keys import RunBook
from budgetmech.ledger.sign_off.answering import sign_off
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
def test_the_seeds_steps_lead_through_the_week_under_the_stacks_configuration(s3, capsys):
    config = load_config(str(ROOT / "deploy/config/budgetmech.yaml"))
    today = config.today()
    own = f"bids/{MARKET}/{today}/mine.csv"
    s3.client().put_object(Bucket=BUCKET, Key=own, Body=b"The user's own bids.")
    form = re.match(r"Trigger budgetmech_backfill from (\S+) to (\S+)\.", seed(today))
    assert len(config.bids.list(f"{MARKET}/{today}/")) == 1
    monday, thursday = map(dt.date.fromisoformat, form.groups())
    days = [monday + dt.timedelta(days) for days in range(4)]
    assert (monday.weekday(), days[-1]) == (0, thursday)
    assert {run_day(config, MARKET, day).status for day in days} == {"published"}

    assert seed(today).startswith("Unpause budgetmech_settle.")
    assert {settle_day(config, MARKET, day).status for day in days} == {"published"}
    friday = due_date(config, PAY_RUN)
    assert pay(config, PAY_RUN, friday).status == "awaiting-approval"
    assert seed(today).startswith("Unpause budgetmech_settle.")
    sign_off(config, PAY_RUN, friday, 1, author=Author.login())

    def run():
        return read_account(RunBook(config.output, PAY_RUN, friday))

    sent = run().totals.sent
    assert seed(today).startswith("Trigger budgetmech_pay")
    reconcile_folder(config)
    held = run().totals.held
    assert 1000 <= held == sent - run().totals.sent

    assert seed(today).startswith("Trigger budgetmech_release")
    draft = release_run(config, PAY_RUN)
    assert (draft.status, run().totals.held) == ("awaiting-approval", held)
    sign_off(config, PAY_RUN, friday, 1, draft.step, author=Author.login())
    assert (run().totals.sent, run().totals.held) == (sent, 0)
    assert (run().payment_files[-1].rows, run().payment_files[-1].amount) == (1, held)

    capsys.readouterr()
    assert seed(today).startswith("The week is paid.")
    assert capsys.readouterr().out == ""


def test_the_stack_has_the_demos_settings_and_a_sign_off():
    text = (ROOT / "deploy/config/budgetmech.yaml").read_text()
    settings = yaml.safe_load(text.replace(f"s3://{BUCKET}/", ""))
    assert settings["pay_runs"][PAY_RUN].pop("approval") == {"users": ["admin"]}
    assert settings == yaml.safe_load(CONFIG)
