"""Second uploads, overruled rows, bounces after a debt is settled, and taking a record back."""

import csv
import io

import pytest

from tests.cli.payer import day
from tests.cli.test_disputes import CORRECT, Account


class Record(Account):
    def say(self, reference, status, *flags, code=0):
        return self.payer(
            "reconcile", "--payment", reference, "--status", status, *flags, code=code
        )

    def read(self, header, *rows, flags=(), code=0):
        self.payer.site.write("report.csv", "\n".join([header, *rows, ""]).encode())
        return self.payer("reconcile", f"{self.payer.site.root}/report.csv", *flags, code=code)

    def transfers(self, *rows, **options):
        lines = (f"{transaction},{self.first},{status}" for transaction, status in rows)
        return self.read("Transaction ID,Unique Identifier,Status", *lines, **options)

    def table(self, name):
        out = self.payer.site.config_path.parent / "statement"
        self.payer("statement", "--from", day(0), "--to", day(400), "--out", out)
        return list(csv.DictReader(io.StringIO((out / f"{name}.csv").read_text())))

    def figures(self, worker):
        """Return where the statement says that a worker's earnings are."""
        names = ("sent", "paid_by_hand", "held", "to_recover", "written_off", "recovered")
        (row,) = (row for row in self.table("workers") if row["worker_id"] == worker)
        return {name: float(row[name]) for name in names if float(row[name])}

    def paid(self, worker):
        rows = (row for row in self.table("payments") if row["worker_id"] == worker)
        return {row["format"]: float(row["amount"]) for row in rows}


@pytest.fixture(params=["day", "run"])
def record(payer, request):
    return Record(payer, request.param == "run")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("second", "together"), [("Completed", False), ("Returned", True), ("Unclaimed", False)]
)
def test_two_transactions_for_one_payment_are_a_dispute(record, second, together):
    rows = ("1A", "Completed"), ("2B", second)
    if not together:
        record.transfers(rows[0])
    assert "1A and 2B" in record.transfers(*rows[not together :], code=3)
    record.say(record.first, "paid", *CORRECT)
    record.transfers(*rows[::-1])
    assert (record.now.disputes, record.resend()) == ([], 10)


def test_a_transaction_is_kept_although_its_file_was_confirmed_already(record):
    record.mark("paid")
    record.transfers(("1A", "Completed"))
    assert "Nothing new" in record.transfers(("1A", "Success"))
    record.transfers(("2B", "Completed"), code=3)


@pytest.mark.slow
def test_what_was_paid_twice_is_to_recover(record):
    record.transfers(("1A", "Completed"), ("2B", "Completed"), code=3)
    for _ in range(2):
        record.say(record.first, "paid", "--amount", "20.00", *CORRECT)
    assert record.now.totals.to_recover == 10_00
    assert record.figures("w1") == {"sent": 20, "to_recover": 10}
    assert record.paid("w1") == {"paypal": 10, "overpaid": 10}
    record.say(record.first, "recovered")
    assert record.figures("w1") == {"sent": 10, "recovered": 10}
    assert record.resend() == 10


def test_a_row_that_was_overruled_does_not_count_again(record):
    other = (record.payer.id_of("w2", record.prefix), "paid")
    record.tell((record.first, "returned"))
    record.say(record.first, "paid", *CORRECT)
    assert "overruled" in record.tell((record.first, "Reversed"), other)
    assert record.resend() == 10
    record.say(record.first, "returned", "--correct", "it came back after all")
    assert "overruled" in record.tell((record.first, "paid"), other)
    assert record.now.totals.returned == 10_00


def test_a_decision_overrules_what_came_during_the_dispute_but_not_what_is_new(record):
    record.tell((record.first, "paid", "9.99"), code=3)
    record.tell((record.first, "failed"), code=3)
    record.say(record.first, "paid", *CORRECT)
    assert "overruled" in record.tell((record.first, "Denied"))
    record.tell((record.first, "returned"))
    assert record.resend() == 20


def test_a_bounce_repays_what_was_written_off(record):
    record.earn(6)
    record.say(record.id_in(-1, "w1"), "written-off")
    record.tell((record.first, "returned"))
    assert record.figures("w1") == {"held": 6}
    assert record.resend() == 16


def test_a_bounce_of_a_later_payment_leaves_a_write_off_alone(record):
    record.earn(6)
    record.say(record.id_in(-1, "w1"), "written-off")
    record.earn(9)
    record.tell((record.payer.id_of("w1", record.prefix), "returned"))
    assert record.now.open_balances[0]["w1"].amount == 3_00


@pytest.mark.slow
@pytest.mark.parametrize(("truth", "sent"), [("paid", 10), ("returned", 20)])
def test_a_bounce_after_a_repayment_is_a_dispute(record, truth, sent):
    record.earn(6)
    record.say(record.id_in(-1, "w1"), "recovered")
    other = record.payer.id_of("w2", record.prefix)
    assert "the same money" in record.tell((record.first, "returned"), (other, "paid"), code=3)
    assert [file.open_rows for file in record.now.payment_files] == [0]
    record.say(record.first, truth, *CORRECT)
    assert record.resend() == sent
    assert record.figures("w1") == {"sent": 6, "recovered": 4}


@pytest.mark.slow
def test_a_payment_by_hand_can_be_undone(record):
    held = record.id_in(1, "w3")
    record.tell((held, "paid-by-hand", 4), (held, "paid-by-hand"))
    assert record.paid("w3") == {"by-hand": 10}
    assert "--correct" in record.say(held, "undone", code=2)
    for _ in range(2):
        record.say(held, "undone", *CORRECT)
    assert record.figures("w3") == {"paid_by_hand": 4, "held": 6}
    assert record.paid("w3") == {"by-hand": 4}
    assert "was undone" in record.tell((held, "paid-by-hand"))
    record.say(held, "undone", "--correct", "the rest too")
    assert "nothing is on record" in record.say(held, "undone", "--correct", "more", code=2)
    record.say(held, "paid-by-hand", "--amount", "4")
    record.resend()
    assert record.payer.sent(record.prefix)["w3"] == 6
    assert record.now.totals.held == 0


@pytest.mark.slow
@pytest.mark.parametrize("status", ["recovered", "written-off"])
def test_the_end_of_a_debt_can_be_undone(record, status):
    record.earn(6)
    debt = record.id_in(-1, "w1")
    record.say(debt, status)
    assert "undone" in record.say(debt, "undone", *CORRECT)
    assert record.figures("w1") == {"sent": 10, "to_recover": 4}
    record.say(debt, status)
    assert "w1" not in record.now.open_balances[0]


def test_a_refund_by_the_payee_does_not_hold_their_address(record):
    record.tell((record.first, "Completed"))
    assert "refunded it" in record.tell((record.first, "Refunded"))
    record.earn(12)
    assert record.payer.sent(record.prefix)["w1"] == 22


def test_other_business_without_an_id_or_a_known_status_is_skipped(record):
    rows, flags = (",Completed", "rent,Approved", f"{record.first},Completed"), ["--skip-unknown"]
    assert "payout_id is empty" in record.read("Reference,Status", *rows, code=2)
    assert "Skipped 2 lines" in record.read("Reference,Status", *rows, flags=flags)
    ours = f"{record.first},Approved"
    assert "'Approved' is not known" in record.read("Reference,Status", ours, flags=flags, code=2)


def test_money_that_came_in_is_a_dispute(record):
    rows = (f"{record.first},Completed,{way}" for way in ("OUT", "IN"))
    assert "money came in" in record.read("Reference,Status,Direction", *rows, code=3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--status", "lost"], "'lost' is not known"),
        (["--status", "paid", "--amount", "1,5"], "not a number"),
        ([], "--status"),
    ],
)
def test_a_mistyped_word_records_nothing(record, flags, message):
    assert message in record.payer.quietly("reconcile", "--payment", record.first, *flags, code=2)
