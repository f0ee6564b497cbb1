"""The auction gets the bids that people meant."""

import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.bids.bid_rows import RowRules
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.topics import read_topics
from tests.inputs.reading import as_csv, costs, read, read_leniently, reasons, source, topics

FORM = "submitted_at,worker_id,cost,tasks\n2026-04-06 08:10,ben,0.10,50\n"
RULES = RowRules(reads_tasks=True, reads_status=True)
SUPERSEDED = "superseded by a later row of the worker"


@pytest.mark.parametrize("cost", ["", "none"])
def test_0_tasks_withdraw_a_bid_without_a_cost(cost):
    export = read(f"{FORM}2026-04-06 08:00,ana,0.08,50\n2026-04-12 18:00,ana,{cost},0", rules=RULES)
    assert costs(export) == {"ben": 10}
    assert reasons(export.set_aside) == {3: SUPERSEDED, 4: "withdraws the worker's bid"}


def test_a_withdrawal_holds_unless_a_bid_is_known_to_be_later():
    assert costs(read("worker_id,cost,tasks\nb,1,5\na,,0\na,2,5\n", rules=RULES)) == {"b": 100}
    export = read(f"{FORM}2026-04-07 08:00,ana,0.08,50\n2026-04-06 18:00,ana,,0", rules=RULES)
    assert costs(export) == {"ana": 8, "ben": 10}


@pytest.mark.parametrize("latest", ["o.2,50", "0.20,lots", "0,20,50"])
def test_an_old_price_does_not_stand_in_for_an_unreadable_new_one(latest):
    old, new = f"{FORM}2026-04-06 08:00,ana,0.08,50\n", f"{FORM}2026-04-12 18:00,ana,{latest}\n"
    export = read_leniently(new, old, rules=RULES)
    assert costs(export) == {"ben": 10}
    assert export.rejected["file"].to_pylist() == ["part-0"]
    assert SUPERSEDED in export.set_aside["reason"].to_pylist()


def test_a_corrected_typing_error_does_not_count_against_the_export():
    export = read(f"{FORM}2026-04-13 08:01,ana,0.08,50\n2026-04-13 08:00,ana,o.08,50\n")
    assert costs(export) == {"ana": 8, "ben": 10}
    assert (export.counts.rejected, reasons(export.set_aside)) == (0, {4: SUPERSEDED})


def test_a_bid_falls_if_either_order_of_day_and_month_makes_it_the_earlier():
    file = "submitted_at,worker_id,cost\n1/2/2026,ana,1\n2/1/2026,ana,x\n1/1/2026,ben,1\n"
    assert list(costs(read_leniently(file))) == ["ben"]
    assert list(costs(read(file, date_order="dmy"))) == ["ana", "ben"]


@pytest.mark.parametrize(
    ("status", "channel"), [("Survey Preview", ""), ("Survey Test", ""), ("1", "preview")]
)
def test_the_authors_preview_is_no_bid(status, channel):
    file = (
        "submitted_at,Status,DistributionChannel,worker_id,cost\n"
        f"2026-04-13 08:00,0,anonymous,ana,0.08\n2026-04-13 09:00,{status},{channel},ana,0.01\n"
    )
    export = read(file, rules=RULES)
    assert (costs(export), export.counts.filtered) == ({"ana": 8}, 1)
    assert "preview" in reasons(export.set_aside)[3]
    assert costs(read(file, rules=RULES, where={"Status": status})) == {"ana": 1}


@pytest.mark.parametrize("nobody", ["anonymous", "Anonym", "anónimo", "匿名"])
def test_anonymous_responses_do_not_become_one_bid(nobody):
    rows = "".join(f"2026-04-13 08:0{at},{nobody},0.0{at},5\n" for at in range(1, 4))
    with pytest.raises(InputError, match=r"(?s)3 of 4 workers.*names nobody"):
        read(FORM + rows)
    assert costs(read_leniently(FORM + rows)) == {"ben": 10}


@pytest.mark.parametrize("separator", [", ", "; ", "|"])
def test_a_listed_topic_may_hold_the_separator(separator):
    law, art = separator.join(["Law", "tax and finance"]), separator.join("abc")
    names = [law, art, separator.join("bc"), "Medicine", "Law"]
    table = read_topics(
        source(as_csv([("topic", "weight"), *((n, 1) for n in names)])), ReadOptions()
    )
    meant = {"a": [law, "Medicine"], "b": ["Medicine", art, law], "c": ["Law"], "d": [art], "e": []}
    rows = [(worker, 1, separator.join(own)) for worker, own in meant.items()]
    export = read(as_csv([("worker_id", "cost", "covers"), *rows]), rules=RowRules(topics=table))
    assert topics(export.bids) == {worker: dict.fromkeys(own, 1) for worker, own in meant.items()}
