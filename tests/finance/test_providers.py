"""Each payment format and its provider's results, through the command line, on a day and in a run.

The files in `results/` are synthetic, and modelled on providers' own. They carry the ids that
`eur`, `ach` and `pp` give out on `DATE`, whether that is the name of a market or of a pay run.
"""

import datetime as dt
import re
from decimal import Decimal
from pathlib import Path

import pytest
import yaml

from budgetmech.cli.main import main
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.keys import DayBook, RunBook
from tests import sites
from tests.finance.readers import NACHA, SEPA, TIPALTI, WISE, participant, table, transfers

RESULTS = Path(__file__).with_name("results")
PAYEES = (RESULTS / "payees.csv").read_text(encoding="utf-8")
DATE = dt.date(2026, 12, 21)
WORKERS = ["w1", "w2", "w3"]
PAYERS = {"eur": (SEPA, "EUR"), "ach": (NACHA, "USD"), "pp": ("paypal", "USD")}


class Buyer:
    def __init__(self, site, capsys, is_run):
        self.site, self.is_run, self._capsys = site, is_run, capsys
        self._keys = {"bids": "in", "output": "out", "markets": {}, "pay_runs": {}}
        site.write("payees.csv", PAYEES.encode())

    def __call__(self, command, *arguments, code=0):
        actual = main([command, "--config", str(self.site.config_path), *map(str, arguments)])
        printed = "".join(self._capsys.readouterr())
        assert actual == code, printed
        return printed

    def pay(self, name, finance, currency, workers=WORKERS, tasks=1):
        """Pay each worker 10.00 for each task."""
        self.name, market = name, f"{name}-work" if self.is_run else name
        paying = {"finance": [finance], "payees": "payees.csv", "currency": currency}
        if self.is_run:
            self._keys["pay_runs"][name] = {"every": "monday", **paying}
            paying = {"pay_run": name, "currency": currency}
        terms = {"budget": 1000, "max_payment": 10} | ({"max_tasks": tasks} if tasks > 1 else {})
        self._keys["markets"][market] = terms | paying
        self.site.config_path.write_text(yaml.safe_dump(self._keys, sort_keys=False))
        bids = "worker_id,cost,tasks\n" + "".join(f"{worker},1,{tasks}\n" for worker in workers)
        self.site.upload(bids.encode(), market=market, date=DATE)
        printed = self("run", "--date", DATE, "--market", market)
        return self("pay", "--date", DATE, "--pay-run", name) if self.is_run else printed

    def release(self, *flags):
        if self.is_run:
            return self("release", "--pay-run", self.name, *flags)
        return self("release", "--date", DATE, "--market", self.name, *flags)

    def files(self, folder):
        return list(self.site.published(f"finance/{folder}/").values())

    def account(self):
        self("verify", "--date", DATE, "--market", self.name)
        book = RunBook if self.is_run else DayBook
        return read_account(book(self.site.config.output, self.name, DATE))

    def states(self):
        last = {event.worker_id: event.status for event in self.account().events}
        return [last.get(worker, "") for worker in WORKERS]


@pytest.fixture(params=["day", "run"])
def buyer(request, folder_site, capsys, set_today):
    set_today((DATE - sites.DATE).days + 4)
    return Buyer(folder_site, capsys, request.param == "run")


DISPUTED, PAID, RETURNED, OPEN = (["disputed"] * 3, ["paid"] * 3, ["returned"] * 3, [""] * 3)


@pytest.mark.parametrize(
    ("name", "files", "states", "said"),
    [
        ("eur", "pain002_paid.xml pain002_already_exist.xml", DISPUTED, "in dispute"),
        ("eur", "pain002_already_exist.xml", OPEN, "refused a duplicate"),
        ("eur", "pain002_already_exist.xml pain002_paid.xml", PAID, ""),
        ("eur", "pain002_file_rejected_AM04.xml pain002_paid.xml", DISPUTED, "in dispute"),
        ("eur", "pain002_paid.xml pain002_file_rejected_AM04.xml", DISPUTED, "AM04"),
        ("eur", "camt054_return.xml", ["", "returned", ""], ""),
        ("eur", "pain002_paid.xml camt054_return.xml", ["paid", "returned", "paid"], ""),
        ("eur", "pain002_ebics.zip", ["", "returned", ""], ""),
        ("eur", "pain002_acfw.xml", OPEN, "Still pending"),
        ("eur", "pain002_counts_only.xml", PAID, ""),
        ("eur", "pain002_block_notprovided.xml", RETURNED, ""),
        ("pp", "MassPayment_denied.csv MassPayment_completed.csv", DISPUTED, "in dispute"),
        ("pp", "MassPayment_completed.csv MassPayment_denied.csv", DISPUTED, "Denied"),
        ("pp", "MassPayment_completed.csv", PAID, ""),
        ("pp", "paypal_api_batch.json", PAID, ""),
        ("ach", "ach_table.csv ach_r68.csv", ["", "disputed", ""], "R68"),
        ("ach", "ach_status_and_code.csv", OPEN, "Still pending"),
        ("ach", "return_R03.ach", ["", "returned", ""], ""),
        ("ach", "return_R03.ach ach_table.csv", ["", "returned", ""], "Nothing new"),
        ("ach", "ach_noc.csv", OPEN, "'w2' (C01: change the account number)"),
    ],
)
def test_only_money_that_surely_came_back_is_sent_again(buyer, name, files, states, said):
    buyer.pay(name, *PAYERS[name])
    *earlier, last = files.split()
    for file in earlier:
        buyer("reconcile", RESULTS / file)
    assert said in buyer("reconcile", RESULTS / last, code=3 if "disputed" in states else 0)
    assert buyer.states() == states
    buyer.release("--resend")
    sent = sum(sum(payments["amount"].to_pylist()) for payments in buyer.account().payments)
    assert sent == 3000 + 1000 * states.count("returned")


@pytest.mark.parametrize(
    ("earlier", "debits", "states", "said"),
    [
        (None, ["30.00"], PAID, ""),
        ("camt054_return.xml", ["20.00"], ["paid", "returned", "paid"], ""),
        (None, ["20.00"], OPEN, "confirms no payment"),
        (None, ["30.00", "30.00"], DISPUTED, "two transactions"),
    ],
)
def test_one_debit_confirms_a_sepa_file(buyer, earlier, debits, states, said):
    buyer.pay("eur", SEPA, "EUR")
    if earlier:
        buyer("reconcile", RESULTS / earlier)
    batch = re.search(r"<PmtInfId>.*</PmtInfId>", buyer.files("sepa")[0].decode())[0]
    entries = "".join(
        f'<Ntry><Amt Ccy="EUR">{amount}</Amt><CdtDbtInd>DBIT</CdtDbtInd><Sts>BOOK</Sts>'
        f"<AcctSvcrRef>B{number}</AcctSvcrRef><NtryDtls><Btch>{batch}</Btch></NtryDtls></Ntry>"
        for number, amount in enumerate(debits)
    )
    buyer.site.write("bank.xml", f"<BkToCstmrStmt><Stmt>{entries}</Stmt></BkToCstmrStmt>".encode())
    assert said in buyer("reconcile", f"{buyer.site.root}/bank.xml", code=3 * (states == DISPUTED))
    assert buyer.states() == states


def test_a_payee_sees_a_date_and_not_the_name_of_a_run(buyer):
    buyer.pay("eur", SEPA, "EUR")
    buyer.pay("pp", {"paypal": {"purpose": "services"}}, "USD")
    notes = {each["Ustrd"] for each in transfers(*buyer.files("sepa"))}
    notes |= {row[4] for row in table(*buyer.files("paypal"))}
    on_days = {f"Payment for {name} on {DATE}" for name in ("eur", "pp")}
    assert notes == ({f"Earnings up to {DATE}"} if buyer.is_run else on_days)
    assert {row[9] for row in table(*buyer.files("paypal"))} == {"SERVICES"}


W2_TRACE = "011000016768391"
BY_TRACE = "Original Trace Number,Trace Number,Return Code,Amount\n{},021000020000001,{},{}\n"


@pytest.mark.parametrize(
    ("text", "states", "code", "said"),
    [
        (BY_TRACE.format(W2_TRACE, "R03 - No Account", "$10.00"), ["", "returned", ""], 0, ""),
        (BY_TRACE.format(W2_TRACE[1:], "R03", "10"), ["", "returned", ""], 0, ""),
        (f"Trace Number,Change Code\n{W2_TRACE},C01\n", OPEN, 0, "the details of 'w2'"),
        (BY_TRACE.format(W2_TRACE, "R03", "10.01"), OPEN, 2, "does not know the id"),
        (BY_TRACE.format(f"12345678{W2_TRACE[8:]}", "R03", "10"), OPEN, 2, "does not know the id"),
        (f"Trace Number,Return Code\n{W2_TRACE},R03\n", OPEN, 2, "Add the column amount"),
        (
            (RESULTS / "return_R03.ach").read_text().replace("2612216WSX8N6EH", " " * 15),
            ["", "returned", ""],
            0,
            "",
        ),
    ],
)
def test_an_ach_return_is_found_by_its_trace_number_and_amount(buyer, text, states, code, said):
    buyer.pay("ach", NACHA, "USD")
    buyer.site.write("out/finance/nacha/ach/.DS_Store", b"")
    buyer.site.write("returns.txt", text.encode())
    assert said in buyer("reconcile", buyer.site.config_path.with_name("returns.txt"), code=code)
    assert buyer.states() == states


def test_a_trace_number_that_two_files_share_is_told_apart_by_the_amount(buyer, monkeypatch):
    monkeypatch.setattr("budgetmech.finance.formats.nacha._first_trace", lambda _: 1)
    path = buyer.site.config_path.with_name("returns.csv")
    for name, tasks in ("one", 1), ("same", 1), ("double", 2):
        buyer.pay(name, NACHA, "USD", tasks=tasks)
    path.write_text(BY_TRACE.format("011000010000003", "R02", "10.00"))
    assert "fits the payments" in buyer("reconcile", path, code=2)
    path.write_text(BY_TRACE.format("011000010000003", "R02", "20.00"))
    buyer("reconcile", path)
    assert buyer.states() == ["", "", "returned"]


def test_nacha_files_of_one_day_are_numbered_across_payers(buyer):
    for name in "one", "two":
        buyer.pay(name, {"nacha": NACHA["nacha"] | {"max_rows": 2}}, "USD")
    assert sorted(data[33:34] for data in buyer.files("nacha")) == [b"A", b"B", b"C", b"D"]
    assert buyer.account().totals.sent == 3000


@pytest.mark.parametrize(
    ("recipe", "column", "status"),
    [(WISE, "paymentReference", "Status"), (TIPALTI, "RefCode", "Payment status")],
)
def test_a_recipe_pays_and_its_results_are_matched(buyer, recipe, column, status):
    buyer.pay("custom", recipe, "EUR")
    rows = buyer.site.rows("finance/csv/")
    lines = (
        f"{row[column]},{word}\n" for row, word in zip(rows, ["Paid", "Rejected"], strict=False)
    )
    buyer.site.write("results.csv", f"{column},{status}\n{''.join(lines)}".encode())
    buyer("reconcile", f"{buyer.site.root}/results.csv")
    assert sorted(buyer.states()) == ["", "paid", "returned"]
    buyer.release()
    assert len(buyer.files("csv")) == 1
    buyer.release("--resend")
    assert len({row[column] for row in buyer.site.rows("finance/csv/")}) == 4
    assert buyer.account().totals.held == 0


def test_a_bounce_waits_for_a_change_in_a_further_column(buyer):
    def give(code):
        rows = f"worker_id,account_number,Sort Code\nw1,001,{code}\nw2,002,20-00-00\nw3,003,\n"
        buyer.site.write("payees.csv", rows.encode())

    columns = {
        "id": "{payout_id}",
        "sum": "{amount}",
        "to": "{payee.sort_code}/{payee.account_number}",
    }
    give("01-02-03")
    assert "no sort_code" in buyer.pay("uk", {"csv": {"columns": columns}}, "GBP")
    (first,) = (row for row in buyer.site.rows("finance/csv/") if row["to"] == "01-02-03/001")
    buyer("reconcile", buyer.site.results({first["id"]: "returned"}))
    for code in "010203", "010204":
        give(code)
        buyer.release()
    sent_to = sorted(row["to"] for row in buyer.site.rows("finance/csv/"))
    assert sent_to == ["01-02-03/001", "010204/001", "20-00-00/002"]
    assert buyer.account().totals.held == 1000


@pytest.mark.parametrize(("finance", "currency"), [(SEPA, "EUR"), (NACHA, "USD"), (WISE, "EUR")])
def test_a_run_holds_an_account_that_is_listed_under_two_names(buyer, finance, currency):
    details = PAYEES.splitlines()[3].split(",", 3)[3].replace("checking", "savings")
    buyer.site.write("payees.csv", f"{PAYEES}w4,w4@example.com,Payee Four,{details}\n".encode())
    buyer.pay("shared", finance, currency)
    assert buyer.account().totals.held == (1000 if buyer.is_run else 0)


@pytest.mark.parametrize(("reward", "bonus"), [(2.5, Decimal("22.50")), (10, None), (11, None)])
def test_prolifics_bonus_is_what_the_study_has_not_paid(buyer, reward, bonus):
    workers = [participant(number) for number in range(3)]
    printed = buyer.pay("study", {"prolific": {"reward": reward}}, "GBP", workers, tasks=3)
    rows = {row[0]: Decimal(row[1]) for data in buyer.files("prolific") for row in table(data)}
    assert rows == (dict.fromkeys(workers, bonus) if bonus else {})
    assert ("outside the budget" in printed) == (reward > 10)
    totals = buyer.account().totals
    assert (totals.sent, totals.held) == (9000, 0)
