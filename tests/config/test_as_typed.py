"""YAML's guesses change no name, and what it could expand to is limited."""

import datetime as dt
import random

import pytest
import yaml

from budgetmech import InputError
from budgetmech.config.yaml_text import parse_yaml
from budgetmech.money import find_currency
from tests.inputs.reading import as_parquet, costs, read_export, source

DAY = dt.date(2026, 3, 1)
NULLS = ["null", "NULL", "~"]
GUESSES = [
    *[
        "NO",
        "no",
        "Yes",
        "on",
        "OFF",
        "True",
        "010",
        "0o7",
        "1e5",
        "1.0e+5",
        "1_000",
        "0x1F",
        "0b1",
    ],
    *["1:30", "-0", "+1", "1.10", ".5", ".inf", ".NaN", "2026-03-01", "2026-13-45", "=", "<<"],
    *["2026-03-01T10:00:00Z", "9" * 30],
]


@pytest.mark.parametrize("seed", range(60))
def test_names_are_read_as_typed(load, tmp_path, seed):
    rng = random.Random(seed)
    folder, column, value, other, cost, user, account = rng.choices(GUESSES + NULLS * 3, k=7)
    column = column.replace("<<", "on")
    sheet, marker, topics = rng.choices(GUESSES, k=3)
    name = rng.choice(["NO", "null", "010", "1e5", "1_000", "2026-03-01", "where", "columns"])
    reading = f"""
      where:
        {column}: {value}
        listed: [{other}]
      columns:
        worker_id: {cost}
      sheet: {sheet}
      marker: {marker}
      approval:
        users: [{user}]"""
    config = load(f"""
bids: in
deliveries: work
output: {folder.replace("~", "Null")}
markets:
  {name}:
      budget: 5
      max_payment: null
      utility: coverage
      topics: {topics}
      finance:
        - xero:
            fee_account: {account}{reading}
      delivery:{reading.replace(chr(10), chr(10) + "  ")}
""")
    settings = config.market(name).on(DAY)
    assert config.output.url() == str(tmp_path / folder.replace("~", "Null"))
    assert settings.topics == str(tmp_path / topics)
    assert settings.finance["xero"].fee_account == account
    assert settings.max_payment is None
    for section in (settings, settings.delivery):
        assert section.reading.where == {column: [value], "listed": [other]}
        assert section.reading.columns == {"worker_id": cost}
        assert (section.reading.sheet, section.marker) == (sheet, marker)
        assert section.approval.users == (user,)


@pytest.mark.parametrize(("yes", "no"), [("true", "false"), ("Yes", "NO"), ("on", "Off")])
def test_switches_take_yamls_words(market, yes, no):
    keys = "budget: 5, divisible: {0}, approval: {0}, delivery: {0}, "
    keys += "finance: [xero: {{per_worker: {0}}}]"
    for word, state in ((yes, True), (no, False)):
        settings = market(keys.format(word)).on(DAY)
        assert (settings.divisible, settings.finance["xero"].per_worker) == (state, state)
        assert (bool(settings.approval), bool(settings.delivery)) == (state, state)


@pytest.mark.parametrize("null", [*NULLS, ""])
def test_null_leaves_an_optional_setting_unset(market, null):
    keys = [
        "max_payment",
        "marker",
        "sheet",
        "topics",
        "where",
        "approval",
        "finance",
        "changes",
        "closed",
        "until",
    ]
    unset = market("budget: 5, " + ", ".join(f"{key}: {null}" for key in keys))
    assert unset == market("budget: 5")


def test_filters_match_norway_and_boolean_cells(market):
    options = market("budget: 5, where: {country: [NO, SE], flag: true}").on(DAY).reading
    columns = {"worker_id": list("abc"), "cost": [1] * 3, "country": ["NO", "false", "SE"]}
    file = source(as_parquet(columns | {"flag": [True, True, False]}))
    assert costs(read_export([file], options, find_currency("USD"), "ignored")) == {"a": 100}


def test_merges_follow_yaml():
    text = b"a: &a {x: p, y: q}\nb: &b {<<: *a, y: r, z: s}\nc: {w: t, <<: [*b, *a], z: u}\n"
    assert parse_yaml(text, "file") == yaml.safe_load(text)


def levels(first, next_level, count):
    lines = (f"a{at + 1}: &a{at + 1} " + next_level.replace("*", f"*a{at}") for at in range(count))
    return "\n".join([f"a0: &a0 {first}", *lines])


def dated(count):
    return ", ".join(f"{DAY + dt.timedelta(days)}: 5" for days in range(count))


RUNAWAYS = {
    "aliases": (levels("x", "[" + "*, " * 10 + "]", 10), "aliases expand"),
    "merges": (levels("{x: 1}", "{<<: [" + "*, " * 10 + "]}", 10), "aliases expand"),
    "long text": (levels("x" * 50_000, "[" + "*, " * 100 + "]", 1), "aliases expand"),
    "nesting": ("[" * 2000 + "]" * 2000, "more than 20 deep"),
    "nesting by aliases": (levels("x", "[*]", 100), "more than 20 deep"),
    "a loop": ("a: &a [*a]", "more than 20 deep"),
    "a loop of merges": ("a: &a {<<: *a}", "more than 20 deep"),
    "size": ("#" * 2**21, "larger than 1,048,576 bytes"),
    "dates": (
        f"bids: a\noutput: b\nmarkets: {{m: {{marker: {'x' * 30_000}, budget: {{{dated(300)}}}}}}}",
        "over all those dates",
    ),
    "a tag": ("a: !!python/object/apply:os.getcwd []", "is a tag"),
    "an escape": (r'a: "\UFFFFFFFF"', "not readable|Fix the YAML"),
}


@pytest.mark.parametrize("kind", RUNAWAYS)
def test_a_runaway_file_is_refused(load, kind):
    text, message = RUNAWAYS[kind]
    with pytest.raises(InputError, match=message):
        load(text)
