"""Two rules for any export: one worker changes nobody else's bid, and no value is misread."""

import json
import random
import re
from dataclasses import dataclass
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech.cli.main import main
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.sources import Inputs
from budgetmech.terms import make_terms
from tests.inputs.reading import as_csv, costs, reasons, source, topics

SWAP = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Style:
    """How a sound export spells a cost from 1 to 2,999, a utility, and two topics."""

    currency: str = "USD"
    cost: str = "{:.2f}"
    utility: str = "{:.2f}"
    covers: str = "{};{}:0.5"
    delimiter: str = ","
    european: bool = False


STYLES = [
    Style(),
    Style(cost="{:.0f}", utility="{:.3f}", covers="{}"),
    Style(cost="{:.3f}", utility="{:.0%}", covers="{}, {}"),
    Style(cost="{:,.2f}", utility="{:.3f}", covers="{}|{}:0.125", delimiter="\t"),
    Style(cost="${:,.0f}/hr", covers="['{}', '{}']"),
    Style("JPY", "{:,.0f}", "{:.3f}", "{}, and more;{}"),
    Style("CLP", "{:,.0f}", european=True),
    Style("EUR", "{:,.2f} €", "{:.3f}", delimiter=";", european=True),
    Style("KWD", "{:.3f}", delimiter=";"),
]
NUMBERS = st.sampled_from(
    [
        *("950,5", "950.5", "1,200", "1.200", "1.234,50", "1,234.50", "$1,056", "5/hr", "40/day"),
        *("5/moon", "7", "0", "98%", "1e100", "1e101", "1e-320", "-1", "", "€5", "9" * 120, "cost"),
    ]
) | st.text("0159.,-e$%/ h", max_size=7)
COVERS = st.sampled_from(
    [
        *("t1, t2", "t1;t2", "t1|t2", "t1\nt2", "t1", "N/A", "t1:80", "t1:0,5", "t1:1,200"),
        *("t1:1e100", "t1:1e300", "t1:1e-320", "ISO 9001:2015", '{"t1": 1.5}', "['t1'", "and more"),
    ]
) | st.text('t1,;|:.[]"() ', max_size=8)
TIMES = st.sampled_from(["", "13/01/2026", "01/13/2026", "01/02/2026", "02/01/2026", "soon", "1"])
ROWS = st.lists(st.tuples(NUMBERS, NUMBERS, COVERS, TIMES, NUMBERS), min_size=1, max_size=4)
HEADER = ("worker_id", "cost", "utility", "covers", "submitted_at", "tasks")
MARKETS = [{"max_tasks": 5}, {"utility": "probabilistic-coverage"}, {"utility": "concave"}]


def sound_rows(style, chance):
    """200 workers, of whom 20 bid twice, on days that only the others' dates put in order."""
    rows = []
    for at in range(220):
        top = chance.choice([99, 2999]) if style.cost != "{:.3f}" else 99
        numbers = (
            style.cost.format(chance.uniform(1, top)),
            style.utility.format(chance.uniform(1, 5)),
        )
        covers = style.covers.format(*(f"t{each}" for each in chance.sample(range(30), 2)))
        day = "01/02/2026" if at < 20 else "02/01/2026" if at >= 200 else "20/01/2026"
        spelled = (each.translate(SWAP) if style.european else each for each in numbers)
        rows.append((f"w{at % 200}", *spelled, covers, day, str(chance.randrange(9))))
    return rows


def as_files(rows, style, layout):
    if layout == "json" and style.delimiter == ",":
        return [source("\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in rows))]
    parts = [rows] if layout != "parts" else [rows[:110], rows[110:]]
    files = (as_csv([HEADER, *part], delimiter=style.delimiter) for part in parts)
    return [source(file, f"part-{at}") for at, file in enumerate(files)]


def bids_of(export):
    bids = export.bids
    columns = [bids.costs.tolist(), bids.utilities.tolist()]
    columns.append(bids.tasks.tolist() if bids.covers is None else topics(bids).values())
    return dict(zip(bids.worker_ids.to_pylist(), zip(*columns, strict=True), strict=True))


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.sampled_from(STYLES),
    st.sampled_from(MARKETS),
    st.sampled_from(["one file", "parts", "json"]),
    st.sampled_from(["x", "x", "Total", "Max"]),
    ROWS,
    st.sampled_from([1, 12, 300]),
    st.sampled_from([0, 50, 220]),
    st.integers(0, 99),
)
def test_one_workers_rows_change_no_other_bid_and_fail_no_day(
    style, market, layout, worker, added, repeats, place, seed
):
    rows = sound_rows(style, random.Random(seed))
    terms = make_terms(5000, style.currency, **market)
    before, _ = Inputs(terms, ReadOptions(), as_files(rows, style, layout)).read()
    assert (len(before.bids), before.counts.rejected) == (200, 0)

    own = [(worker, *row) for row in added] * repeats

    if layout == "parts":
        alone = source(as_csv([HEADER, *own], delimiter=style.delimiter), "part-2")
        files = [*as_files(rows, style, layout), alone]
    else:
        files = as_files(rows[:place] + own + rows[place:], style, layout)
    after = bids_of(Inputs(terms, ReadOptions(), files).read()[0])
    after.pop(worker, None)
    assert after == bids_of(before)


AMOUNTS = st.integers(0, 3000).map(lambda whole: whole * 100) | st.integers(0, 10**9)
SIGNS = ["{}", "{}", "{code} {}", "{} {code}", "From {}", "{}/hr", "{} pro Stunde"]


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(st.tuples(AMOUNTS, st.booleans(), st.sampled_from(SIGNS)), min_size=1, max_size=14),
    st.sampled_from(["USD", "EUR", "BRL", "JPY", "COP"]),
    st.booleans(),
    st.sampled_from(",;"),
)
def test_a_cost_is_exact_or_rejected_and_an_inference_is_said(bids, code, european, delimiter):
    terms, asked, cells = make_terms(100, code), {}, {}
    for at, (cents, grouped, sign) in enumerate(bids):
        amount = Fraction(cents, 100) if terms.currency.decimals else cents // 100
        cell = format(float(amount), "," * grouped + ".2f").removesuffix(".00")
        cells[f"w{at}"] = sign.format(cell.translate(SWAP) if european else cell, code=code)
        asked[f"w{at}"] = amount * 10**terms.currency.decimals
    file = as_csv([("worker_id", "cost"), *cells.items()], delimiter=delimiter)
    export, _, _ = Inputs(terms, ReadOptions(), (source(file),)).survey()

    read = costs(export)
    assert sorted([*read, *export.rejected["worker_id"].to_pylist()]) == sorted(cells)
    assert all("decimal_mark" in each for each in reasons(export.rejected).values())
    if any(re.search(r"(?<![\d.,])\d{1,3}[.,]\d{3}(?![\d.,])", cells[each]) for each in read):
        assert any("in cost" in each for each in export.inferred)
    # The one presumption that can be wrong, a bare 1.234 between commas, comes with a warning.
    if not any("was read with a decimal point" in each for each in export.warnings):
        assert read == {each: asked[each] for each in read}


def test_the_summary_and_the_manifest_say_what_was_inferred(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bids.csv").write_text('worker_id,cost,covers\na,5,"fr, de"\n')
    (tmp_path / "topics.csv").write_text("topic,weight\nfr,1.250\nde,50%\n")
    flags = ["--budget", "100", "--utility", "coverage", "--topics", "topics.csv", "--out", "out"]
    assert main(["clear", "bids.csv", *flags]) == 0
    for text in capsys.readouterr().err, (tmp_path / "out" / "manifest.json").read_text():
        assert text.count("a comma separates the topics") == 1
        assert re.search(r"the point in weight.*topics.csv\)", text)
        assert text.count("topics.csv, line 3: weight '50%'") == 1
