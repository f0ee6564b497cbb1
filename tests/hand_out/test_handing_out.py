"""Who gets which tasks, and who is paid for them."""

import json

import pytest

from budgetmech.ledger.hand_out.state import HandOuts
from budgetmech.ledger.log.endings import hire_states
from budgetmech.ledger.log.state import LogState
from tests.hand_out.conftest import day
from tests.sites import MARKET

OFFER = ["--market", MARKET, "--date", day(0), "--reason", "a mistake"]


def links_of(buyer):
    lots = HandOuts.latest(buyer.site.config.output, MARKET).lots(str(day(0)))
    return {lot.worker: lot.links for lot in lots if lot.links}


def test_each_hire_gets_its_tasks_once(buyer):
    buyer.hire(0)
    assert "6 handed out" in buyer.hand_out(0)
    assert buyer.tabs(0) == {"2": [1, 2, 3], "3": [4, 5, 6]}
    assert [row["worker_id"] for row in buyer.listed("tasks.csv")] == list("222333")
    links = links_of(buyer)
    assert links["3"] == (f"{buyer.studio.url}/projects/1/data?tab=2",)

    before = buyer.site.published()
    buyer.studio.requests.clear()
    assert "nothing new" in buyer.hand_out(0)
    assert buyer.site.published() == before
    assert {method for method, _ in buyer.studio.requests} == {"GET"}


def test_work_is_paid_at_the_price_of_the_offer_that_it_was_handed_out_under(buyer):
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.move_to(2)
    buyer.hire(1, "2,1\n4,1\n9,5\n")
    buyer.hand_out(1)
    assert buyer.tabs(1) == {"2": [7, 8, 9], "4": [10, 11, 12]}
    buyer.work(2, 7, 8)  # while the older hire has room
    buyer.work(2, 1)
    assert buyer.paid() == {"2": 12}


def test_other_work_is_listed_and_not_paid(buyer):
    buyer.hire(0)
    buyer.hand_out(0)
    taken = buyer.work(2, 4)
    buyer.work(2, 20)
    buyer.work(7, 5)
    buyer.work(3, 4, 6, 6)
    assert buyer.paid() == {"3": 4}
    assert "not handed out" in buyer.settled
    explained = buyer("explain", "--market", MARKET, "--task", taken)
    assert "not handed out" in explained
    assert f"handed out to 3 under the offer of {day(0)}" in explained


def test_an_export_that_is_saved_by_hand_pays_no_more(buyer):
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.work(2, 1, 4, 20)
    buyer.site.write("log/by-hand.json", json.dumps(list(buyer.studio.tasks.values())).encode())
    buyer.settle()
    assert buyer.site.owed() == {"2": 2}
    assert buyer.paid() == {"2": 2}


def test_work_from_before_the_first_hand_out_stays_with_a_market_that_used_exports(buyer):
    buyer.configure(label_studio=None)
    buyer.hire(0)
    buyer.work(2, 11)
    buyer.site.write("log/by-hand.json", json.dumps(list(buyer.studio.tasks.values())).encode())
    buyer.settle()
    buyer.work(3, 12)
    buyer.configure()
    assert buyer.paid() == {"2": 2, "3": 2}
    buyer.move_to(2)
    buyer.hire(1)
    buyer.hand_out(1)
    assert (buyer.tabs(0), buyer.tabs(1)) == ({}, {"2": [1, 2, 3], "3": [4, 5, 6]})


def test_a_change_of_the_logs_settings_credits_the_same_hires(buyer):
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.work(2, 1, 4)
    assert buyer.paid() == {"2": 2}
    buyer.configure({"date_order": "dmy"})
    assert buyer.paid() == {"2": 2}


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["due", "replace", "void", "close", "correction"])
def test_undone_tasks_go_back_when_an_offer_ends(buyer, ending):
    buyer.configure({"replace": ending == "replace"})
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.work(2, 2)
    later = 4 if ending == "due" else 1
    buyer.move_to(later + 1)
    if ending in ("void", "close"):
        buyer(ending, *OFFER, "--worker", "2")
    elif ending == "correction":
        buyer.hire(0, "3,1\n9,2\n8,2.50\n", "--correct", "a bid was withdrawn")
    buyer.configure({"replace": ending == "replace"}, changes={str(day(1)): {"tasks_wanted": 3}})
    buyer.hire(later, "5,1\n6,2\n")
    buyer.hand_out(later)
    assert "2" not in buyer.tabs(0)
    returned_to = buyer.tabs(0)["9"] if ending == "correction" else buyer.tabs(later)["5"]
    assert returned_to[:2] == [1, 3]
    buyer.work(2, 1)
    assert buyer.paid().get("2", 0) == (0 if ending in ("void", "correction") else 2)


def test_a_smaller_offer_keeps_its_done_tasks_and_its_link(buyer):
    buyer.hire(0)
    buyer.hand_out(0)
    links = links_of(buyer)
    buyer.work(2, 3)
    buyer.configure(max_tasks=2, tasks_wanted=4)
    buyer.hire(0, "2,1\n3,1\n9,2\n", "--correct", "too many")
    assert "2 taken back" in buyer.hand_out(0)
    assert buyer.tabs(0) == {"2": [1, 3], "3": [4, 5]}
    assert links_of(buyer) == links


def test_a_task_is_not_handed_again_to_whoever_skipped_it(buyer):
    buyer.configure({"replace": True})
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.work(2, 1, skip=True)
    buyer.move_to(2)
    buyer("fetch")
    buyer.hire(1)
    buyer.hand_out(1)
    assert buyer.tabs(1) == {"2": [2, 3, 4], "3": [1, 5, 6]}


def test_a_missed_night_is_made_up_and_a_finished_tab_is_removed(buyer):
    buyer.hire(0)
    buyer.move_to(2)
    buyer.hire(1)
    buyer.hand_out(1)
    assert buyer.tabs(0) == {"2": [1, 2, 3], "3": [4, 5, 6]}
    buyer.work(2, 1, 2, 3)
    buyer.hand_out(1)
    assert buyer.tabs(0) == {"3": [4, 5, 6]}


@pytest.mark.slow
def test_an_assignment_market_hands_out_and_limits_by_topic(buyer):
    buyer.studio.add_tasks(4, ["de", "fr"])
    buyer.studio.add_tasks(20, ["fr"])
    buyer.site.write("topics.csv", b"topic,demand\nde,3\nfr,3\nit,3\n")
    buyer.configure(utility="assignment", topics="topics.csv", tasks_wanted=None, max_payment=2)
    assert "running out of 'it'" in buyer("fetch")
    buyer.hire(0, "2,1,de\n3,1,fr\n4,1,it\n", header="worker_id,cost,covers")
    buyer.hand_out(0)
    assert buyer.tabs(0) == {"2": [31, 33], "3": [32, 34, 35]}
    buyer.work(2, 31, 32)
    assert list(buyer.paid()) == ["2"]


def test_no_day_hires_for_more_than_the_last_fetch_found_free(buyer):
    buyer.work(1, *range(1, 22))
    buyer("fetch")
    assert "for 6 tasks" in buyer.hire(0)
    buyer.move_to(2)
    hired = buyer.hire(1)  # The first day's offers count before they are handed out.
    assert "for 3 tasks" in hired
    assert "left 3 tasks free" in hired
    buyer.hand_out(1)
    assert "running out: it has 0 free tasks" in buyer("fetch")
    buyer.move_to(3)
    assert "left 0 tasks free" in buyer.hire(2)
    assert not buyer.site.published(f"hires/{MARKET}/{day(2)}/")

    buyer.studio.add_tasks(50)
    buyer("fetch")
    before = buyer.site.published()
    for number in range(2):
        buyer("run", "--date", day(number))
        buyer("verify", "--date", day(number))
    assert buyer.site.published() == before


def test_what_replaced_offers_left_undone_is_free_for_the_next(buyer):
    buyer.configure({"replace": True})
    buyer.work(1, *range(7, 31))
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.work(2, 1, 2, 3)
    buyer.move_to(2)
    buyer("fetch")
    assert "for 3 tasks" in buyer.hire(1)
    assert "run out" not in buyer.hand_out(1)


def test_free_tasks_limit_a_campaign_and_a_market_that_wants_no_batch(buyer):
    buyer.work(1, *range(1, 27))
    buyer("fetch")
    buyer.configure(tasks_wanted=None)
    assert "for 4 tasks" in buyer.hire(0, "2,1\n3,1\n9,2\n", "--dry-run")
    campaign = {"budget": 100, "tasks": 12, "from": str(day(0)), "until": str(day(1))}
    buyer.configure(tasks_wanted=None, campaign=campaign)
    assert "for 4 tasks" in buyer.hire(0)


def test_an_ended_offer_keeps_its_money_until_its_work_has_been_fetched(buyer):
    def open_tasks():
        buyer.settle()
        config = buyer.site.config
        states = hire_states(config, LogState.latest(config.output, MARKET), [day(0)])
        return sum(states["open_tasks"].to_pylist())

    campaign = {"budget": 500, "tasks": 60, "from": str(day(0)), "until": str(day(9))}
    buyer.configure(tasks_wanted=None, campaign=campaign)
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.work(2, 1)
    buyer("fetch")
    buyer.move_to(5)
    assert open_tasks() == 5
    buyer("fetch")
    assert open_tasks() == 0


def test_a_short_offer_is_filled_once_there_are_tasks(buyer):
    buyer.work(1, *range(5, 31))
    buyer.hire(0, "2,1\nnobody,1\n9,2\n")
    said = buyer.hand_out(0)
    assert "lack 2 tasks" in said
    assert "no user with the id or email 'nobody'" in said
    buyer.studio.add_tasks(5)
    buyer.hand_out(0)
    assert buyer.tabs(0) == {"2": [1, 2, 3], "nobody": [4, 31, 32]}


def test_workers_can_be_known_by_email(buyer):
    buyer.configure({"columns": {"worker_id": "completed_by.email"}})
    buyer.hire(0, "user2@example.com,1\nuser3@example.com,1\n9,2\n")
    assert "warning" not in buyer.hand_out(0)
    buyer.work(2, 1, 4)
    assert buyer.paid() == {"user2@example.com": 2}


def test_nothing_is_handed_out_before_a_sign_off_or_in_a_dry_run(buyer):
    buyer.configure(approval=True)
    buyer.site.upload(b"worker_id,cost\n2,1\n3,1\n9,2\n")
    buyer.site.run()
    assert "is not published" in buyer.hand_out(0, code=2)
    buyer.site.approve()
    before = buyer.site.published()
    buyer.work(2, 30)
    assert "6 handed out" in buyer.hand_out(0, "--dry-run")
    assert "1 new annotation" in buyer("fetch", "--dry-run")
    assert (buyer.site.published(), buyer.studio.tabs) == (before, {})
    assert not (buyer.site.config_path.parent / "log").exists()


def test_a_project_cannot_be_changed_under_open_offers(buyer):
    buyer.hire(0)
    buyer.hand_out(0)
    buyer.configure(label_studio={"url": buyer.studio.url, "project": 2})
    assert "handed out in project 1" in buyer("fetch", code=3)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"label_studio": {"url": "https://me:secret@example.com", "project": 1}}, "no password"),
        ({"label_studio": {"url": "https://example.com/projects/7", "project": 7}}, "or project"),
        ({"delivery": {"tool": "cvat"}}, "tool: label-studio"),
        ({"delivery": {"marker": "_SUCCESS"}}, "Remove the marker"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(buyer, settings, said):
    buyer.configure(**settings)
    printed = buyer("fetch", code=2)
    assert said in printed
    assert "secret" not in printed
