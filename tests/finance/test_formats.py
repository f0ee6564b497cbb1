import subprocess
import sys
from collections import Counter
from dataclasses import replace

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetmech import InputError
from budgetmech.columns.csv_columns import text_cells
from budgetmech.columns.csv_rows import text_cell
from budgetmech.common.days import Revision
from budgetmech.finance.batch import Payment
from budgetmech.finance.formats.table import missing_column_warnings, read_formats, spell_formats
from budgetmech.money import find_currency
from tests.finance.readers import (
    NACHA,
    SEPA,
    TIPALTI,
    WISE,
    configure,
    journal_lines,
    participant,
    table,
)
from tests.finance.rendering import batch_of, format_of, obstacle, payee, render, with_settings
from tests.sites import DATE, MARKET

AWKWARD_IDS = ["007", "<b>", "=1+1", 'a,"b"\nc']


@pytest.mark.parametrize(
    ("entry", "currency", "expected"),
    [
        (
            "paypal",
            "USD",
            "w0@example.com,19.99,USD,20260301-00000000000000000000,"
            "Payment for labels on 2026-03-01,PAYPAL\n",
        ),
        (
            {"paypal": {"decimal_mark": "comma", "note": "=thanks, {market}"}},
            "EUR",
            'w0@example.com,"19,99",EUR,20260301-00000000000000000000,"\'=thanks, labels",PAYPAL\n',
        ),
        (
            {"paypal": {"purpose": "services", "note": "Thanks"}},
            "USD",
            "w0@example.com,19.99,USD,20260301-00000000000000000000,Thanks,PAYPAL,,,,SERVICES\n",
        ),
        ("prolific", "GBP", "w00000,19.99\n"),
        (
            {"xero": {"expense_account": "0400", "fee_account": 7, "per_worker": False}},
            "KWD",
            "*Narration,*Date,Description,*AccountCode,*TaxRate,*Amount\n"
            + "".join(
                f"Payouts for labels 2026-03-01 r1 in KWD part 1,01 Mar 2026,{what} for labels "
                f"2026-03-01 r1 in KWD,{account},Tax Exempt,{amount}\n"
                for what, account, amount in [
                    ("Work", "0400", "1.999"),
                    ("Fees", "7", "0.005"),
                    ("Payable", "850", "-2.004"),
                ]
            ),
        ),
        (
            {"quickbooks": {"date_order": "dmy"}},
            "JPY",
            "Journal No.,Journal Date,Account Name,Description,Debits,Credits\n"
            "REF,01/03/2026,Contract labor,20260301-00000000000000000000 worker w00000,1999,\n"
            "REF,01/03/2026,Commissions & fees,Fees for labels 2026-03-01 r1 in JPY,5,\n"
            "REF,01/03/2026,Accrued liabilities,Payable for labels 2026-03-01 r1 in JPY,,2004\n",
        ),
    ],
)
def test_the_layouts_never_change(entry, currency, expected):
    (data,) = render(entry, [1999], currency, ids=["w00000"], fee=5)
    assert data.decode() == expected.replace("REF", "260301-JSLLIXCU-1")


@pytest.mark.parametrize(("name", "limit"), [("paypal", 5000), ("prolific", 200)])
def test_payment_files_are_split_at_the_vendors_limit(name, limit):
    assert len(render(name, [1] * limit)) == 1
    assert [len(table(data)) for data in render(name, [1] * (limit + 1))] == [limit, 1]


@pytest.mark.parametrize(("name", "limit"), [("xero", 300), ("quickbooks", 1000)])
@pytest.mark.parametrize("currency", ["JPY", "USD", "KWD"])
def test_every_part_of_a_journal_balances(name, limit, currency):
    amounts = [number % 13 * 101 - 303 for number in range(2500)]
    files, accounts = render(name, amounts, currency, fee=3), Counter()
    for data in files:
        lines = journal_lines(name, data)
        assert len(table(data)) <= limit
        assert sum(amount for _, amount in lines) == 0
        for account, amount in lines:
            assert amount
            accounts[account] += amount.scaleb(find_currency(currency).decimals)
    assert list(accounts.values()) == [sum(amounts), 7500, -sum(amounts) - 7500]
    numbers = {table(data)[1][0] for data in files}
    assert len(numbers) == len(files) > 2
    assert name == "xero" or max(map(len, numbers)) <= 21


def test_a_full_journal_has_exactly_the_vendors_rows():
    assert [len(table(data)) for data in render("xero", [5] * 298, fee=1)] == [300, 4]


@pytest.mark.parametrize("name", ["xero", "quickbooks"])
def test_the_journals_of_one_day_share_no_narration_number_or_description(name):
    def texts(step):
        (data,) = render({name: {"per_worker": False}}, [5], fee=1, step=step)
        rows = table(data)[1:]
        return {row[column] for row in rows for column in (0, 2 if name == "xero" else 3)}

    journals = [texts(step) for step in ("", "settlement1", "settlement2", "void1")]
    assert len(set().union(*journals)) == sum(map(len, journals)) == 16
    assert "Work for labels 2026-03-01 r1 void1 in USD" in journals[3]


def test_an_item_above_paypals_limit_is_cut_up_or_else_held():
    rows = table(render("paypal", [20_000_00, 40_000_01])[0])
    assert [row[1] for row in rows] == ["20000.00", "20000.00", "20000.00", "0.01"]
    assert len({row[3] for row in rows}) == 4
    assert max(len(row[3]) for row in rows) == 30
    assert obstacle("paypal", "USD", 520_000_00) is None
    assert obstacle("paypal", "USD", 520_000_01) == "the amount is over 26 times PayPal's max_item"


@pytest.mark.parametrize(
    ("email", "reason"),
    [
        ("", "no email"),
        ("w1 at example.com", "the email is not valid"),
        ("a@example.com,b@example.com", "the email is not valid"),
        ("=1+1@example.com", "the email is not valid"),
    ],
)
def test_paypal_holds_a_payout_without_a_valid_email(email, reason):
    assert obstacle("paypal", "USD", email=email) == reason


def test_prolific_holds_what_is_no_participant_id():
    sound = participant(171)
    assert obstacle("prolific", "GBP", worker=sound) is None
    for worker in ("w001", sound[1:], f"{sound}0", f"{sound}\n", f"g{sound[1:]}", "{{%PID%}}"):
        assert "not a Prolific participant id" in obstacle("prolific", "GBP", worker=worker)


@pytest.mark.parametrize(
    ("entry", "currency"),
    [
        ({"paypal": {"decimal_mark": "comma"}}, "EUR"),
        ({"prolific": {}}, "GBP"),
        (SEPA, "EUR"),
        (NACHA, "USD"),
        (WISE, "EUR"),
        (TIPALTI, "JPY"),
    ],
)
def test_a_payment_file_gives_its_rows_back_in_order(entry, currency):
    amounts, entry = [1999, 1, 100, 123_456, 7], with_settings(entry, max_rows=2)
    read, files = format_of(entry, currency).read, render(entry, amounts, currency)
    items = [item for data in files for item in read(data, find_currency(currency))]
    assert len(files) == 3
    assert [item.amount for item in items] == amounts
    assert len({item.reference for item in items}) == (1 if "prolific" in entry else 5)


@pytest.mark.parametrize(
    ("entry", "currency", "same", "other"),
    [
        ("paypal", "USD", {"email": "W1@Example.com", "name": "B"}, {"email": "b@example.com"}),
        (SEPA, "EUR", {"bic": "coba de ff xxx", "name": "PAYEE 1"}, {"name": "Payee One"}),
        (NACHA, "USD", {"account_number": "0000-0002", "account_type": "C"}, {"account_type": "S"}),
    ],
)
def test_a_destination_changes_only_with_where_the_money_goes(entry, currency, same, other):
    destination, before = format_of(entry, currency).destination, payee(bic="COBADEFF")
    assert destination(before._replace(**same)) == destination(before)
    assert destination(before._replace(**other)) != destination(before)


def test_a_format_whose_column_is_missing_draws_a_warning():
    formats = read_formats([SEPA, "paypal", "prolific", "xero"])
    assert missing_column_warnings(formats, ("email", "name", "iban")) == []
    (warning,) = missing_column_warnings(formats, ("email", "iban"))
    assert "no name column, so sepa can pay nobody" in warning
    assert "`payees_format: {columns: {name: NAME}}`" in warning


def test_settings_read_back_as_they_were_stored():
    address = {"postcode": "01067", "town": "Dresden", "country": "de"}
    formats = read_formats(["prolific", with_settings(SEPA, address=address), NACHA, "paypal"])
    assert read_formats(spell_formats(formats)) == formats


def test_a_new_setting_is_stored_only_if_it_is_used():
    assert spell_formats(read_formats(["prolific", "paypal"])) == [
        {"prolific": {"max_rows": 200}},
        {
            "paypal": {
                "note": "Payment for {market} on {date}",
                "max_item": None,
                "decimal_mark": "point",
                "max_rows": 5000,
            }
        },
    ]
    formats = read_formats([{"prolific": {"reward": 1}}, {"paypal": {"purpose": "awards"}}])
    assert read_formats(spell_formats(formats)) == formats


def test_a_study_has_paid_its_reward_for_each_task():
    payment, pounds = Payment("1", participant(1), 1000, payee(), tasks=3), find_currency("GBP")
    assert format_of({"prolific": {"reward": 1.5}}, "GBP").prepaid(payment, pounds) == 450
    assert format_of("prolific", "GBP").prepaid(payment, pounds) == 0


@pytest.mark.parametrize(("entry", "currency"), [(SEPA, "EUR"), (NACHA, "USD"), (WISE, "EUR")])
def test_two_names_do_not_make_one_account_two(entry, currency):
    account = format_of(entry, currency).account
    partner = payee(name="B", email="b@example.com", bic="COBADEFF", account_type="savings")
    assert account(payee()) == account(partner) != account(payee(2))


def test_ids_stay_text_in_every_file():
    (data,) = render("prolific", [1] * 4, ids=AWKWARD_IDS)
    assert [row[0] for row in table(data)] == ["007", "<b>", "'=1+1", 'a,"b"\nc']
    for name, column in ("xero", 2), ("quickbooks", 3):
        (data,) = render(name, [1] * 4, ids=AWKWARD_IDS)
        cells = [row[column] for row in table(data)[1:5]]
        assert [cell.partition(" worker ")[2] for cell in cells] == AWKWARD_IDS


@given(st.text("=+-@\t\r\n\"', aé"))
def test_cells_are_escaped_as_in_the_payout_file(text):
    assert text_cell(text) == text_cells(pa.array([text]))[0].as_py()


def test_references_differ_between_markets_revisions_and_releases():
    batch = batch_of("EUR")
    others = [Revision("other", DATE), Revision(MARKET, DATE, 2)]
    batches = [
        batch,
        replace(batch, step="release1"),
        *(replace(batch, revision=r) for r in others),
    ]
    assert len({each.reference(1) for each in batches}) == 4


@pytest.mark.parametrize(
    ("finance", "currency", "message"),
    [
        (["sepa"], "EUR", "sepa.name is missing. Add it. sepa.iban is missing"),
        ([SEPA], "USD", "SEPA pays in EUR"),
        ([{"sepa": {"name": "B", "iban": "DE00370400440532013000"}}], "EUR", "not a valid IBAN"),
        ([{"sepa": {**SEPA["sepa"], "note": "x" * 141}}], "EUR", "Shorten it to 140"),
        (["paypal"], "KWD", "PayPal cannot pay KWD"),
        (["paypal"], "HUF", "PayPal cannot pay HUF"),
        ([{"paypal": {"max_item": 0}}], "USD", "max_item is 0"),
        ([{"paypal": {"note": "{worker}"}}], "USD", "{worker} is not known"),
        ([{"paypal": {"purpose": "work"}}], "USD", "paypal.purpose: Choose from services"),
        ([{"prolific": {"reward": 0.125}}], "GBP", "prolific.reward is 0.125"),
        (["prolific"], "EUR", "GBP or USD"),
        ([with_settings(SEPA, name="\u0627b")], "EUR", "sepa.name cannot be spelled"),
        ([with_settings(SEPA, address="1 Main St")], "EUR", "Give its parts as street, building"),
        ([with_settings(SEPA, address={"country": "DE"})], "EUR", "address.town is missing"),
        ([with_settings(SEPA, address={"towm": "Oslo"})], "EUR", "Did you mean town"),
        ([with_settings(SEPA, address={"town": "x" * 36})], "EUR", "up to 35"),
        ([with_settings(SEPA, address={"country": False})], "EUR", "two-letter code in quotes"),
        ([NACHA], "EUR", "NACHA pays in USD"),
        ([with_settings(NACHA, routing_number=11000015)], "USD", "Give all nine digits"),
        ([with_settings(NACHA, company_id="12")], "USD", "nine or ten characters"),
        ([with_settings(NACHA, description="CROWD PAYROLL")], "USD", "up to 10"),
        (["xero", "xero"], "USD", "listed twice"),
        (["mturk"], "USD", "Choose from paypal, prolific"),
        ([{"xero": {"fee_acount": 1}}], "USD", "Did you mean fee_account"),
        ([{"xero": {"max_rows": 301}}], "USD", "xero.max_rows"),
        ([{"xero": None, "fee_account": 1}], "USD", "one name with its settings under it"),
    ],
)
def test_bad_settings_are_refused_when_the_file_is_loaded(folder_site, finance, currency, message):
    configure(folder_site, finance, currency=currency)
    with pytest.raises(InputError, match=f"(?s)markets.labels.*{message}"):
        _ = folder_site.config


def test_paypal_needs_a_payee_table(folder_site):
    folder_site.configure(finance=["paypal"])
    with pytest.raises(InputError, match="Set payees"):
        _ = folder_site.config


def test_checking_settings_loads_nothing_heavy(folder_site):
    configure(folder_site, [SEPA, "paypal", "xero", "quickbooks"], currency="EUR")
    script = (
        "import sys; from budgetmech.config.loading import load_config; load_config(sys.argv[1]); "
        "print(*{'numpy', 'pyarrow', 'pandas', 'schwifty', 'sepaxml', 'lxml'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, str(folder_site.config_path)]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""
