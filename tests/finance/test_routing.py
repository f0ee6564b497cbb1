"""Which format pays whom, and the lists of what none could pay."""

from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetmech.common.payee import Payee
from budgetmech.errors import BudgetmechError
from budgetmech.finance.balances import Balance
from budgetmech.finance.batch import Payment
from budgetmech.finance.formats.paypal import PayPal
from budgetmech.finance.formats.table import for_currency, read_formats
from budgetmech.finance.lists import changed_lists
from budgetmech.finance.routing import RETURNED, Holds, match_items, route, spell_payee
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


def sent_items(items):
    return [(folder, item) for (folder, _), rows in items.items() for item in rows.to_pylist()]


def owners_by_definition(due, rows):
    """Each payment takes the next rows until it is used up. None if they do not come out even."""
    rows, owners = list(rows), []
    for number, left in enumerate(due):
        while left > 0 and rows:
            left -= rows.pop(0)
            owners.append(number)
        if left:
            return None
    return None if rows else owners


AMOUNTS = st.lists(st.integers(1, 4), max_size=4)


@given(st.lists(AMOUNTS.filter(len), max_size=4), AMOUNTS, st.booleans(), st.integers(1, 3))
def test_rows_are_matched_to_their_payments_as_by_definition(cuts, others, is_sound, max_rows):
    rows = [amount for cut in cuts for amount in cut]
    amounts = list(map(sum, cuts)) if is_sound else others
    batch, payer = batch_of("USD"), PayPal(max_rows=max_rows)
    written = [Payment(f"row{at}", "", amount, payee(0)) for at, amount in enumerate(rows)]
    files = {("paypal", str(at)): data for at, data in enumerate(payer.render(batch, written))}
    due = [Payment(f"id{at}", f"w{at}", amount, payee(at)) for at, amount in enumerate(amounts)]
    match = partial(match_items, batch, payer, files, due, [each.payee.email for each in due])
    if (owners := owners_by_definition(amounts, rows)) is None:
        with pytest.raises(BudgetmechError, match="do not add up"):
            match()
        return
    found = [(name, row) for (_, name), table in match().items() for row in table.to_pylist()]
    assert [(name, *row.values()) for name, row in found] == [
        (str(at // max_rows), f"row{at}", f"id{owner}", f"w{owner}", rows[at], *details)
        for at, owner in enumerate(owners)
        for details in [(spell_payee(payee(owner)), payee(owner).email)]
    ]


def test_each_payout_goes_to_the_first_format_that_can_pay_it():
    payees = [payee(0), payee(1, iban=""), payee(2, iban="", email="")]
    routing = routed([SEPA, "paypal"], [100, 200, 300], payees)
    files = by_folder(routing.files)
    assert [each["InstdAmt"] for each in transfers(files["sepa"])] == ["1.00"]
    assert [row[1] for row in table(files["paypal"])] == ["2.00"]
    assert [(item["worker_id"], folder) for folder, item in sent_items(routing.items)] == [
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
    assert (routing.files, routing.items, routing.reasons) == ({}, {}, {"w0": reason})


def test_the_items_of_a_large_payout_share_its_id_and_a_larger_one_is_held():
    routing = routed("paypal", [40_000_01, 520_000_01], [payee(0), payee(1)], "USD")
    assert [
        (item["reference"].removeprefix(item["payout_id"]), item["amount"])
        for _, item in sent_items(routing.items)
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
