import datetime as dt
import unicodedata
import xml.etree.ElementTree as ET
from decimal import Decimal

import pytest
import xmlschema
from hypothesis import assume, given
from hypothesis import strategies as st

from budgetmech import InputError
from budgetmech.finance.batch import Payment
from budgetmech.finance.formats import sepa
from budgetmech.finance.formats.table import read_formats
from tests.finance.readers import SEPA, iban, transfers
from tests.finance.rendering import batch_of, obstacle, payee, render, with_settings
from tests.public_data import public_file

ADDRESS = {"street": "Hauptstraße", "building": 7, "postcode": "50667", "town": "Köln"}
WITH_ADDRESS = with_settings(SEPA, address=ADDRESS | {"country": "de"})
BRITISH = "GB29NWBK60161331926819"
# The examples of the IBAN registry.
OUTSIDE_EEA = [
    BRITISH,
    "CH9300762011623852957",
    "AL47212110090000000235698741",
    "MD24AG000225100013104168",
    "ME25505000012345678951",
    "MK07250120000058984",
    "RS35260005601001611379",
]


def texts(data, tag):
    return [each.text for each in ET.fromstring(data).iterfind(f".//{{*}}{tag}")]


def sepa_files(**batch):
    payees = [payee(number) for number in range(25)]
    payees[0] = payee(0, name="Müller & <Söhne> \x00", bic="coba de ff")
    payees[1] = payee(1, iban=" ".join(iban(1).lower()))
    entry = with_settings(WITH_ADDRESS, max_rows=10)
    return render(entry, [9_852_987, 10, 20, *[1999] * 22], "EUR", payees, **batch)


def test_files_follow_the_public_schema():
    schema = xmlschema.XMLSchema(public_file("schemas/pain.001.001.09.xsd"))
    for data in sepa_files() + render(SEPA, [1], "EUR"):
        schema.validate(data.decode())


def test_files_have_exact_sums_stable_ids_and_plain_text():
    files = sepa_files()
    assert files == sepa_files()
    assert [texts(data, "CtrlSum") for data in files] == [
        [total] * 2 for total in ("98670.10", "199.90", "99.95")
    ]
    assert [texts(data, "NbOfTxs")[0] for data in files] == ["10", "10", "5"]
    assert sum(Decimal(each["InstdAmt"]) for each in transfers(files[0])) == Decimal("98670.10")
    assert len({texts(data, "MsgId")[0] for data in files + sepa_files(step="release1")}) == 6
    assert texts(files[0], "PstlAdr/*") == ["Hauptstrasse", "7", "50667", "Koln", "DE"]
    first, second, *_ = transfers(files[0])
    assert (first["Nm"], first["BICFI"]) == ("Muller + Sohne", "COBADEFF")
    assert second["IBAN"] == iban(1)


def test_a_file_that_breaks_the_schema_is_refused(monkeypatch):
    monkeypatch.setattr(sepa, "_LONGEST_NAME", 500)
    with pytest.raises(InputError, match="ISO schema"):
        render(SEPA, [1], "EUR", [payee(name="x" * 200)])


@pytest.mark.parametrize(
    ("details", "reason"),
    [
        ({"iban": ""}, "no IBAN"),
        ({"iban": "DE89370400440532013001"}, "the IBAN is not valid"),
        ({"iban": "DE8937040044053201300\u0660"}, "the IBAN is not valid"),
        ({"iban": "BR1800360305000010009795493C1"}, "the IBAN is outside the SEPA area"),
        ({"name": "<>"}, "no name that a bank can read"),
        ({"name": "\x1b[32mAnn\x1b[0m"}, "the name is garbled"),
        ({"name": "M?ller"}, "the name is garbled"),
        ({"name": "MÃ¼ller"}, "the name is garbled"),
        ({"name": "خالد"}, "a letter of the name has no Latin spelling"),
        ({"name": "Chan \ue816"}, "a letter of the name has no Latin spelling"),
        ({"name": "ß" * 35}, None),
        ({"name": "ß" * 36}, "the name is longer than SEPA's 70 characters"),
        ({"bic": "<b>"}, "the BIC is not valid"),
        ({"iban": "NO9386011117947"}, None),
    ],
)
def test_a_payout_without_valid_details_is_held(details, reason):
    assert obstacle(SEPA, "EUR", **details) == reason


@pytest.mark.parametrize("account", OUTSIDE_EEA)
def test_a_payee_outside_the_eea_needs_a_bic_and_the_payers_address(account):
    needs, bic = "a transfer outside the EEA needs ", f"BANK{account[:2]}22"
    assert obstacle(WITH_ADDRESS, "EUR", iban=account, bic=bic) is None
    assert obstacle(WITH_ADDRESS, "EUR", iban=account) == needs + "the payee's BIC"
    assert obstacle(SEPA, "EUR", iban=account, bic=bic) == needs + "the setting sepa.address"


def test_a_payer_outside_the_eea_needs_an_address_for_every_transfer():
    assert "sepa.address" in obstacle(with_settings(SEPA, iban=BRITISH), "EUR")
    assert obstacle(with_settings(WITH_ADDRESS, iban=BRITISH), "EUR") is None


def test_a_bic_shows_a_french_account_to_be_outside_the_eea():
    french = "FR1420041010050500013M02606"
    assert obstacle(SEPA, "EUR", iban=french, bic="BANKRE22") is None
    assert "sepa.address" in obstacle(SEPA, "EUR", iban=french, bic="BANKPM22")


@pytest.mark.parametrize(
    ("name", "spelled"),
    [
        ("Əli Məmmədov", "Eli Memmedov"),
        ("Игорь", "Igor'"),
        ("Jose\u0301 O\u2019Neill", "Jose O'Neill"),
        ("Ka\u02bbiulani", "Ka'iulani"),
        ("Ann\N{GRINNING FACE}Lee", "Ann Lee"),
    ],
)
def test_every_letter_of_a_name_is_spelled(name, spelled):
    assert obstacle(SEPA, "EUR", name=name) is None
    assert transfers(render(SEPA, [1], "EUR", [payee(name=name)])[0])[0]["Nm"] == spelled


@given(st.text(st.characters(categories=["L"]), min_size=1))
def test_a_name_that_is_sent_has_a_character_for_each_letter(name):
    assume(obstacle(SEPA, "EUR", name=name) is None)
    (data,) = render(SEPA, [1], "EUR", [payee(name=name)])
    assert len(transfers(data)[0]["Nm"]) >= len(unicodedata.normalize("NFC", name))


def test_a_no_break_space_in_a_setting_is_a_space():
    (data,) = render(with_settings(SEPA, name="Example\u00a0Buyer\u202fAG"), [1], "EUR")
    assert texts(data, "Nm")[0] == "Example Buyer AG"


@given(st.text(), st.text(min_size=1, max_size=3))
def test_a_stored_day_renders_any_payment_with_a_valid_iban(name, bic):
    stored = {
        "name": "شركة المثال",
        "iban": BRITISH,
        "bic": None,
        "note": "Payment for {market} on {date}",
        "days_to_execution": 1,
        "max_rows": 5000,
    }
    payment = Payment("20260301-1", "w1", 150, payee(iban=OUTSIDE_EEA[1], name=name, bic=bic))
    (data,) = read_formats({"sepa": stored})["sepa"].render(batch_of("EUR"), [payment])
    assert [each["InstdAmt"] for each in transfers(data)] == ["1.50"]


@pytest.mark.parametrize(
    ("cleared", "executed"),
    [
        ("2026-03-02", "2026-03-03"),
        ("2026-03-06", "2026-03-09"),
        ("2026-04-02", "2026-04-07"),
        ("2026-04-30", "2026-05-04"),
        ("2025-12-24", "2025-12-29"),
        ("2025-12-31", "2026-01-02"),
    ],
)
def test_execution_is_on_a_target_business_day(cleared, executed):
    (data,) = render(SEPA, [1], "EUR", at=dt.datetime.fromisoformat(f"{cleared}T12:00Z"))
    assert texts(data, "Dt") == [executed]
