"""The example S3 policies, held against the requests that the ledger really makes.

This reads only the few constructs that the examples use. It is no stand-in for AWS.
"""

import json
import re
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from budgetmech.config.loading import load_config
from budgetmech.ledger.days.clearing import run_day
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.pay_runs.running import pay
from budgetmech.ledger.payments.reconciling import reconcile_folder
from budgetmech.ledger.records.keys import DayBook, RunBook
from budgetmech.ledger.verification.day import verify_day
from budgetmech.queries.statement.gathering import gather_statement
from budgetmech.storage.locations import Storage
from tests.sites import DATE, MARKET

ROOT = Path(__file__).resolve().parents[2]
POLICIES = ROOT / "deploy" / "policies"
EXPORTS, OUTPUT = "example-exports", "example-finance"
ACTIONS = {"GetObject": "GetObject", "PutObject": "PutObject", "ListObjectsV2": "ListBucket"}


def matches(text, patterns):
    patterns = [patterns] if isinstance(patterns, str) else patterns
    return any(fnmatchcase(text, pattern) for pattern in patterns)


def allows(policy, operation, request):
    resource = "/".join(request[name] for name in ("Bucket", "Key") if name in request)
    for rule in json.loads((POLICIES / f"{policy}.json").read_text())["Statement"]:
        condition = rule.get("Condition", {})
        prefixes = condition.get("StringLike", {}).get("s3:prefix", "*")
        if (
            rule["Action"] == f"s3:{ACTIONS.get(operation)}"
            and matches(f"arn:aws:s3:::{resource}", rule["Resource"])
            and matches(request.get("Prefix", ""), prefixes)
            and ("Null" not in condition or "IfNoneMatch" in request)
        ):
            return True
    return False


@pytest.fixture(scope="module")
def requests(s3):
    """Those of the manual's sample, from bids to a confirmed payment, and then of its audit."""
    setup, client, made = s3.client(), s3.client(), []
    sample = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/guides/deployment.md").read_text(), re.S)
    for bucket in EXPORTS, OUTPUT:
        setup.create_bucket(Bucket=bucket)

    def upload(key, text):
        setup.put_object(Bucket=EXPORTS, Key=key, Body=text.encode())

    def config():
        return load_config(f"s3://{EXPORTS}/config/budgetmech.yaml", Storage(lambda: client))

    upload("config/budgetmech.yaml", sample[1])
    upload("config/workers.csv", "worker_id,blocked\nw2,yes\n")
    upload("config/payees.csv", "worker_id,email\nw1,w1@example.com\n")
    upload(f"bids/{MARKET}/{DATE}/bids.csv", "worker_id,cost\nw1,0.10\nw2,0.10\n")
    upload(f"logs/{MARKET}/log.csv", f"worker_id,task_id,done_at\nw1,t1,{DATE}\n")
    client.meta.events.register(
        "provide-client-params.s3", lambda params, model, **_: made.append((model.name, {**params}))
    )

    run_day(config(), MARKET, DATE)
    settle_day(config(), MARKET, DATE)
    assert pay(config(), "weekly", DATE).sent_minor
    (file,) = config().output.list("finance/paypal/")
    payout_id = config().output.read(file.key).decode().split(",")[3]
    upload("results/paypal.csv", f"payout_id,status\n{payout_id},paid\n")
    recorded = []
    reconcile_folder(config(), on_file=recorded.append)
    assert recorded[0].days
    count, output = len(made), config().output
    for book in DayBook(output, MARKET, DATE), RunBook(output, "weekly", DATE):
        assert verify_day(book).problems == []
    gather_statement(config(), DATE, DATE)
    return {"clearing": made[:count], "audit": made[count:]}


@pytest.mark.parametrize("policy", ["clearing", "audit"])
def test_the_policy_allows_every_request_of_its_job(requests, policy):
    assert requests[policy]
    assert [request for request in requests[policy] if not allows(policy, *request)] == []


@pytest.mark.parametrize(
    ("policy", "folders"),
    [
        ("operations", {"hires"}),
        ("finance", {"payouts", "finance"}),
        ("audit", {"hires", "payouts", "finance", "audit"}),
        ("page", {"hires", "payouts", "finance", "audit"}),
    ],
)
def test_an_audience_reads_its_own_folders_and_writes_nothing(requests, policy, folders):
    written = [request for operation, request in requests["clearing"] if operation == "PutObject"]
    readable = [request for request in written if allows(policy, "GetObject", request)]
    assert {request["Key"].split("/")[1] for request in readable} == folders
    assert not [request for request in written if allows(policy, "PutObject", request)]


def test_the_page_may_read_all_that_a_preview_of_those_jobs_reads(requests):
    reads = [request for request in requests["clearing"] if request[0] != "PutObject"]
    assert reads
    assert [request for request in reads if not allows("page", *request)] == []


@pytest.mark.parametrize("name", ["fetched-000001-0123456789ab.json", "review.csv"])
def test_the_clearing_role_adds_only_fetched_work_to_a_log(name):
    request = {"Bucket": EXPORTS, "Key": f"logs/{MARKET}/{name}", "IfNoneMatch": "*"}
    assert allows("clearing", "PutObject", request) == name.startswith("fetched")


def test_the_clearing_role_cannot_replace_a_payout():
    payout = {"Bucket": OUTPUT, "Key": f"clearing/payouts/{MARKET}/{DATE}/r1.csv"}
    assert not allows("clearing", "PutObject", payout)


@pytest.mark.parametrize("policy", ["clearing", "page", "audit", "finance", "operations"])
@pytest.mark.parametrize("folder", [f"deliveries/{MARKET}/{DATE}/", f"logs/{MARKET}/", "results/"])
def test_only_airflow_reads_delivered_work_and_results(policy, folder):
    listing = allows(policy, "ListObjectsV2", {"Bucket": EXPORTS, "Prefix": folder})
    reading = allows(policy, "GetObject", {"Bucket": EXPORTS, "Key": f"{folder}report.csv"})
    assert listing == reading == (policy in ("clearing", "page"))


def test_the_clearing_role_can_find_the_days_to_settle():
    assert allows("clearing", "ListObjectsV2", {"Bucket": OUTPUT, "Prefix": "clearing/hires/"})
