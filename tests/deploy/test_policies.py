"""The example S3 policies, held against the requests that the ledger really makes.

This reads only the few constructs that the examples use. It is no stand-in for AWS.
"""

import json
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
import yaml

from budgetmech.config.loading import load_config
from budgetmech.ledger.records.book import DayBook
from budgetmech.ledger.records.entries import Author
from budgetmech.ledger.running import run_day
from budgetmech.ledger.signing import sign_off
from budgetmech.ledger.verification.day import verify_day
from budgetmech.storage.locations import Storage
from tests.sites import DATE, MARKET, bids_csv

POLICIES = Path(__file__).resolve().parents[2] / "deploy" / "policies"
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
    """Those of a signed-off publication, and then those of its verification."""
    setup, client, made = s3.client(), s3.client(), []
    market = {"budget": "300.00", "approval": True, "finance": ["prolific"]}
    keys = {"bids": "../bids", "output": f"s3://{OUTPUT}/clearing", "markets": {MARKET: market}}
    for bucket in EXPORTS, OUTPUT:
        setup.create_bucket(Bucket=bucket)
    setup.put_object(Bucket=EXPORTS, Key="config/c.yaml", Body=yaml.safe_dump(keys).encode())
    setup.put_object(Bucket=EXPORTS, Key=f"bids/{MARKET}/{DATE}/bids.csv", Body=bids_csv())
    client.meta.events.register(
        "provide-client-params.s3", lambda params, model, **_: made.append((model.name, {**params}))
    )

    def config():
        return load_config(f"s3://{EXPORTS}/config/c.yaml", Storage(lambda: client))

    run_day(config(), MARKET, DATE)
    sign_off(config(), MARKET, DATE, 1, author=Author("controller"))
    count = len(made)
    assert verify_day(DayBook(config().output, MARKET, DATE)).problems == []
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
    ],
)
def test_an_audience_reads_its_own_folders_and_writes_nothing(requests, policy, folders):
    written = [request for operation, request in requests["clearing"] if operation == "PutObject"]
    readable = [request for request in written if allows(policy, "GetObject", request)]
    assert {request["Key"].split("/")[1] for request in readable} == folders
    assert not [request for request in written if allows(policy, "PutObject", request)]


def test_the_clearing_role_cannot_replace_a_payout():
    payout = {"Bucket": OUTPUT, "Key": f"clearing/payouts/{MARKET}/{DATE}/r1.csv"}
    assert not allows("clearing", "PutObject", payout)


@pytest.mark.parametrize("policy", ["clearing", "audit", "finance", "operations"])
def test_only_the_clearing_role_reads_reports_of_delivered_work(policy):
    folder = f"deliveries/{MARKET}/{DATE}/"
    listing = allows(policy, "ListObjectsV2", {"Bucket": EXPORTS, "Prefix": folder})
    reading = allows(policy, "GetObject", {"Bucket": EXPORTS, "Key": f"{folder}report.csv"})
    assert listing == reading == (policy == "clearing")


def test_the_clearing_role_can_find_the_days_to_settle():
    assert allows("clearing", "ListObjectsV2", {"Bucket": OUTPUT, "Prefix": "clearing/hires/"})
