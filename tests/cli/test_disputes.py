"""Results that contradict each other, amounts, and whole files, on a day and in a pay run alike."""

import pytest

from tests.cli.payer import RUN, WORKERS, day
from tests.finance.readers import give_payees

CORRECT = ["--correct", "the provider has confirmed it"]


class Account:
    """Everyone has earned 10.00. w3 has no address, so that money is held."""

    def __init__(self, payer, is_run):
        self.payer, self.is_run, self.tell = payer, is_run, payer.tell
        self.prefix = f"{RUN}/" if is_run else "labels/"
        give_payees(payer.site, ["w1", "w2"])
        if not is_run:
            payer.markets["labels"] = {"finance": ["paypal"], "payees": "payees.csv"}
        self.runs = iter(range(5, 100))
        self.earn(10)
        self.first = payer.id_of("w1", self.prefix)
        (key,) = payer.site.published(f"finance/paypal/{self.prefix}")
        self.file = key.rpartition("/")[2]

    def earn(self, price):
        self.payer.hire(0, price, flags=["--correct", "another price", "--accept-overspend"])
        if self.is_run:
            self.payer.pay(next(self.runs))

    def resend(self):
        """Try all that could send the money again, and return what w1 has been sent in all."""
        give_payees(self.payer.site, WORKERS, moves={"w1": 1})
        place = (
            ["--pay-run", RUN, "--worker", "w1"]
            if self.is_run
            else ["--date", day(0), "--market", "labels"]
        )
        self.payer("release", *place, "--resend")
        return self.payer.sent(self.prefix)["w1"]

    def mark(self, status, *flags, code=0):
        return self.payer("reconcile", "--file", self.file, "--status", status, *flags, code=code)

    @property
    def now(self):
        self.payer("verify", "--date", day(0), "--market", "labels")
        return self.payer.account() if self.is_run else self.payer.site.account()

    def id_in(self, sign, worker):
        balance = self.now.open_balances[0][worker]
        assert balance.amount * sign > 0
        return balance.payout_id


@pytest.fixture(params=["day", "run"])
def account(payer, request):
    return Account(payer, request.param == "run")


@pytest.mark.slow
@pytest.mark.parametrize("truth", ["paid", "returned"])
@pytest.mark.parametrize(
    "results",
    [
        [("returned",), ("paid",)],
        [("Completed",), ("Denied",)],
        [("R03",), ("R68",)],
        [("paid", "9.99")],
        [("returned", "9.99")],
    ],
)
def test_nothing_in_dispute_is_sent_again_until_a_person_decides(account, results, truth):
    *earlier, last = [(account.first, *row) for row in results]
    for row in earlier:
        account.tell(row)
    other = account.payer.id_of("w2", account.prefix)
    assert "is in dispute" in account.tell(last, (other, "paid"), code=3)
    assert [file.open_rows for file in account.now.payment_files] == [0]
    assert (len(account.now.disputes), account.resend()) == (1, 10)
    account.tell((account.first, "returned", ""), (other, "pending"), code=3)
    account.tell((account.first, truth), flags=CORRECT)
    account.tell(last, (other, "paid"))
    assert (account.now.disputes, account.resend()) == ([], 10 if truth == "paid" else 20)
    assert account.now.totals.sent == 30_00


def test_an_old_confirmation_and_a_history_in_one_file_are_no_dispute(account):
    account.tell((account.first, "paid"))
    account.tell((account.first, "returned"))
    account.tell((account.first, "paid"))
    account.tell((account.first, "returned"), (account.first, "paid", "10.00"))
    assert account.resend() == 20


def test_a_payment_that_turns_out_paid_after_it_was_sent_again_is_to_recover(account):
    account.tell((account.first, "returned"))
    account.resend()
    said = account.tell((account.first, "paid"), code=3)
    assert "may have been paid twice" in said
    assert "undone   10.00 USD that was returned" in said
    account.tell((account.first, "paid"), flags=CORRECT)
    assert account.now.totals.to_recover == 10_00


def test_money_paid_by_hand_is_not_released(account):
    held = account.id_in(1, "w3")
    assert "only 10.00 USD is held" in account.tell((held, "paid-by-hand", 11), code=2)
    for _ in range(2):
        account.tell((held, "paid-by-hand", 4))
    assert account.now.totals.held == 6_00
    account.tell((held, "paid-by-hand"))
    account.resend()
    assert ("w3" in account.payer.sent(account.prefix), account.now.totals.by_hand) == (
        False,
        10_00,
    )
    assert "nothing is held" in account.tell((account.first, "paid-by-hand"), code=2)


@pytest.mark.slow
def test_a_part_of_a_debt_counts_once(account):
    account.earn(6)
    debt = account.id_in(-1, "w1")
    account.tell((debt, "recovered", 1))
    assert "on record as recovered already" in account.tell((debt, "recovered", "1.00"))
    assert account.now.open_balances[0]["w1"].amount == -3_00
    account.tell((debt, "recovered", 1), (debt, "recovered", 1))
    assert "only 2.00 USD" in account.tell((debt, "recovered", 3), code=2)
    account.tell((debt, "written-off"))
    assert "w1" not in account.now.open_balances[0]


@pytest.mark.slow
@pytest.mark.parametrize("amount", ["", 4])
def test_a_repayment_counts_although_it_has_been_earned_again(account, amount):
    account.earn(6)
    debt = account.id_in(-1, "w1")
    account.earn(10)
    account.tell((debt, "recovered", amount))
    assert account.now.open_balances[0]["w1"].amount == 4_00
    assert account.resend() == 14


def test_other_peoples_payments_can_be_skipped(account):
    rows = (account.first, "returned"), ("RENT-MARCH", "paid")
    assert "--skip-unknown" in account.tell(*rows, code=2)
    assert "Skipped 1 line" in account.tell(*rows, flags=["--skip-unknown"])
    assert account.now.totals.returned == 10_00


def test_an_uploaded_file_leaves_the_list_to_pay(account):
    assert [file.is_to_pay for file in account.now.payment_files] == [True]
    account.mark("uploaded")
    assert "Nothing new" in account.mark("uploaded")
    (file,) = account.now.payment_files
    assert (file.is_to_pay, bool(file.uploaded.by), file.open_rows) == (False, True, 2)
    account.tell((account.first, "R03"))
    account.mark("paid")
    (file,) = account.now.payment_files
    assert (file.open_rows, file.returned_rows) == (0, 1)
    account.mark("returned", code=3)


def test_a_file_that_was_never_uploaded_can_be_withdrawn(account):
    assert "Do not upload" in account.mark("returned")
    assert account.now.totals.held == 30_00
    account.mark("paid", code=3)
    account.mark("returned", *CORRECT)
    assert account.resend() == 20
    assert "No published payment file" in account.payer(
        "reconcile", "--file", "x.csv", "--status", "paid", code=2
    )
