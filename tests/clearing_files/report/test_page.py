import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech.catalogue import ADDITIVE, mechanisms_of
from budgetmech.clearing.day import clear_day
from budgetmech.clearing_files.report.page import report_html
from budgetmech.common.days import Revision
from budgetmech.ledger.days.exports import gather_inputs
from tests.clearing_files.report.days import MECHANISMS, Page, cleared, export, settings_for
from tests.sites import DATE, MARKET, bids_csv

COSTS = [1 + n * 7 % 23 for n in range(14)]
HOSTILE = "<img src=x onerror=alert(1)>"


def page_of(*arguments, **options):
    page = Page(report_html(cleared(*arguments, **options)))
    page.check_is_inert_and_sound()
    return page


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_every_mechanism_gets_its_totals_and_both_charts(mechanism):
    day = cleared(export(COSTS), 120, fee_rate="0.2", **settings_for(mechanism))
    page, outcome = Page(report_html(day)), day.outcome
    page.check_is_inert_and_sound()
    assert f"Spent, with fees {outcome.spent_minor / 100:.2f} USD" in page.text
    assert f"Fees {outcome.fees_minor / 100:.2f} USD" in page.text
    assert f"Hires {outcome.hires} of 14 eligible bids" in page.text
    share = re.search(r"([\d.]+)% of the optimum's bound", page.text)[1]
    assert float(share) == pytest.approx(100 * outcome.utility / outcome.optimum_bound, abs=0.051)
    assert len(page.charts) == 2
    assert (page.charts[0].find(".//path") is None) == (mechanism == "clock")
    assert ("What was covered" in page.text) == (mechanism not in mechanisms_of(ADDITIVE))


@pytest.mark.parametrize(
    ("currency", "budget"),
    [("JPY", "5,000 JPY"), ("USD", "5,000.00 USD"), ("KWD", "5,000.000 KWD")],
)
def test_amounts_and_axes_are_in_major_units(currency, budget):
    page = page_of(export([100, 200, 300]), 5000, currency=currency, max_payment=400)
    assert f"Budget {budget}" in page.text
    across = page.charts[1].find(".//g[@class='axis bottom']")
    assert "300" in [label.text for label in across.iter("text")]


def test_bars_count_the_workers_on_each_side_of_the_threshold():
    page = page_of(export([2] * 10 + [9] * 30), 40, mechanism="proportional-share")
    (passed,), (taken,) = page.charts[0].findall(".//g[@class='series bins']")
    threshold = float(page.charts[0].find(".//path").get("d").split()[1])
    assert float(passed.get("height")) == pytest.approx(3 * float(taken.get("height")), rel=0.01)
    assert float(taken.get("x")) < threshold < float(passed.get("x"))
    assert "threshold of 4.00 USD" in page.text


def test_the_curve_ends_where_the_chances_end():
    day = cleared(export([n / 100 for n in range(1, 2001)]), 5000)
    chances = day.outcome.decisions.query("share > 0")
    end = re.search(r"is zero from ([\d.]+) USD", Page(report_html(day)).text)[1]
    assert float(end) == pytest.approx(chances.cost_minor.max() / 100, rel=0.005)


def test_an_outlier_is_counted_and_does_not_flatten_the_chart():
    page = page_of(export([*range(1, 100), 10**12]), 2000, divisible=True)
    assert re.search(r"Not drawn: 1 bid above 1\d\d.00 USD", page.text)


def test_thinning_the_payments_keeps_the_outlier():
    random = np.random.default_rng(0)
    costs, utilities = random.uniform(0, 9, 20_000).round(2), random.uniform(1, 9, 20_000).round(2)
    costs[1234], utilities[1234] = 900, 5000
    page = page_of(export(costs, utilities), 10**6, mechanism="proportional-share")
    heights = sorted(float(dot.get("cy")) for dot in page.charts[1].iter("circle"))
    assert len(heights) <= 1200
    assert heights[1] - heights[0] > 50
    assert "logarithmic" in page.text


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize(
    ("costs", "utilities"),
    [([5], [1]), ([0, 0, 0], [1, 1, 1]), ([500, 900], [1, 1]), ([1, 2], [0, 0])],
    ids=["one bid", "zero costs", "no hires", "none eligible"],
)
def test_degenerate_markets(mechanism, costs, utilities):
    day = cleared(export(costs, utilities), **settings_for(mechanism))
    page = Page(report_html(day))
    page.check_is_inert_and_sound()
    assert ("Nobody was hired" in page.text) == (day.outcome.hires == 0)
    assert ("Payments against bids" in page.text) == (day.outcome.hires > 0)


@pytest.mark.filterwarnings("error")
@settings(max_examples=80)
@given(
    bids=st.lists(
        st.tuples(
            st.sampled_from([0, 1, 2, 7, 1000, 10**12]),
            st.sampled_from([0, 1, 1, 0.3, 5, 1e-9, 1e9, 1e-99, 1e99]),
        ),
        min_size=1,
        max_size=8,
    ),
    budget=st.sampled_from([2, 50, 10**5, 10**12]),
    mechanism=st.sampled_from(list(mechanisms_of(ADDITIVE))),
    currency=st.sampled_from(["JPY", "USD", "KWD"]),
    divisible=st.booleans(),
    min_payment=st.sampled_from([None, 2]),
    max_payment=st.sampled_from([None, 7]),
)
def test_extreme_markets_stay_on_the_canvas(bids, **terms):
    page = page_of(export(*zip(*bids, strict=True)), **terms)
    for chart in page.charts:
        for dot in chart.iter("circle"):
            assert 0 <= float(dot.get("cx")) <= 960
            assert 0 <= float(dot.get("cy")) <= 400


def test_a_correction_shows_its_reason_and_differences():
    terms = {"mechanism": "proportional-share", "budget": 12}
    first = cleared(export([1, 1, 50]), **terms)
    page = page_of(export([1, 50, 1]), corrects=first, reason="Two bids were swapped", **terms)
    assert "Reason: Two bids were swapped" in page.text
    assert "6.00 USD to pay and 6.00 USD to recover, fees included, in 2 lines" in page.text
    assert "w001 Recover -6.00 USD" in page.text
    assert "w002 Pay 6.00 USD" in page.text
    assert "in 0 lines" in page_of(export([1, 1, 50]), corrects=first, reason="-", **terms).text


def test_topics_are_told_apart_by_how_far_they_are_covered():
    text = "worker_id,cost,covers\na,1,fr;de\nb,45,ja\n"
    topics = "topic,weight,demand\nfr,1,1\nde,1,2\nja,1,1\nsw,1,1\nignored,0,1\n"
    page = page_of(text, utility="coverage", topics=topics)
    for state in ("Fully covered", "Partly covered", "but not covered", "no eligible worker"):
        assert f"{state}: 1 topic (25%)" in page.text
    assert "largest gap first Topic Utility bought On offer ja 0 1" in page.text
    assert "would not cover these: sw" in page.text
    assert "ignored" not in page.text


def test_tasks_are_totalled_and_priced_one_by_one():
    text = "worker_id,cost,tasks\na,10,40\nb,12,40\nc,15,40\nd,20,40\ne,1,0\n"
    page = page_of(text, 10**4, max_tasks=30, max_payment=25)
    assert "Tasks 120 of 120 on offer" in page.text
    assert "The largest payment for one task is 25.00 USD" in page.text
    assert "could pay the maximum for all the eligible work" in page.text
    assert "1 not eligible (a utility of 0, no tasks on offer," in page.text
    assert "Tasks 50 of 50 wanted" in page_of(text, 10**4, max_tasks=30, tasks_wanted=50).text


def test_the_causes_of_ineligibility_go_by_the_days_rules():
    old, current = (page_of(export([1, 2, 500], [1, 0, 1]), rules=rules) for rules in (1, 2))
    assert "1 not eligible (a utility of 0)" in old.text
    assert "2 not eligible (a utility of 0, or a price above the budget)" in current.text


def test_promises_are_not_called_payments_and_notices_come_first():
    first = cleared(export(COSTS))
    day = cleared(export(COSTS[1:]), corrects=first, reason="One left")
    held = "12.00 USD is held"
    text = Page(
        report_html(replace(day, payouts=day.payouts[:0], on_delivery=True, notices=(held,)))
    ).text
    assert text.count(held) == 1
    assert text.index(held) < text.index("pays on delivery") < text.index("Promised, with fees")
    assert not re.search("Spent|are paid|to recover", text)


def test_outside_text_stays_text():
    text = f"worker_id,cost,covers\n{HOSTILE}1,1,{HOSTILE}2\n{HOSTILE}3,<script>,x\nb\u202e,?,x\n"
    first = cleared(export([900]), utility="coverage")
    page = page_of(
        text, utility="coverage", name=f"{HOSTILE}4.csv", corrects=first, reason=f"{HOSTILE}5"
    )
    assert all(f"{HOSTILE}{number}" in page.text for number in range(1, 6))
    assert "\u202e" not in page.text


def test_row_order_leaves_no_trace():
    header, *rows = export(COSTS).splitlines(keepends=True)
    forward, backward = (cleared("".join([header, *each])) for each in (rows, rows[::-1]))
    assert report_html(forward) == report_html(backward)


@pytest.mark.slow
def test_a_million_bids_and_many_rejected_rows_stay_small():
    random = np.random.default_rng(0)
    costs, utilities = random.integers(1, 900, 10**6), random.integers(1, 500, 10**6)
    good = map("w{},{},{}\n".format, range(10**6), costs.tolist(), utilities.tolist())
    bad = (f"{'<' * 300}{n},x{n},1\n" for n in range(60_000))
    page = page_of("".join(["worker_id,cost,utility\n", *good, *bad]), 10**8)
    assert len(page.source.encode()) < 300_000
    assert "60,000 rejected" in page.text
    assert re.search(r"Rows cost [^']*? 50,000 ", page.text)


def test_many_long_topics_stay_under_two_megabytes():
    def names(tag):
        return [f"{'&' * 60}{tag}{n}" for n in range(2000)]

    rows = [f"a{n},0,{name}\n" for n, name in enumerate(names("a"))]
    rows += [f"b{n},49,{name}\n" for n, name in enumerate(names("b"))]
    topics = "topic,weight\n" + "".join(f"{name},1\n" for name in names("c"))
    page = page_of("worker_id,cost,covers\n" + "".join(rows), utility="coverage", topics=topics)
    assert len(page.source.encode()) < 2_000_000
    assert "500 not listed" in page.text


def test_the_ledger_publishes_it_under_audit(folder_site):
    folder_site.upload()
    folder_site.run()
    (manifest,) = folder_site.manifests()
    page = folder_site.published("audit/")[f"audit/{MARKET}/{DATE}/r1/report.html"]
    inputs = gather_inputs(folder_site.config, MARKET, DATE)
    assert page == report_html(clear_day(Revision(MARKET, DATE), inputs, manifest["seed"]))


def test_only_clear_with_out_loads_the_report_and_it_loads_no_pandas(tmp_path):
    (tmp_path / "bids.csv").write_bytes(bids_csv() + b"x,free,1\n" * 30)
    script = """
import sys
from budgetmech.cli.main import main
command = ["clear", "bids.csv", "--budget", "300", "--max-rejected-share", "1"]
assert main(command) == 0
assert not {"budgetmech.clearing_files.report", "jinja2", "leather"} & set(sys.modules)
assert main([*command, "--out", "out"]) == 0
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=60)
    assert "30 rejected" in Page((tmp_path / "out" / "report.html").read_bytes()).text
