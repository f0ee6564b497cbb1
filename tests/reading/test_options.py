import argparse
import json

import pytest

from budgetmech.cli.reading import add_reading_arguments, reading_options
from budgetmech.errors import InputError
from budgetmech.inputs.options import ReadOptions
from budgetmech.reading.folders import is_export_part


def from_flags(flags):
    parser = argparse.ArgumentParser()
    add_reading_arguments(parser)
    return reading_options(parser.parse_args(flags.split()))


def test_flags_yaml_and_stored_json_give_the_same_settings():
    flags = from_flags(
        "--column utility=rating --column cost=price --where status=B --where status=A "
        "--max-rejected-share 5% --min-bids 10 --encoding Windows-1252 --delimiter tab "
        "--decimal-mark comma --date-order DMY --sheet 2026 "
        "--topics-format encoding=1251 --topics-format columns.topic=skill"
    )
    yaml = ReadOptions(
        columns={"cost": "price", "utility": "rating"},
        where={"status": ["A", "B", "A"]},
        max_rejected_share="0.050",
        min_bids=10,
        encoding="cp1252",
        delimiter="\t",
        decimal_mark=",",
        date_order="dmy",
        sheet=2026,
        topics_format={"columns": {"topic": "skill"}, "encoding": "cp1251", "sheet": None},
        payees_format=None,
    )
    stored = json.dumps(flags.as_settings())
    assert stored == json.dumps(yaml.as_settings())
    assert ReadOptions(**json.loads(stored)) == flags == yaml
    assert from_flags("") == ReadOptions()


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("columns", {"price": "cost"}),
        ("columns", {"cost": None}),
        ("columns", "cost=price"),
        ("where", {"status": []}),
        ("where", {"status": {"not": "A"}}),
        ("max_rejected_share", 5),
        ("max_rejected_share", "-0.1"),
        ("max_rejected_share", True),
        ("min_bids", "1.5"),
        ("min_bids", None),
        ("encoding", "ansi-ish"),
        ("encoding", "base64"),
        ("delimiter", "::"),
        ("decimal_mark", ";"),
        ("date_order", "ymd"),
        ("covers_separator", "tab"),
        ("sheet", ""),
        ("topics_format", {"where": {}}),
        ("payees_format", {"columns": {"cost": "price"}}),
    ],
)
def test_a_bad_setting_is_named(setting, value):
    with pytest.raises(InputError, match=setting):
        ReadOptions(**{setting: value})


@pytest.mark.parametrize("flags", ["--column price", "--column cost=a --column cost=b"])
def test_a_bad_flag_is_named(flags):
    with pytest.raises(InputError, match="--column"):
        from_flags(flags)


def test_only_data_files_are_parts():
    parts = ["bids.csv", "hour=01/part-0.parquet", "./a.csv"]
    litter = ["_SUCCESS", "a/.DS_Store", "_temporary/0/p.csv", "~$bids.xlsx", "Thumbs.db", "a/", ""]
    assert list(filter(is_export_part, parts + litter)) == parts
