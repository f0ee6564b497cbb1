"""Which format pays whom, and the lists of what none could pay."""

import pytest

from budgetmech.common.payee import Payee
from budgetmech.finance.balances import Balance
from budgetmech.finance.batch import Payment
from budgetmech.finance.formats.table import for_currency, read_formats
from budgetmech.finance.lists import changed_lists
from budgetmech.finance.routing import RETURNED, Holds, route
from tests.finance.readers import SEPA, newest_list, participant, payments, table, transfers
from tests.finance.rendering import batch_of, payee
from tests.sites import DATE, MARKET

AWKWARD_IDS = ["007", "<b>", "=1+1", 'a,"b"\nc']


def routed(entry, amounts, payees, currency="EUR", returned=None):
    batch = batch_of(currency)
    due = [
        Payment(f"20260301-{number:020d}", f"w{number}", amount, details)
        for number, (amount, details) in enumerate(zip(amounts, payees, strict=True))
    ]
    return route(
        batch, for_currency(read_formats(entry), batch.currency), due, Holds(returned or {})
    )


def by_folder(files):
    return {folder: data for (folder, _), data in files.items()}


def test_each_payout_goes_to_the_first_format_that_can_pay_it():
    payees = [payee(0), payee(1, iban=""), payee(2, iban="", email="")]
    routing = routed([SEPA, "paypal"], [100, 200, 300], payees)
    files = by_folder(routing.files)
    assert [each["InstdAmt"] for each in transfers(files["sepa"])] == ["1.00"]
    assert [row[1] for row in table(files["paypal"])] == ["2.00"]
    assert [(item.worker_id, item.folder) for item in routing.items] == [
        ("w0", "sepa"),
        ("w1", "paypal"),
    ]
    assert list(routing.reasons) == ["w2"]


@pytest.mark.parametrize(
    ("entry", "details", "reason"),
    [
        ("paypal", {"email": ""}, "no email"),
        (SEPA, {"iban": "DE89370400440532013001"}, "the IBAN is not valid"),
        ("paypal", {"problem": "listed twice"}, "listed twice"),
        ([SEPA, "paypal"], {"problem": "listed twice"}, "listed twice"),
        ([SEPA, "paypal"], {"iban": "", "email": ""}, "no IBAN; no email"),
        (["xero"], {}, "no payment format is set"),
    ],
)
def test_a_payout_that_no_format_can_pay_is_held_with_each_reason_once(entry, details, reason):
    routing = routed(entry, [150], [payee(**details)])
    assert (routing.files, routing.items, routing.reasons) == ({}, [], {"w0": reason})


def test_the_items_of_a_large_payout_share_its_id_and_a_larger_one_is_held():
    routing = routed("paypal", [40_000_01, 520_000_01], [payee(0), payee(1)], "USD")
    assert [
        (item.reference.removeprefix(item.payout_id), item.amount) for item in routing.items
    ] == [
        ("A", 20_000_00),
        ("B", 20_000_00),
        ("C", 1),
    ]
    assert routing.reasons == {"w1": "the amount is over 26 times PayPal's max_item"}


@pytest.mark.parametrize(
    ("before", "folders"),
    [
        (payee(0), []),
        (None, []),
        (payee(0, email="W0@EXAMPLE.COM"), []),
        (payee(0, email="old@example.com"), ["paypal"]),
        (payee(7), ["sepa"]),
        (Payee(), ["sepa"]),
    ],
)
def test_returned_money_goes_only_to_details_that_have_changed(before, folders):
    routing = routed([SEPA, "paypal"], [150], [payee(0)], returned={"w0": [before]})
    assert list(by_folder(routing.files)) == folders
    assert routing.reasons == ({} if folders else {"w0": RETURNED})


def test_zero_and_negative_lines_enter_no_payment_file(folder_site):
    site, (first, second) = folder_site, map(participant, (1, 2))
    for budget, fee_rate, worker in (10, 0, first), (11, "0.1", first), (11, "0.1", second):
        site.configure(
            finance=["prolific"], mechanism="proportional-share", budget=budget, fee_rate=fee_rate
        )
        site.upload(f"worker_id,cost\n{worker},1\n".encode())
        site.run(correction="another hire", accept_overspend=True)
    assert [row["amount"] for row in site.rows("payouts/")] == ["10.00", "0.00", "-10.00", "10.00"]
    assert payments(site) == [(None, first, 10), (None, second, 10)]
    assert [(row["worker_id"], row["amount"]) for row in newest_list(site, "recover")] == [
        (first, "10.00")
    ]


@pytest.mark.parametrize(
    ("folder", "amount", "last"), [("held", 150, "'=why"), ("recover", -150, "0.00")]
)
def test_the_lists_guard_their_text_against_spreadsheets(folder, amount, last):
    balances = dict.fromkeys(AWKWARD_IDS, Balance("20260301-1", amount))
    reasons = dict.fromkeys(AWKWARD_IDS, "=why")
    files = by_folder(changed_lists(batch_of("EUR"), {}, balances, reasons, sends=True))
    assert list(files) == [folder]
    assert table(files[folder])[1:] == [
        ["20260301-1", MARKET, str(DATE), worker, "1.50", "EUR", last]
        for worker in ["007", "<b>", "'=1+1", 'a,"b"\nc']
    ]
