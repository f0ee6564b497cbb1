import pytest

from budgetmech.errors import InputError
from budgetmech.inputs.options import ReadOptions
from budgetmech.money import find_currency
from budgetmech.reading.options import Source
from tests.inputs.reading import costs, read, read_export, read_leniently, reasons


def test_western_text_is_read_with_a_warning_that_the_setting_silences():
    file = "worker_id,cost\nJoão Müller,5 €\n".encode("cp1252")
    export = read(file, currency="EUR")
    assert costs(export) == {"João Müller": 500}
    assert "line 2 has 'João Müller'" in export.warnings[0]
    assert "Windows-1252" in export.inferred[0]
    assert read(file, currency="EUR", encoding="cp1252").warnings == ()


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "cp1252"],
)
@pytest.mark.parametrize(("sign", "currency"), [("£{}", "GBP"), ("{}\u00a0€", "EUR")])
@pytest.mark.parametrize("size", [1, 3, 50])
def test_an_ordinary_file_needs_no_setting(encoding, sign, currency, size):
    bids = {f"{['Zoë', 'Núñez', 'Åsa', 'w'][at % 4]}{at}": 100 * at for at in range(size)}
    rows = "".join(f"{worker};{sign.format(cost // 100)}\n" for worker, cost in bids.items())
    assert costs(read(f"worker_id;cost\n{rows}".encode(encoding), currency=currency)) == bids


@pytest.mark.parametrize(
    ("worker", "encoding"),
    [("исполнитель", "cp1251"), ("作業者", "cp932"), ("工人", "gbk"), ("Müller", "cp850")],
)
def test_another_code_page_needs_its_name(worker, encoding):
    file = f"worker_id,cost\n{worker},5\n".encode(encoding)
    with pytest.raises(InputError, match="--encoding"):
        read(file)
    assert costs(read(file, encoding=encoding)) == {worker: 500}


def test_a_code_page_that_passes_for_western_draws_a_warning():
    file = "worker_id,cost\nMichał,5\n".encode("cp1250")
    assert "line 2 has 'Micha³'" in read(file).warnings[0]
    assert costs(read(file, encoding="cp1250")) == {"Michał": 500}


def test_there_is_no_warning_of_columns_that_are_not_used():
    export = read("worker_id,cost,note\na,5,café\n".encode("cp1252"))
    assert (costs(export), export.warnings) == ({"a": 500}, ())


def test_a_file_is_read_again_in_the_encoding_that_was_noted():
    def read_as(file, **settings):
        return costs(read_export([file], ReadOptions(**settings), find_currency("USD"), "ignored"))

    data = "worker_id,cost\nMichał,5\n".encode("cp1250")
    read_as(first := Source("bids", data))
    assert first.encodings == {"bids": "cp1252"}
    assert read_as(first, encoding="cp1250") == {"Michał": 500}
    assert read_as(Source("bids", data, {"bids": "cp1250"})) == {"Michał": 500}


def test_a_header_in_another_code_page_points_to_the_encoding():
    with pytest.raises(InputError, match="--encoding"):
        read("worker_id,цена\na,5\n".encode("cp1251"), columns={"cost": "цена"})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_unicode_wins_over_a_code_page_setting(encoding):
    file = "worker_id,cost\nJosé,5\n".encode(encoding)
    assert costs(read(file, encoding="cp1251")) == {"José": 500}


def test_a_stray_byte_rejects_only_its_row_once_the_encoding_is_set():
    file = "worker_id,cost\nJosé,5\n".encode() + b"b\x81,6\n"
    with pytest.raises(InputError, match="--encoding"):
        read_leniently(file)
    export = read_leniently(file, encoding="utf-8")
    assert (costs(export), list(reasons(export.rejected))) == ({"José": 500}, [3])


def test_utf16_that_is_cut_is_refused():
    with pytest.raises(InputError, match="cut short"):
        read("worker_id,cost\na,55".encode("utf-16")[:-1])


def test_half_a_character_that_looks_like_a_backslash_points_to_the_encoding():
    lines = '{"worker_id": "a", "note": "一覧表", "cost": 4.5}\n{"worker_id": "b", "cost": 1}\n'
    with pytest.raises(InputError, match="--encoding"):
        read(f"[{lines.splitlines()[0]}]".encode("cp932"))
    assert costs(read(lines.encode("cp932"), encoding="cp932")) == {"a": 450, "b": 100}


def test_a_line_of_a_code_page_that_is_utf8_by_chance_stays_in_the_code_page():
    workers = ["Ні", "Тарас", "Олена"]  # noqa: RUF001
    file = "worker_id,cost\n" + "".join(f"{worker},1\n" for worker in workers)
    assert costs(read(file.encode("cp1251"), encoding="cp1251")) == dict.fromkeys(workers, 100)


def test_many_workers_in_another_code_page_refuse_the_file():
    rows = "".join(f"{'исполнитель' if at % 9 else 'w'}{at},1\n" for at in range(300))
    with pytest.raises(InputError, match="--encoding"):
        read_leniently(f"worker_id,cost\n{rows}".encode("cp1251"))


def test_nul_bytes_reject_their_row_unless_they_end_the_file():
    export = read_leniently("worker_id,cost,note\na,1,\0\nb\0,2,\nc,3\0,\n")
    assert (costs(export), list(reasons(export.rejected))) == ({"a": 100}, [3, 4])
    assert "rows may be missing" in export.warnings[0]
    with pytest.raises(InputError, match="damaged"):
        read_leniently("worker_id,cost\na,1\n" + "\0" * 500)
