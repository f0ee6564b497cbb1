"""No money leaves a pay run that has `approval` without a sign-off, and results are read first."""

import pytest

from budgetmech.actions.base import perform
from budgetmech.actions.sign_off import Answer
from budgetmech.errors import InputError
from budgetmech.ledger.records.entries import Author, Release
from tests.cli.payer import RUN, WORKERS, day
from tests.ledger.scenes import give_payees


@pytest.fixture
def holding(payer):
    """A run with `approval` that sent nothing, and so was not asked about. It holds 5.00 each."""
    payer.configure(approval={"users": ["7"]})
    give_payees(payer.site, ["w9"])
    payer.hire(0, 5)
    assert "published" in payer.pay(5)
    give_payees(payer.site, WORKERS)
    return payer


def new_address(payer, worker):
    table = payer.site.config.storage.fetch(f"{payer.site.root}/payees.csv").data
    payer.site.write("payees.csv", table.replace(f"{worker}@".encode(), f"{worker}@new.".encode()))


def test_a_release_waits_and_is_drafted_once(holding):
    assert f"release --pay-run {RUN} --approve 1" in holding.release()
    assert "--approve 1" in holding.quietly("release", "--pay-run", RUN)
    assert holding.sent() == {}
    holding.release("--reject", 1, "--reason", "not yet")
    assert "not yet" in holding.quietly("release", "--pay-run", RUN)
    holding.release("--approve", 1)
    holding.quietly("release", "--pay-run", RUN, "--approve", 1)
    assert holding.sent() == dict.fromkeys(WORKERS, 5)
    assert holding.verify().held == 0


def test_in_airflow_only_a_listed_id_answers_and_the_entry_names_it(holding):
    holding.release()
    config, answer = holding.site.config, Answer(RUN, None, None, "release1", is_pay_run=True)
    with pytest.raises(InputError, match="not an approver"):
        perform(config, answer, Author("7", "release/1", "8"))
    assert holding.sent() == {}
    perform(config, answer, Author("controller", "release/1", "7"))
    (step,) = holding.account().published(Release)
    assert (step.approval.by, step.approval.by_id) == ("controller", "7")
    assert step.entry.by_id.startswith("uid ")


@pytest.mark.parametrize(
    "change", [lambda payer: new_address(payer, "w1"), lambda payer: payer.void(0, "w1")]
)
def test_a_waiting_release_goes_out_of_date(holding, change):
    holding.release()
    change(holding)
    assert "'w1'" in holding.release("--approve", 1, code=3)
    assert "--approve 2" in holding.release()
    holding.release("--approve", 1, code=3)
    holding.release("--approve", 2)
    holding.verify()


def test_the_next_run_replaces_a_waiting_release(holding):
    holding.release()
    assert "It replaces" in holding.pay(12)
    holding.pay(12, "--approve", 1)
    holding.release("--approve", 1, code=2)
    assert holding.sent() == dict.fromkeys(WORKERS, 5)
    holding.verify()


def test_a_paid_file_marked_as_returned_goes_again_only_with_a_warned_sign_off(holding):
    holding.release()
    holding.release("--approve", 1)
    (key,) = holding.site.published("finance/paypal/")
    holding("reconcile", "--file", key, "--status", "returned")
    assert "on record as returned, to 'w1', 'w2'" in holding.release("--resend")
    assert holding.sent() == dict.fromkeys(WORKERS, 5)


def test_vouching_counts_only_once_it_is_approved(holding):
    holding.release()
    holding.release("--approve", 1)
    holding.hire(6, 4)
    new_address(holding, "w1")
    assert "vouches for the payment details of 'w1'" in holding.release("--worker", "w1")
    holding.pay(12)
    holding.pay(12, "--approve", 1)
    assert holding.sent() == {"w1": 5, "w2": 9, "w3": 9}


@pytest.mark.parametrize("pay_run", [RUN, None])
def test_a_release_reads_the_results_first(payer, pay_run):
    own = {"pay_run": None, "finance": ["paypal"], "payees": "payees.csv"}
    payer.markets["labels"] |= {} if pay_run else own
    payer.hire(0, 5)
    payer.pay(5)
    payment = payer.id_of("w1", "")
    payer.tell((payment, "returned"))
    payer.site.write("results/later.csv", f"payout_id,status\n{payment},paid\n".encode())
    new_address(payer, "w1")
    place = ("--pay-run", RUN) if pay_run else ("--market", "labels", "--date", day(0))
    assert "in dispute" in payer("release", *place, code=3)
    assert len(payer.transfers("")) == len(WORKERS)
