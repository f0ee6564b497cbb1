"""The workers table and the track record's limits, in the library and on the command line."""

import numpy as np
import pandas as pd
import pytest

from budgetmech import InputError, clear
from budgetmech.catalogue import ADDITIVE, SUBMODULAR, mechanisms_of
from budgetmech.clearing.eligibility import TaskLimits
from budgetmech.clearing.engine import clear_bids
from budgetmech.cli.main import main
from budgetmech.columns.strings import text_array
from budgetmech.inputs.bids.bid_rows import RowRules
from budgetmech.inputs.frames import bids_from_frame, workers_from_frame
from budgetmech.queries.explain.reasons import Decision, give_reasons
from budgetmech.terms import make_terms
from tests.clearing_files.report.days import Page
from tests.sites import MARKET

BIDS = pd.DataFrame({"worker_id": list("abcd"), "cost": 1, "utility": 9, "tasks": [50, 50, 5, 50]})
MARKETS = [
    *({"mechanism": name, "max_tasks": 8} for name in mechanisms_of(ADDITIVE)),
    *({"mechanism": name, "utility": "coverage"} for name in mechanisms_of(SUBMODULAR)),
    {"max_tasks": 8, "tasks_wanted": 20},
    {"divisible": True},
    {"utility": "assignment", "max_tasks": 8},
]


def table(**columns):
    return pd.DataFrame({key: list(values) for key, values in columns.items()})


@pytest.mark.parametrize("unlisted", ["admit", "refuse"])
@pytest.mark.parametrize("market", MARKETS, ids=lambda market: "-".join(map(str, market.values())))
def test_the_table_clears_as_an_export_that_was_edited_by_hand(market, unlisted):
    for seed in range(3):
        random, ids = np.random.default_rng(seed), [f"w{n:02d}" for n in range(16)]
        bids = table(
            worker_id=ids,
            cost=random.integers(1, 9, 16),
            utility=random.integers(1, 4, 16),
            tasks=random.integers(1, 12, 16),
            covers=[f"t{n}" for n in random.integers(0, 9, 16)],
        )
        workers = table(
            worker_id=random.permutation(ids)[:12],
            blocked=random.choice(["", "no", "", "spam"], 12),
            utility=random.choice([np.nan, np.nan, 0, 0.5, 2, 5], 12),
            max_tasks=random.choice([np.nan, np.nan, 0, 2, 6, 100], 12),
        )
        own = workers.set_index("worker_id").reindex(ids).reset_index()
        edited = bids.assign(
            utility=own.utility.fillna(bids.utility), tasks=np.fmin(bids.tasks, own.max_tasks)
        )[
            (own.blocked != "spam")
            & (own.max_tasks != 0)
            & (own.blocked.notna() | (unlisted == "admit"))
        ]

        settings = {"budget": 150, "seed": seed, **market}
        if market.get("utility") == "assignment":
            settings["topics"] = table(topic=[f"t{n}" for n in range(7)], demand=[9] * 7)
        outcome = clear(bids, workers=workers, unlisted_workers=unlisted, **settings)
        results = [
            each.decisions.query("allocation > 0")[["worker_id", "allocation", "payment_minor"]]
            for each in (outcome, clear(edited, **settings))
        ]
        assert outcome.hires
        assert results[0].to_numpy().tolist() == results[1].to_numpy().tolist()


def test_the_lowest_limit_holds_and_is_explained_with_its_source():
    terms = make_terms(1000, max_tasks=40, max_payment=2)
    bids = bids_from_frame(BIDS, terms.currency, "ignored", RowRules.of(terms, None))
    workers = workers_from_frame(table(worker_id="ac", max_tasks=[10, 10]), closed_pool=False)
    notes = text_array(["About a.", "About b.", "About c."])
    limits = TaskLimits(text_array("abc"), np.array([30, 90, 7]), notes, 20, "A newcomer.")
    outcome = clear_bids(bids, terms, 0, None, workers, limits)
    assert outcome.decisions.allocation.tolist() == [10, 40, 5, 20]
    a, b, c, d = (
        give_reasons(Decision(row, terms, outcome.utility, outcome.details, False))[0]
        for row in outcome.table.to_pylist()
    )
    assert a.endswith("at most 10 tasks, by the workers table.")
    assert b.endswith("40 tasks, the market's limit for one worker.")
    assert c.endswith(
        "5 tasks. This worker could get at most 7 tasks, by the track record. About c."
    )
    assert d.endswith("at most 20 tasks, by the track record. A newcomer.")


def test_a_closed_pool_needs_its_table():
    with pytest.raises(InputError, match="there is no workers table"):
        clear(BIDS, 10, unlisted_workers="refuse")


def test_an_empty_pool_hires_nobody_and_says_why():
    outcome = clear(BIDS, 10, workers=table(worker_id=[]), unlisted_workers="refuse")
    assert outcome.hires == 0
    assert "every bid has a worker who is not in the workers table" in outcome.warnings[-1]


def test_other_spellings_of_an_id_are_pointed_out():
    bids = table(worker_id=["AB1", "ab1", "7", "x9"], cost=[1] * 4)
    workers = table(worker_id=["ab1", "007", "x9", "X9"], blocked=["yes", "", "", "yes"])
    warnings = clear(bids, 10, workers=workers).warnings
    of_bids, of_blocks, of_others = (each for each in warnings if "nearly" in each)
    assert "'ab1' and 'AB1'" in of_bids
    assert "the block does not apply: 'AB1' and 'ab1'; 'x9' and 'X9'." in of_blocks
    assert "that row does not apply: '7' and '007'." in of_others


def test_values_that_the_market_cannot_use_are_pointed_out():
    workers = table(worker_id="a", utility=[3], max_tasks=[5])
    first, second, *_ = clear(
        BIDS.assign(covers="x"), 9, utility="coverage", workers=workers
    ).warnings
    assert "this market has no max_tasks" in first
    assert "Only a utility of 0 counts" in second


@pytest.fixture
def command(tmp_path, capfd):
    BIDS.to_csv(tmp_path / "bids.csv", index=False)
    (tmp_path / "pool.csv").write_text("id,blocked,max_tasks\na,<b>spam</b>,\nb,,10\nc,,10\n")

    def run(name, *flags):
        files = [str(tmp_path / "bids.csv"), "--workers", str(tmp_path / "pool.csv")]
        settings = "--budget 1000 --max-tasks 40 --max-payment 2 --unlisted-workers refuse"
        code = main(
            [name, *files, *settings.split(), "--workers-format=columns.worker_id=id", *flags]
        )
        return code, "".join(capfd.readouterr())

    return run


@pytest.mark.parametrize("name", ["clear", "check"])
def test_the_summary_says_who_and_why(command, name):
    code, said = command(name)
    assert code == 0
    assert (
        "blocked  1: 'a' (<b>spam</b>)\nunlisted 1: 'd'\n"
        "limited  1: 'b' (at most 10 tasks, by the workers table)\n"
    ) in said


def test_the_report_says_who_and_why(command, tmp_path):
    command("clear", "--out", str(tmp_path / "out"))
    text = Page((tmp_path / "out/report.html").read_bytes()).text
    assert "1 bidder blocked Worker Why a <b>spam</b>" in text
    assert "d not in the workers table" in text
    assert "b at most 10 tasks, by the workers table" in text


def test_compare_applies_the_table(command, tmp_path):
    command("compare", "--out", str(tmp_path / "out"))
    assert pd.read_csv(tmp_path / "out/compare.csv").tasks.max() == 15


@pytest.mark.parametrize("name", ["clear", "check", "compare"])
@pytest.mark.parametrize("location", ["", "no-such-table.csv"])
def test_a_missing_table_fails_the_command(command, name, location):
    code, said = command(name, "--workers", location)
    assert code == 2
    assert (location or "--workers is empty") in said


@pytest.mark.parametrize(
    "market",
    [
        {"utility": "assignment", "max_tasks": 8},
        {"utility": "assignment", "max_tasks": 8, "mechanism": "menu"},
        {"utility": "coverage", "mechanism": "clock"},
    ],
)
@pytest.mark.parametrize(
    "allowed", [["fr", "", "none", "de;it"], [["fr"], None, [], ["de", "it"]]], ids=str
)
def test_covers_limits_the_topics_that_a_worker_is_hired_for(market, allowed):
    bids = table(worker_id="abcde", cost=[1, 3, 1, 1, 4], covers=["fr;de"] * 4 + ["ja"])
    settings = {"topics": table(topic=["fr", "de", "ja"], demand=[12, 12, 4]), "seed": 1, **market}
    outcome = clear(bids, 500, workers=table(worker_id="abcd", covers=allowed), **settings)
    by_hand = clear(bids.assign(covers=["fr", "fr;de", "", "de", "ja"]), 500, **settings)
    assert outcome.decisions["topics_refused"].tolist() == [1, 0, 2, 1, 0]
    assert (outcome.decisions["allocation"] > 0).tolist() == [True, True, False, True, True]
    assert outcome.decisions["payment_minor"].equals(by_hand.decisions["payment_minor"])
    assert outcome.assignment_table == by_hand.assignment_table


def test_covers_that_cannot_apply_or_disagree_are_named():
    bids, workers = BIDS.assign(covers="French"), table(worker_id="a", covers=["french"])
    assert "has no topics to limit" in " ".join(clear(bids, 50, workers=workers).warnings)
    warnings = clear(bids, 50, utility="coverage", workers=workers).warnings
    assert "nearly matches one that the workers table allows" in " ".join(warnings)
    with pytest.raises(InputError, match="more than once, with differing values"):
        clear(bids, 50, utility="coverage", workers=table(worker_id="aa", covers=["fr", "de"]))


def test_a_day_keeps_the_topics_that_were_allowed(folder_site, capsys):
    site = folder_site
    site.configure(utility="assignment", max_tasks=5, topics="topics.csv", workers="workers.csv")
    site.write("topics.csv", b"topic,demand\nfr,5\nde,5\n")
    site.write("workers.csv", b"worker_id,covers\na,de\nb,\n")
    site.upload(b"worker_id,cost,covers\na,1,fr\nb,2,fr;de\n")
    assert site.cli("run") == 0
    assert "narrowed 1: 'a' (1 topic not allowed)" in capsys.readouterr().out
    site.write("workers.csv", b"worker_id,covers\na,fr\n")
    assert site.problems() == []
    assert site.cli("explain", "--market", MARKET, "--worker", "a") == 0
    assert "does not allow 1 topic of the bid" in " ".join(capsys.readouterr().out.split())
