import datetime as dt
import gzip
import json
import re
from dataclasses import asdict

import pytest

from budgetmech import ConflictError, InputError
from budgetmech.errors import DamagedError, ExportMissingError
from budgetmech.ledger.catalog import can_run
from tests.sites import DATE, MARKET, bids_csv

DAY = f"{MARKET}/{DATE}"


def test_a_day_is_published_where_the_contract_says(site):
    site.configure(fee_rate="0.2")
    site.upload()
    result = site.run()
    files = site.published()
    assert result.status == "published"
    assert files[f"hires/{DAY}/r1.csv"].startswith(
        b"market,date,revision,worker_id,allocation,payment,currency\nlabels,2026-03-01,1,w0"
    )
    assert files[f"payouts/{DAY}/r1.csv"].startswith(
        b"payout_id,market,date,revision,worker_id,amount,fee,currency\n"
    )
    manifest = json.loads(files[f"audit/{DAY}/r1/manifest.json"])
    assert manifest["format_version"] == 4
    assert files[manifest["inputs"][0]["key"]] == bids_csv()
    assert site.owed() == site.owed("hires/", "payment")
    spent = sum(site.owed().values()) + sum(site.owed(column="fee").values())
    assert spent * 100 == manifest["totals"]["spent_minor"] <= 30000
    assert site.problems() == []


def test_a_result_carries_no_bids(folder_site):
    folder_site.upload()
    assert not re.search(r"\bw\d{3}\b", json.dumps(asdict(folder_site.run())))


def test_a_rerun_writes_nothing(site):
    site.upload()
    site.run()
    before = site.config.output.list("")
    assert site.run().status == "unchanged"
    assert site.run(correction="nothing changed").status == "unchanged"
    assert site.config.output.list("") == before


def test_the_same_bids_in_other_files_are_the_same_input(folder_site):
    folder_site.upload()
    folder_site.run()
    header, *rows = bids_csv().splitlines(keepends=True)
    folder_site.upload(header + b"".join(rows[:20][::-1]))
    folder_site.upload(gzip.compress(header + b"".join(rows[20:])), name="more.csv.gz")
    assert folder_site.run().status == "unchanged"


@pytest.mark.parametrize(
    ("export", "settings", "message"),
    [
        (bids_csv(62).replace(b"w001,8.50", b"w001,9"), {}, "1 changed, 2 added, 0 removed"),
        (b"nonsense\n", {}, "bids.csv changed\n  - the new input is unusable"),
        (bids_csv(), {"budget": "400"}, "budget was 300.00 and is now 400.00"),
        (bids_csv(), {"max_payment": "20"}, "max_payment was not set and is now 20.00"),
        (bids_csv(), {"columns": {"cost": "utility", "utility": "cost"}}, "columns was not set"),
    ],
)
def test_other_input_is_a_conflict_that_says_what_differs(site, export, settings, message):
    site.upload()
    site.run()
    before = site.published()
    site.upload(export)
    site.configure(**settings)
    with pytest.raises(ConflictError, match=message):
        site.run()
    assert site.published() == before


def test_changed_covers_and_topics_are_conflicts(folder_site):
    site, export = folder_site, b"worker_id,cost,covers\na,1,x;y\nb,2,z\n"
    site.configure(utility="coverage", topics="topics.csv")
    site.write("topics.csv", b"topic,weight\nx,2\n")
    site.upload(export)
    site.run()
    site.upload(export.replace(b"x;y", b"x"))
    with pytest.raises(ConflictError, match="the covers column differs"):
        site.run()
    site.upload(export)
    site.write("topics.csv", b"topic,weight\nx,3\n")
    with pytest.raises(ConflictError, match="the topics table differs"):
        site.run()
    assert site.problems() == []


def test_a_later_budget_leaves_earlier_days_alone(folder_site):
    site, later = folder_site, DATE + dt.timedelta(1)
    site.upload()
    site.upload(date=later)
    site.run()
    site.configure(budget={dt.date(2026, 1, 1): 300, later: 450})
    assert site.run().status == "unchanged"
    assert site.run(later).totals["budget_minor"] == 45000


def test_each_day_draws_its_own_seed_and_payout_ids(folder_site):
    dates = [DATE, DATE + dt.timedelta(1)]
    for date in dates:
        folder_site.upload(date=date)
        folder_site.run(date)
    assert len({folder_site.manifests(date)[0]["seed"] for date in dates}) == 2
    ids = [row["payout_id"] for row in folder_site.rows("payouts/")]
    assert len(set(ids)) == len(ids)
    assert max(map(len, ids)) <= 30


def test_a_dry_run_writes_nothing(site):
    site.upload()
    assert site.run(dry_run=True).totals["hires"] > 0
    assert site.published() == {}


def test_a_bad_export_writes_nothing_and_can_be_mended(site):
    site.upload(b"worker_id,cost\na,1\nb,-2\n")
    with pytest.raises(InputError, match="line 3"):
        site.run()
    assert site.published() == {}
    site.upload()
    assert site.run().status == "published"


def test_an_export_counts_only_once_its_marker_is_there(site):
    site.configure(marker="DONE")
    with pytest.raises(ExportMissingError, match="no export"):
        site.run()
    site.upload()
    site.upload(b"\0junk", name=".bids.csv.crc")
    with pytest.raises(ExportMissingError, match="has no DONE yet"):
        site.run()
    assert not can_run(site.config, MARKET, DATE)
    site.upload(b"", name="DONE")
    assert can_run(site.config, MARKET, DATE)
    assert site.run().status == "published"


def test_a_published_day_outlives_its_export(folder_site):
    folder_site.upload()
    folder_site.run()
    folder_site.delete(f"in/{DAY}/bids.csv")
    assert can_run(folder_site.config, MARKET, DATE)
    assert folder_site.run().status == "unchanged"
    assert folder_site.problems() == []
    folder_site.configure(budget=1)
    with pytest.raises(ConflictError, match="budget was"):
        folder_site.run()


def test_a_deleted_audit_trail_does_not_let_a_day_be_paid_again(site):
    site.upload()
    site.run()
    for key in site.published("audit/"):
        site.delete(f"out/{key}")
    before = site.published()
    with pytest.raises(DamagedError, match=r"claim\.json is missing"):
        site.run()
    assert site.published() == before


def test_a_lost_payout_file_is_not_written_again(folder_site):
    folder_site.upload()
    folder_site.run()
    folder_site.delete(f"out/payouts/{DAY}/r1.csv")
    assert "The payout file is gone" in folder_site.run().summary[-1]
    assert folder_site.published("payouts/") == {}
