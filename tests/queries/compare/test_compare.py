import csv
from dataclasses import replace

import numpy as np
import pytest

from budgetmech.catalogue import ADDITIVE, mechanisms_of
from budgetmech.clearing.engine import clear_bids
from budgetmech.cli.main import main
from budgetmech.queries.compare import trials
from budgetmech.queries.compare.findings import find
from budgetmech.queries.compare.trials import Comparison, Trial
from budgetmech.terms import make_terms
from tests.clearing_files.report.days import Page, cleared, export
from tests.public_data import public_file

COSTS = [1 + n * 7 % 23 for n in range(40)]


@pytest.fixture
def compare(tmp_path, capsys):
    def compare(options, *exports, code=0):
        paths = [tmp_path / f"day{number}.csv" for number in range(len(exports))]
        for path, text in zip(paths, exports, strict=True):
            path.write_text(text, encoding="utf-8")
        command = ["compare", *map(str, paths), "--seed", "1", "--out", str(tmp_path / "out")]
        assert main([*command, *options.split()]) == code
        printed = capsys.readouterr()
        if code:
            return printed.err
        Page((tmp_path / "out" / "compare.html").read_bytes()).check_is_inert_and_sound()
        rows = csv.DictReader((tmp_path / "out" / "compare.csv").read_text().splitlines())
        return " ".join(printed.out.split()), {(r["mechanism"], r["budget"]): r for r in rows}

    return compare


def recommend(*tried):
    names = [trial.mechanism for trial in tried]
    terms = make_terms(1, utility="coverage" if "greedy" in names else "additive")
    return find(Comparison(terms, 2, 0, names, [100], list(tried), []))


def trial(mechanism, utility, **more):
    return Trial(mechanism, 100, utility, spent=100, hires=5, bound=200, **more)


def test_every_mechanism_is_tried_over_a_range_of_budgets(compare, tmp_path):
    text, rows = compare("--budget 200", export(COSTS))
    budgets = ["100.00", "150.00", "200.00", "300.00", "400.00"]
    assert list(rows) == [(name, budget) for budget in budgets for name in mechanisms_of(ADDITIVE)]
    assert all(float(row["spent"]) <= float(row["budget"]) for row in rows.values())
    assert rows["envy-free", "200.00"]["truthful"] == "false"
    page = Page((tmp_path / "out" / "compare.html").read_bytes())
    assert [len(chart.findall(".//path")) for chart in page.charts] == [4, 4, 4, 4]
    for shown in (text, page.text):
        assert "envy-free (not truthful)" in shown
        assert "today's bids would reward lying" in shown
    assert compare("--budget 200", export(COSTS)) == (text, rows)


def test_each_file_is_a_day_of_its_own(compare):
    options = "--budget 12 --other-budgets 24 --mechanism proportional-share"
    text, rows = compare(options, export([2] * 20), export([4] * 20))
    assert {name for name, _ in rows} == {"truthful", "proportional-share"}
    row = rows["proportional-share", "12.00"]
    assert (row["utility"], row["hires"], row["spent"]) == ("4.5", "4.5", "12.00")
    assert (row["share_of_bound"], row["recommended"]) == ("1.0000", "true")
    assert "24.00 USD (+100%) buys 100% more utility, with 9 hired" in text
    assert "each extra unit costs 2.67 USD" in text


@pytest.mark.parametrize(("mechanism", "tolerance"), [("truthful", 0.02), ("adaptive", 0.05)])
def test_random_mechanisms_are_averaged(mechanism, tolerance):
    day = cleared(export(COSTS, [1, 2, 3, 4] * 10), 200, mechanism=mechanism, fee_rate="0.2")
    bids, terms = day.export.bids, day.inputs.terms
    (found,) = trials.compare([bids], terms, [], 1000, only=mechanism).of(mechanism)
    draws = [clear_bids(bids, terms, seed) for seed in range(150)]
    means = np.mean([(each.utility, each.spent_minor, each.hires) for each in draws], axis=0)
    assert (found.utility, found.spent, found.hires) == pytest.approx(means, rel=tolerance)
    assert found.hires != round(found.hires)


def test_only_a_truthful_and_clearly_better_mechanism_is_recommended():
    default = trial("truthful", 100)
    assert recommend(default, trial("envy-free", 190)).chosen is default
    assert recommend(default, trial("adaptive", 100.5)).chosen is default
    assert recommend(default, trial("adaptive", 105, variance=9)).chosen is default
    best = recommend(default, trial("proportional-share", 110), trial("adaptive", 120, variance=9))
    assert best.choice.startswith("Use adaptive.")
    assert "20% more than the default" in best.choice


def test_a_fallback_rules_out_greedy_full():
    findings = recommend(trial("greedy", 100), trial("greedy-full", 150, fallbacks=1))
    assert findings.chosen.mechanism == "greedy"
    assert "fell back to greedy at 1.00 USD on 1 of 2 days" in findings.notes[0]


def test_submodular_shares_use_one_bound(compare):
    _, rows = compare("--budget 20 --other-budgets 20 --utility coverage", export(COSTS[:14]))
    exact = cleared(export(COSTS[:14]), 20, utility="coverage", mechanism="oracle").outcome
    assert len(rows) == 5
    assert {float(row["optimum_bound"]) for row in rows.values()} == {exact.optimum_bound}


def test_a_mechanism_that_refuses_is_skipped(compare):
    text, rows = compare("--budget 100 --utility concave", export(COSTS * 2))
    assert "50 workers at most" in rows["oracle", "100.00"]["skipped"]
    assert float(rows["approximate-oracle", "100.00"]["utility"]) > 0
    assert text.count("oracle was skipped.") == 1


def test_the_oracle_is_hurried_unless_it_is_named(compare, monkeypatch):
    monkeypatch.setattr(trials, "ORACLE_SECONDS", 0)
    options = "--budget 20 --other-budgets 30 --utility coverage"
    _, rows = compare(options, export(COSTS[:14]))
    assert "--mechanism oracle" in rows["oracle", "20.00"]["skipped"]
    _, rows = compare(f"{options} --mechanism oracle", export(COSTS[:14]))
    assert not rows["oracle", "20.00"]["skipped"]


@pytest.mark.parametrize("utility", [0, 1])
def test_nothing_is_recommended_where_nobody_is_hired(compare, utility):
    text, rows = compare("--budget 1 --currency JPY", export([500], [utility]))
    assert "Nothing to recommend at 1 JPY" in text
    assert {row["recommended"] for row in rows.values()} == {"false"}


def test_the_range_leaves_out_budgets_under_the_minimum_payment():
    terms = make_terms(10, min_payment=8)
    assert trials.budgets_around(terms) == [1000, 1500, 2000]
    assert trials.budgets_around(replace(terms, budget=1, min_payment=None)) == [1, 2]


def test_errors_name_the_flag_or_the_day(compare):
    good = export(COSTS)
    assert "--other-budgets 0:" in compare("--budget 9 --other-budgets 0", good, code=2)
    assert "day1.csv" in compare("--budget 9 --min-bids 5", good, export([1]), code=2)


def test_on_real_asking_rates_adaptive_beats_the_default(compare):
    text = public_file("bids/freelancer_com_rated.csv").read_text(encoding="utf-8")
    options = "--budget 20000 --other-budgets 30000 --column cost=price --column utility=rating"
    _, rows = compare(options, text)
    assert rows["adaptive", "20000.00"]["recommended"] == "true"
    assert 0.63 < float(rows["truthful", "20000.00"]["share_of_bound"]) < 0.67


def test_tasks_are_counted_apart_from_hires(compare):
    text, rows = compare("--budget 5000 --other-budgets 5000 --max-tasks 20", export(COSTS))
    assert "Hires Tasks Of bound" in text
    for row in rows.values():
        assert float(row["tasks"]) == pytest.approx(float(row["utility"]))
        assert float(row["tasks"]) / 20 <= float(row["hires"]) <= len(COSTS)


def test_a_batch_is_tried_with_the_one_mechanism_that_fills_it(compare):
    text, rows = compare("--budget 5000 --max-tasks 20 --tasks-wanted 100", export(COSTS))
    assert {(name, row["tasks"]) for (name, _), row in rows.items()} == {
        ("proportional-share", "100")
    }
    assert "Only proportional-share takes --tasks-wanted" in text


def test_clock_is_tried_for_a_users_own_function_too(compare):
    options = "--budget 20 --other-budgets 20 --utility"
    assert ("clock", "20.00") in compare(f"{options} coverage", export(COSTS[:8]))[1]
    assert ("clock", "20.00") in compare(f"{options} builtins:len", export(COSTS[:8]))[1]
