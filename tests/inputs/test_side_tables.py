import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.options import ReadOptions
from budgetmech.inputs.payees import read_payees
from budgetmech.inputs.topics import read_topics
from tests.inputs.reading import as_parquet, as_workbook, source

OF_THE_EXPORT = {"encoding": "cp1251", "delimiter": "|", "where": {"status": "ok"}, "sheet": "x"}


def topics(data, **settings):
    table = read_topics(source(data, "topics"), ReadOptions(**settings))
    return list(zip(table.names.to_pylist(), table.weights, table.demands, strict=True))


def payees(data, **settings):
    found = read_payees(source(data, "payees"), ReadOptions(**settings)).by_worker
    return [(worker, *payee[:4], payee.problem) for worker, payee in found.items()]


@pytest.mark.parametrize(
    "data",
    [
        "topic,weight,demand\nfrançais,1.5,2\nde,0,\nde,0,1\n",
        "Topic\n\nTopic;Demand;Weight\nfrançais ;2;1,5\nde;;0\n".encode("cp1252"),
        as_workbook(a=[("topic", "weight", "demand"), ("français", 1.5, "2"), ("de", 0)]),
        as_parquet({"topic": ["français", "de"], "weight": [1.5, 0], "demand": [2, None]}),
    ],
    ids=["csv", "european", "xlsx", "parquet"],
)
def test_topics_take_nothing_from_the_exports_settings(data):
    assert topics(data, **OF_THE_EXPORT) == [("de", 0, 1), ("français", 1.5, 2)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("fr,-1,1", "line 3: weight '-1' is negative"),
        ("fr,1,0", "line 3: demand is 0"),
        ("de,2,1", "line 2: topic 'de' is listed more than once"),
        ('fr,"1,234",1', "--topics-format decimal_mark=comma"),
    ],
)
def test_any_bad_topic_is_an_error(rows, message):
    with pytest.raises(InputError, match=message):
        topics(f"topic,weight,demand\nde,1,1\n{rows}\n")


def test_topics_have_their_own_settings():
    data = "skill;worth\nязык;1,234\n".encode("cp1251")
    with pytest.raises(InputError, match=r"--topics-format columns\.topic=skill"):
        topics(data)
    own = {"columns": {"topic": "skill", "weight": "worth"}, "encoding": "cp1251"}
    assert topics(data, topics_format=own | {"decimal_mark": "."}) == [("язык", 1234, 1)]


def test_payees_are_trimmed_and_never_guessed():
    data = (
        "WorkerId;E-Mail;Name;IBAN\n"
        "b;;Payee\u00a0 B ;DE89 3704\nb;;Payee B;de893704\n"
        "007; a@example.com\n"
        "c;c@example.com\nc;other@example.com\n"
        "d;d@example.com;Payee;D;DE89\n"
        ";lost@example.com\n"
    )
    found = payees(data, **OF_THE_EXPORT)
    assert [row[:5] for row in found] == [
        ("007", "a@example.com", "", "", ""),
        ("b", "", "Payee B", "DE89 3704", ""),
        ("c", "", "", "", ""),
        ("d", "", "", "", ""),
    ]
    assert [bool(row[5]) for row in found] == [False, False, True, True]
    (warning,) = read_payees(source(data, "payees"), ReadOptions()).warnings
    assert "payees, line 8: worker_id is empty" in warning


def test_a_payee_table_may_be_empty_but_needs_a_way_to_pay():
    assert payees("worker_id,iban\n") == []
    data = "worker_id,paypal\na,a@example.com\n"
    with pytest.raises(InputError, match=r"no email column and no iban column.*payees_format"):
        payees(data)
    assert payees(data, payees_format={"columns": {"email": "paypal"}})[0][1] == "a@example.com"
