import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from budgetmech.errors import InputError
from budgetmech.reading.formats import delimited, row_boundaries
from tests.inputs.reading import as_csv, costs, read, read_leniently, reasons

BIDS = {"007": 1999, "b": 500}


@pytest.mark.parametrize(
    "file",
    [
        "worker_id,cost\n007,19.99\nb,5",
        "worker_id|cost\r007|19.99\rb|5\r\x1a",
        "worker_id,cost\r\r\n007,19.99\r\r\nb,5\r\r\n",
        "sep=;\nWorker ID;COST\n007;19,99\nb;5\n",
        'Bids, 5" screens\n"unclosed title\n\n,,\n_worker_id,cost\n007,19.99\nb,5\n',
        '"Worker\nid",cost,note\n007,19.99,"two\nlines"\nb,5,5" nails\n',
        'worker_id,cost,a,b\n\n007,19.99\n,,,\n  \n"","",""\nb,5,x\n\n',
        "worker_id,cost\n007,19.99,\nb,5,\n",
        "worker_id;cost\n007;19,99;;\nb;5\n",
        'worker_id, cost\n007 , "$19.99"\n b, 5\n',
        'worker_id,cost\n="007",19.99\n"=""b""",5\n',
        "\ufeffworker_id,cost\n007,19.99\n\ufeffworker_id,cost\nb,5\n",
        ",worker_id,cost\n0,007,19.99\n1,b,5\n",
        "```csv\nworker_id,cost\n007,19.99\nb,5\n```\n",
    ],
)
def test_layouts(file):
    export = read(file)
    assert (costs(export), export.counts.total) == (BIDS, 2)


def test_lines_count_titles_empty_rows_and_breaks_in_cells():
    export = read_leniently('Title\n\nworker_id,cost,note\na,1,"x\r\ny\nz"\n\nb,-1\n,,\n,,lost\n')
    assert reasons(export.rejected) == {8: "cost '-1' is negative", 10: "worker_id is empty"}


@pytest.mark.parametrize("row", ["c,1,234.50,x", "c,12,5,", "c,1" + ",x" * 30])
def test_a_row_that_is_too_wide_is_rejected_and_not_shifted(row):
    export = read_leniently(f"worker_id,cost,note\n007,19.99,\nb,5,\n{row}\n")
    assert costs(export) == BIDS
    assert "more cells" in reasons(export.rejected)[4]


def test_a_total_is_not_a_bid():
    export = read_leniently("worker_id,cost\n007,19.99\nb,5\nTotal:,24.99\nExported today\n")
    assert (costs(export), list(reasons(export.rejected))) == (BIDS, [4, 5])


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("worker_id,cost,utility\na,1,5\nworker_id,utility,cost\nb,5,1\n", "line 3: a second"),
        ("'worker_id','cost'\n'a',1\n", "single quotes"),
        ('"worker_id,cost"\n"a,1"\n', "The header is one cell"),
    ],
)
def test_a_layout_that_would_be_misread_is_refused(file, message):
    with pytest.raises(InputError, match=message):
        read_leniently(file)


@pytest.mark.parametrize(
    "rows", ['b,2,"oops\nc,3,\nd,4,\n', 'b,2,"oops\nc,3,\nd,4,"fine"\n', 'b,2,"cut', 'b,"2']
)
def test_a_quote_that_would_swallow_rows_is_refused(rows):
    with pytest.raises(InputError, match="line 3: a quote opens"):
        read_leniently(f"worker_id,cost,note\na,1,\n{rows}")


def test_a_large_irregular_file_keeps_its_lines_across_blocks():
    rows = (f'w{at},{at},"a\r\nb"\r\n' if at % 3 else f"w{at},{at}\r\n\r\n" for at in range(90_000))
    export = read("worker_id,cost,note\r\n" + "".join(rows) + "last,-1\r\n")
    assert costs(export) == {f"w{at}": 100 * at for at in range(90_000)}
    assert list(reasons(export.rejected)) == [180_002]


def test_a_regular_file_is_not_scanned(monkeypatch):
    monkeypatch.delattr(delimited.row_boundaries, "scan")
    assert costs(read('worker_id,cost\r\n"007",19.99\r\nb,"5"\r\n')) == BIDS


@settings(max_examples=400)
@given(st.text('a,"\n\r ', max_size=30))
def test_the_scan_agrees_with_the_csv_module(text):
    text += "\n"
    reader = csv.reader(io.StringIO(text + "end", newline=""))
    expected, line = [], 1
    for row in reader:
        expected.append((line, max(len(row), 1)))
        line = reader.line_num + 1
    try:
        found = row_boundaries.scan("file", np.frombuffer(text.encode(), np.uint8), ",", 1)
    except InputError:
        with pytest.raises(csv.Error):
            list(csv.reader(io.StringIO(text, newline=""), strict=True))
    else:
        assert row == ["end"]
        assert list(zip(found.lines, found.widths, strict=True)) == expected[:-1]


MONEY = [
    lambda amount: f"{amount:.2f}",
    lambda amount: f"€{amount:,.2f}",
    lambda amount: f"{amount:,.2f} EUR".translate(str.maketrans(",.", ".,")),
    lambda amount: f"{amount:,.2f}/hr".replace(",", "\u00a0").replace(".", ","),
]
IDS = st.sampled_from(["007", "NA", "null", "1e5", "9" * 20, "=1+1", "José"]) | st.from_regex(
    r"""[a-z0-9][a-z,;"'\t\n ]{0,4}[0-9]""", fullmatch=True
)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.dictionaries(IDS, st.integers(0, 10**9), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.randoms(use_true_random=False),
)
def test_a_table_in_any_dialect_reads_back(bids, delimiter, end, quoting, encoding, random):
    header = [random.choice(["worker_id", "WorkerId", "Participant id"]), " Cost"]
    spell, step = random.choice(MONEY), random.choice([1, -1])
    rows = [["Bids of Monday"], []][: random.randint(0, 2)]
    rows.append([*header[::step], "note", "more"])
    for worker, cents in bids.items():
        notes = ['said "a;b,c"\nand left', ""][: random.randint(0, 2)]
        rows += [[*[worker, spell(cents / 100)][::step], *notes]]
        rows += [[], [""] * 4][: random.randint(0, 2)]
    lines = (as_csv([row], delimiter=delimiter, quoting=quoting)[:-2] for row in rows)
    data = (end.join(lines) + random.choice(["", end])).encode(encoding)
    export = read(random.choice([bytes, gzip.compress])(data), currency="EUR")
    assert (costs(export), export.counts.total) == (bids, len(bids))


STRAY_QUOTE = 'note\tworker_id\tcost\n"Open quote\ta\t1\nplain\tb\t2\nends with 5"\tc\t3\n'


@pytest.mark.parametrize("delimiter", "\t|")
def test_a_stray_quote_that_another_closes_is_refused(delimiter):
    with pytest.raises(InputError, match="lines 2 to 4: quotes join these lines"):
        read(STRAY_QUOTE.replace("\t", delimiter))


@pytest.mark.parametrize("file", [STRAY_QUOTE.replace("\t", ","), STRAY_QUOTE + '"5"""\tc\t3\n'])
def test_where_cells_are_known_to_be_quoted_it_gets_a_warning(file):
    export = read(file)
    assert costs(export) == {"c": 300}
    assert "lines 2 to 4: quotes join" in export.warnings[0]


def test_a_cell_of_several_lines_in_tsv_is_no_stray_quote():
    export = read('note\tworker_id\tcost\n"two\nlines"\ta\t1\n')
    assert (costs(export), export.warnings) == ({"a": 100}, ())


def test_quotes_may_be_escaped_by_a_backslash():
    export = read('worker_id,note,cost\n"a\\"\\\\","said \\"yes\\", then\nleft",1\nb\\,"",2\n')
    assert costs(export) == {'a"\\': 100, "b\\": 200}


def test_a_backslash_in_a_sound_file_is_text():
    rows = [("worker_id", "note", "cost"), ("a,\\", 'x\\"', 1), ("b", "C:\\, D:\\", 2)]
    assert costs(read(as_csv(rows))) == {"a,\\": 100, "b": 200}
