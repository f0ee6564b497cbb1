import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.bids.bid_rows import RowRules
from tests.inputs.reading import costs, read, read_leniently, reasons

RULES = RowRules(reads_status=True)
BIDS = "worker_id,cost,AssignmentStatus\na,1,Approved\nb,2,Rejected\nc,3,Submitted\n"


def test_a_bid_that_says_it_was_rejected_does_not_count():
    export = read_leniently(BIDS, rules=RULES)
    assert costs(export) == {"a": 100, "c": 300}
    assert reasons(export.rejected)[3].startswith("AssignmentStatus 'Rejected' says")
    assert (export.warnings, set(export.columns["bids"])) == ((), {"worker_id", "cost"})


def test_a_filter_has_the_last_word():
    export = read(BIDS, rules=RULES, where={"status": ["approved", "submitted"]})
    assert (costs(export), export.counts.rejected) == ({"a": 100, "c": 300}, 0)
    assert costs(read(BIDS, rules=RULES, where={"status": "rejected"})) == {"b": 200}


def test_run_refuses_an_export_with_many_rejected_bids(folder_site):
    folder_site.upload(BIDS.encode())
    with pytest.raises(InputError, match=r"line 3: AssignmentStatus 'Rejected'.*`where`"):
        folder_site.run()
    assert folder_site.published("payouts/") == {}


def test_withdrawn_bids_draw_a_warning_and_a_second_status_column_is_no_error():
    export = read("worker_id,cost,Status,status\na,1,RETURNED,\nb,2,student,\n", rules=RULES)
    assert len(export.bids) == 2
    assert "line 2: status 'RETURNED' counts as a bid" in export.warnings[0]


def test_a_bid_that_another_file_rejects_draws_a_warning():
    later = "worker_id,cost,status\na,1,rejected\n"
    export = read(BIDS, later, rules=RULES, where={"status": "approved"})
    assert "a rejected row for 1 worker, such as 'a'" in export.warnings[0]


def test_a_count_of_tasks_that_is_not_read_is_named():
    bids, rules = "worker_id,cost,tasks_offered\na,1,5\n", RowRules(reads_tasks=True)
    assert "columns: {tasks: tasks_offered}" in read(bids, rules=rules).warnings[0]
    assert read(bids, rules=rules, columns={"tasks": "tasks_offered"}).warnings == ()
    assert read(bids).warnings == ()
