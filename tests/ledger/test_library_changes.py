"""Code and libraries change after a day is cleared, and the day stands."""

import datetime as dt
import sys
from types import SimpleNamespace

import iso4217
import numpy as np
import pytest

from budgetmech import money
from budgetmech.clearing.engine import clear_bids
from budgetmech.cli.main import main
from budgetmech.finance.formats import sepa_accounts
from budgetmech.ledger.days.inputs import bids_of
from tests.finance.readers import DAY, SEPA, give_payees, pay, sent
from tests.sites import DATE, MARKET


@pytest.fixture
def own(folder_site, monkeypatch):
    """A day waits with one hire. The module of its utility function is returned."""
    module = SimpleNamespace(value=lambda hired: float(any(w.id == "a" for w in hired)))
    monkeypatch.setitem(sys.modules, "changing_utility", module)
    folder_site.configure(budget=40, utility="changing_utility:value", approval=True)
    folder_site.upload(b"worker_id,cost\na,1\nb,1\nc,1\nd,1\n")
    assert folder_site.run().totals["hires"] == 1
    return module


def hire_everyone(hired):
    return float(len(hired))


@pytest.mark.parametrize("change", ["changed", "gone", "changed, without decisions"])
def test_what_the_approver_saw_is_paid_whatever_became_of_the_function(
    folder_site, own, change, capsys
):
    site, shown = folder_site, folder_site.account().pending[0].entry.totals.payments_minor
    if change == "gone":
        del own.value
    else:
        own.value = hire_everyone
    if "without decisions" in change:
        site.delete(f"out/audit/{DAY}/r1/decisions.parquet")
    assert site.cli("run", "--approve", "1") == 0
    assert site.owed() == {"a": shown / 100}
    assert site.cli("verify") == 0
    assert "r1 was not replayed" in capsys.readouterr().out


def test_a_waiting_day_is_corrected_with_the_changed_function(folder_site, own):
    own.value = hire_everyone
    assert folder_site.cli("run", "--correct", "the function was wrong") == 0
    assert [folder_site.cli("run", "--approve", number) for number in "12"] == [3, 0]
    assert list(folder_site.owed()) == ["a", "b", "c", "d"]
    assert folder_site.problems() == []


@pytest.mark.parametrize("rules", [1, 2])
def test_a_divisible_day_verifies_under_another_order_of_summation(folder_site, monkeypatch, rules):
    site, numpy_sum = folder_site, np.sum

    def one_by_one(values, *arguments, **options):
        is_plain = np.ndim(values) == 1 and len(values) and not (arguments or options)
        return np.cumsum(values)[-1] if is_plain else numpy_sum(values, *arguments, **options)

    costs, utilities = np.random.default_rng(1).uniform(1, 30, (2, 5000))
    rows = (f"w{n},{costs[n]:.2f},{utilities[n]:.3f}\n" for n in range(len(costs)))
    site.configure(divisible=True, budget=20_000)
    site.upload(("worker_id,cost,utility\n" + "".join(rows)).encode())
    with monkeypatch.context() as patch:
        patch.setattr("budgetmech.ledger.days.clearing.RULES", rules)
        patch.setattr(np, "sum", one_by_one)
        site.run()
    account = site.account()
    entry, stored = account.clearing.entry, account.decisions(account.clearing)
    replayed = clear_bids(bids_of(stored), entry.terms, entry.seed, None).table
    assert replayed["allocation"].equals(stored["allocation"]) == (rules > 1)
    assert site.problems() == []


def test_a_retired_currency_harms_no_published_day_and_no_other_market(
    folder_site, monkeypatch, capsys
):
    site, later, listed = folder_site, DATE + dt.timedelta(1), iso4217.Currency
    site.configure({MARKET: {"budget": 300, "currency": "SEK"}, "other": {"budget": 300}})
    for market in MARKET, "other":
        site.upload(market=market)
        site.upload(market=market, date=later)
    assert site.cli("run") == 0
    without_sek = SimpleNamespace(Currency=lambda code: listed("?" if code == "SEK" else code))
    monkeypatch.setattr(money, "iso4217", without_sek)
    money.find_currency.cache_clear()

    worker = ["--market", MARKET, "--worker", next(iter(site.owed(f"payouts/{MARKET}/")))]
    assert site.cli("run") == site.cli("explain", *worker) == 0
    assert site.cli("void", *worker, "--reason", "fraud") == site.cli("verify") == 0
    capsys.readouterr()
    dates = ["--from", str(DATE), "--to", str(DATE)]
    assert main(["statement", "--config", str(site.config_path), *dates]) == 0
    assert "SEK" in capsys.readouterr().out
    assert site.cli("run", date=later) == 2
    assert "error: labels: currency is 'SEK'" in capsys.readouterr().err
    assert site.account(later, "other").state == "published"


def test_other_reference_data_for_ibans_changes_no_day(folder_site, monkeypatch):
    site, waiting, new = folder_site, DATE + dt.timedelta(1), DATE + dt.timedelta(2)
    give_payees(site, ibans=["w1"])
    pay(site, 10, finance=[SEPA], currency="EUR")
    pay(site, 10, date=waiting, finance=[SEPA], currency="EUR", approval=True)
    monkeypatch.setattr(sepa_accounts, "_EEA", sepa_accounts._EEA - {"DE"})
    monkeypatch.setattr("schwifty.IBAN.is_valid", property(lambda iban: iban[:2] != "DE"))
    site.approve(date=waiting)
    assert sent(site) == sent(site, waiting) == {"w1": 10}
    assert site.problems() == site.problems(waiting) == []
    french = {"sepa": {"name": "Example Buyer", "iban": "FR1420041010050500013M02606"}}
    assert pay(site, 10, date=new, finance=[french], currency="EUR").held_minor == 1000
