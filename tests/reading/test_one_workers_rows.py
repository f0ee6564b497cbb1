"""Whatever one worker's rows hold, the other rows of a sound export are read as without them."""

import gzip
import json
import random

import pyarrow as pa
import pytest

from budgetmech import InputError
from budgetmech.reading import limits
from tests.inputs.reading import as_csv, as_parquet, costs, read, topics
from tests.reading.containers import as_ods, as_openpyxl, as_xls, as_xlsxwriter

HEADER = ("worker_id", "cost", "covers", "note")
SEEDS = range(16)
BYTES = [
    *[b",", b";", b"\t", b"|", b'"', b"\n", b"\r", b"\\", b"\0", b"\x1a", b" ", b"1", b"```"],
    *[b"\xff", b"\xe9", b"\x81", b"\xef\xbb\xbf", b"\xff\xfe", b"\xe2\x82", b"sep=;", b"ustar"],
    *["é作".encode(), "исполнитель".encode("cp1251"), "表".encode("cp932"), b"a\0" * 3000],
    *[b"worker_id;cost\n", b'\n{"worker_id": "w", "cost": 1}' * 3, b"," * 300],
]
JSON_VALUES = [
    *["null", "true", "1.5", "-1", "1e999", "NaN", "[]", "[1, [2]]", '{"a": {"b": null}}', '"x"'],
    *["9" * 30, "9" * 5000, "[" * 990 + "]" * 990, "[" * 9000 + "]" * 9000, r'"\ud800"'],
    *[r'"\u0000"', '"\udcff"', '"\udce8\udcf1\udcef\udcee"', '"\0"', "oops"],
]
JSON_KEYS = [*HEADER[1:], "Cost", "WorkerId", "utility", "currency", "submitted_at", "other"]


def sound_rows(rng):
    name = rng.choice(["w", "José "])
    return [(f"{name}{at}", f"{at + 1}.25", f"t{at % 7}", "ok") for at in range(200)]


def mixed_in(rng, rows, added):
    rows = list(rows)
    for row in added:
        rows.insert(rng.choice([0, len(rows), rng.randrange(len(rows))]), row)
    return rows


def assert_others_unchanged(sound, spoiled, **settings):
    before, after = read(sound, **settings), read(spoiled, **settings)
    assert len(before.bids) == 200
    for view in (costs, lambda export: topics(export.bids)):
        assert {key: each for key, each in view(after).items() if key != "odd"} == view(before)


def noise(rng):
    huge = [b"x" * (limits.MAX_ROW_BYTES + 1)] * (rng.random() < 0.01)
    return b"".join(rng.choices(BYTES, k=rng.randrange(5)) + huge)


def odd_line(rng, delimiter):
    cells = [b"odd"]
    for _ in range(rng.choice([0, 1, 3, 3, 4, 40])):
        cell = noise(rng)
        if rng.random() < 0.5:
            cells.append(b'"' + cell.replace(b'"', b'""') + b'"')
        else:
            cells.append(cell.translate(None, b'"\r\n'))
    return delimiter.encode().join(cells)


@pytest.mark.parametrize("seed", range(60))
def test_delimited(seed):
    rng = random.Random(seed)
    delimiter, end = rng.choice(",;\t|"), rng.choice(["\n", "\r\n", "\r"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
    table = [HEADER, *sound_rows(rng)]
    header, *lines = as_csv(table, delimiter=delimiter).splitlines()
    added = [odd_line(rng, delimiter) for _ in range(rng.choice([1, 3, 12]))]
    is_wide = "16" in encoding
    added = [line.decode("utf-8" if is_wide else encoding, "surrogateescape") for line in added]
    errors = "surrogatepass" if is_wide else "surrogateescape"
    files = [
        (end.join([header, *rows]) + end).encode(encoding, errors)
        for rows in (lines, mixed_in(rng, lines, added))
    ]
    assert_others_unchanged(*files, encoding=encoding)


def test_one_workers_many_rows_do_not_set_the_usual_width():
    sound = "worker_id,cost,covers\n" + "".join(f"w{at},12,5,\n" for at in range(200))
    assert_others_unchanged(sound, sound + "odd,1,5\n" * 300)


@pytest.mark.parametrize("is_list", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_json(seed, is_list):
    rng = random.Random(seed)
    objects = [dict(zip(HEADER, row, strict=True)) for row in sound_rows(rng)]
    for each in objects * (seed % 2):
        each |= {"cost": float(each["cost"]), "covers": [each["covers"]]}
    lines = [json.dumps(each, ensure_ascii=False) for each in objects]
    added = []
    for _ in range(rng.choice([1, 3, 12])):
        pairs = {"cost": "1"} | {key: rng.choice(JSON_VALUES) for key in rng.sample(JSON_KEYS, 2)}
        text = ", ".join(f'"{key}": {value}' for key, value in pairs.items())
        added.append(f'{{"worker_id": "odd", {text}}}')
    added += [rng.choice(["null", "[1]", "[{}]", "7", '"x"'])] * (not is_list and seed % 3 == 0)
    files = [
        (f"[{', '.join(rows)}]" if is_list else "\n".join(rows)).encode(errors="surrogateescape")
        for rows in (lines, mixed_in(rng, lines, added))
    ]
    assert_others_unchanged(*map(rng.choice([bytes, gzip.compress]), files), encoding="utf-8")


@pytest.mark.parametrize(
    "odd", [{"worker_id": 0.5}, {"x": "x" * 2**22}, dict.fromkeys(range(20_001))]
)
def test_long_json_ids_stay_exact_beside_an_odd_row(odd):
    lines = "".join(f'{{"worker_id": {10**17 + at}, "cost": 1}}\n' for at in range(200))
    first = json.dumps({"worker_id": "odd", "cost": -1} | odd)
    assert costs(read(f"{first}\n{lines}")) == costs(read(lines))


@pytest.mark.parametrize("seed", SEEDS)
def test_parquet(seed):
    rng = random.Random(seed)
    rows = [[cell.encode() for cell in row] for row in sound_rows(rng)]
    added = [
        [b"odd", *(noise(rng).decode(errors="replace").encode() for _ in "abc")] for _ in "abc"
    ]

    def write(rows):
        columns = [pa.array(column).view(pa.string()) for column in zip(*rows, strict=True)]
        if seed % 2:
            columns[2] = pa.ListArray.from_arrays(range(len(rows) + 1), columns[2])
        return as_parquet(dict(zip(HEADER, columns, strict=True)))

    assert_others_unchanged(write(rows), write(mixed_in(rng, rows, added)))
    with pytest.raises(InputError, match="damaged"):
        read(write([*rows, [b"\xff", b"1", b"t1", b""]]))


@pytest.mark.slow
@pytest.mark.parametrize("write", [as_openpyxl, as_xlsxwriter, as_xls, as_ods])
@pytest.mark.parametrize("seed", range(3))
def test_workbooks(seed, write):
    rng = random.Random(seed)
    cells = ["=1+1", "#N/A", "", "cost", "x" * 30_000, 1e300, -1, "<c r='XFD9'>"]
    added = [("odd", *rng.choices(cells, k=rng.choice([1, 3, 200]))) for _ in range(12)]
    rows = sound_rows(rng)
    assert_others_unchanged(write([HEADER, *rows]), write([HEADER, *mixed_in(rng, rows, added)]))


def test_a_worker_who_types_the_columns_names_is_no_second_header():
    sound = [HEADER, *sound_rows(random.Random(0))]
    export = read(as_csv([*sound[:100], ("w777", "covers", "cost", ""), *sound[100:]]))
    assert (costs(export), export.counts.rejected) == (costs(read(as_csv(sound))), 1)
    with pytest.raises(InputError, match="line 101: a second header has the columns in another"):
        read(as_csv([*sound[:100], ("worker_id", "covers", "cost", ""), *sound[100:]]))
