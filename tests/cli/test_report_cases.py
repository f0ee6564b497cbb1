"""Each folder of reports/ is a synthetic day's report with a fault that is seen in real ones.

Everyone is hired for 50 tasks at 1.00 each.
"""

import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

import pytest

REPORTS = Path(__file__).with_name("reports")
APPROVED = {"where": {"status": "approved"}}
REFUSED = None


@dataclass
class Case:
    folder: str
    paid: dict | None
    says: tuple = ()
    delivery: dict = field(default_factory=dict)
    hires: tuple = ("wa", "wb", "wc")


CROWD = tuple(f"w{number}" for number in range(200))
CASES = [
    Case(
        "status-ignored", REFUSED, ("'AssignmentStatus'", "'Rejected' (2)", "'Submitted'", "where")
    ),
    Case("status-ignored", {"wa": 1}, delivery=APPROVED),
    Case("cvat-jobs", {"wa": 30}, delivery={"tool": "cvat"}),
    Case("cvat-jobs", REFUSED, ("tool: cvat",)),
    Case(
        "cvat-jobs",
        {"wa": 10},
        ("warning", "differ from it in 'ID'", "tool: cvat"),
        {"columns": {"worker_id": "Assignee", "tasks": "Frame Count"}},
    ),
    Case("rejected-in-later-file", {"wa": 1}, ("warning", "disagree", "'t1'"), APPROVED),
    Case("task-id-as-float", {"wa": 3}),
    Case("platform-task-id-unrecognised", {"wa": 1, "wb": 1}),
    Case("count-column-unread", {"wa": 1, "wb": 1}, ("warning", "'tasks_completed'")),
    Case(
        "count-column-unread",
        {"wa": 40, "wb": 25},
        delivery={"columns": {"tasks": "tasks_completed"}},
    ),
    Case("filter-near-miss", {"wb": 3}, ("warning", "1 row with status 'Approved.'"), APPROVED),
    Case(
        "id-near-miss-in-report",
        {},
        ("warning", "'a1bc' and 'A1BC'", r"'ren\xe9e'", "'123.0' and '123'", "'7' and '007'"),
        hires=("A1BC", unicodedata.normalize("NFC", "renée"), "123", "007"),
    ),
    Case("tsv-stray-quote", REFUSED, ("lines 2 to 4", "quotes")),
    Case("firehose-joined-objects", dict.fromkeys(CROWD, 1), hires=CROWD),
    Case("delta-stale-files", REFUSED, ("Delta", "xport")),
    Case(
        "nested-worker-id",
        {"1": 2},
        delivery={"tool": "label-studio", "where": {"status": "unreviewed"}},
        hires=("1",),
    ),
    Case("nested-worker-id", {}, ("warning", "free edition"), {"tool": "label-studio"}, ("1",)),
    Case(
        "object-taken-as-id",
        REFUSED,
        ("completed_by.id",),
        {"columns": {"worker_id": "completed_by"}},
    ),
    Case("sidecar-files", {"wa": 10, "wb": 5}),
    Case("partition-column", {"wa": 10}, delivery=APPROVED),
    Case("partition-column", REFUSED, ("'status'", "'rejected'", "where")),
    Case("backslash-quotes", {"wa": 10, "wc": 3}),
]


def hire(cli, hires, delivery=True, **settings):
    cli.hire(workers=hires, budget=50 * len(hires), max_tasks=50, delivery=delivery, **settings)


def deliver(site, folder):
    for path in filter(Path.is_file, (REPORTS / folder).rglob("*")):
        site.report(path.read_bytes(), path.relative_to(REPORTS / folder).as_posix())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.folder)
def test_a_report_pays_the_right_amounts_or_says_why_not(cli, case):
    hire(cli, case.hires, case.delivery or True)
    deliver(cli.site, case.folder)
    if case.paid is REFUSED:
        printed = cli.quietly("settle", code=2)
    else:
        printed = cli("settle")
        assert cli.site.owed() == case.paid
        assert ("warning" in printed) == ("warning" in case.says), printed
        cli("verify")
    assert all(words in printed for words in case.says), printed


def test_every_folder_is_a_case():
    assert {case.folder for case in CASES} == {path.name for path in REPORTS.iterdir()}


def test_a_filter_that_changes_has_dropped_is_missed(cli):
    hire(cli, ("wa", "wb", "wc"), APPROVED, changes={"2026-02-01": {"delivery": {"days": 9}}})
    deliver(cli.site, "status-ignored")
    assert "'AssignmentStatus'" in cli.quietly("settle", code=2)


def test_a_report_made_from_our_own_hire_list_is_paid(cli):
    hire(cli, ("+49170",))
    (hires,) = cli.site.published("hires/").values()
    assert b"'+49170" in hires
    cli.site.report(hires.replace(b"allocation", b"tasks"))
    cli("settle")
    assert cli.site.owed() == {"'+49170": 50}
