"""Two markets in a weekly pay run, driven through the command line as their payer would."""

import datetime as dt
from collections import Counter
from decimal import Decimal

import pytest
import yaml

from budgetmech.cli.main import main
from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.keys import RunBook
from tests.finance.readers import give_payees, numbers_in, table
from tests.sites import DATE

RUN = "weekly"
WORKERS = ["w1", "w2", "w3"]


def day(number):
    return DATE + dt.timedelta(number)


class Payer:
    """Days are numbered from `DATE`. Each hire of a day earns that day's `price`."""

    def __init__(self, site, capsys):
        self.site, self._capsys, self._budgets = site, capsys, {"labels": {}, "audio": {}}
        self.run = {"every": "friday", "finance": ["paypal", "xero"], "payees": "payees.csv"}
        self.markets = {name: {"pay_run": RUN} for name in self._budgets}
        give_payees(site, WORKERS)
        self.configure()

    def configure(self, **run):
        self.run |= run
        markets = {
            name: {
                "mechanism": "proportional-share",
                "budget": {str(DATE): 1} | self._budgets[name],
            }
            | keys
            for name, keys in self.markets.items()
        }
        keys = {"bids": "in", "deliveries": "work", "output": "out", "results": "results"}
        keys |= {"pay_runs": {RUN: self.run} if self.run else {}, "markets": markets}
        self.site.config_path.write_text(yaml.safe_dump(keys))

    def __call__(self, *arguments, code=0):
        command, *rest = map(str, arguments)
        actual = main([command, "--config", str(self.site.config_path), *rest])
        printed = "".join(self._capsys.readouterr())
        assert actual == code, printed
        return printed

    def quietly(self, *arguments, **options):
        before = self.site.published()
        printed = self(*arguments, **options)
        assert self.site.published() == before
        return printed

    def hire(self, number, price, workers=WORKERS, market="labels", flags=()):
        self._budgets[market][str(day(number))] = price * len(workers)
        self.configure()
        bids = "worker_id,cost\n" + "".join(f"{worker},0.01\n" for worker in workers)
        self.site.upload(bids.encode(), market=market, date=day(number))
        return self("run", "--date", day(number), "--market", market, *flags)

    def pay(self, number, *flags, code=0):
        return self("pay", "--date", day(number), *flags, code=code)

    def release(self, *flags, code=0):
        return self("release", "--pay-run", RUN, *flags, code=code)

    def void(self, number, worker, market="labels"):
        return self(
            "void",
            "--date",
            day(number),
            "--market",
            market,
            "--worker",
            worker,
            "--reason",
            "fraud",
        )

    def tell(self, *rows, flags=(), code=0, name="results.csv"):
        """Reconcile rows of an id, a status and maybe an amount."""
        lines = (",".join([*map(str, row), ""][:3]) for row in rows)
        self.site.write(name, "\n".join(["payout_id,status,amount", *lines, ""]).encode())
        return self("reconcile", f"{self.site.root}/{name}", *flags, code=code)

    def transfers(self, prefix=f"{RUN}/"):
        """List each PayPal row's address, amount and id, oldest first."""
        files = self.site.published(f"finance/paypal/{prefix}")
        rows = (row for key in sorted(files, key=numbers_in) for row in table(files[key]))
        return [(row[0], Decimal(row[1]), row[3]) for row in rows]

    def sent(self, prefix=f"{RUN}/"):
        totals = Counter()
        for address, amount, _ in self.transfers(prefix):
            totals[address.partition("@")[0]] += amount
        return dict(totals)

    def id_of(self, worker, prefix=f"{RUN}/"):
        return [id_ for to, _, id_ in self.transfers(prefix) if to.startswith(f"{worker}@")][-1]

    def newest(self, folder):
        keys = sorted(self.site.published(f"finance/{folder}/{RUN}/"), key=numbers_in)
        return self.site.rows(keys[-1]) if keys else []

    def listed(self, folder, column="amount"):
        rows = (row for row in self.newest(folder) if Decimal(row["amount"]))
        return {row["worker_id"]: row[column] for row in rows}

    def account(self, since=dt.date.min):
        return read_account(RunBook(self.site.config.output, RUN, since))

    def verify(self):
        """The whole chain must verify, and give the figures that its last entries alone give."""
        self("verify", "--date", DATE, "--market", RUN)
        whole, last = self.account(), self.account(dt.date.max)
        assert whole.open_balances[0] == last.open_balances[0]
        assert whole.totals.sent == last.totals.sent
        owed = Counter()
        for row in self.site.rows(f"finance/remittance/{RUN}/"):
            owed[row["payout_id"]] += Decimal(row["amount"])
        assert owed == {id_: amount for _, amount, id_ in self.transfers()}
        return whole.totals


@pytest.fixture
def payer(folder_site, capsys, set_today):
    set_today(200)
    return Payer(folder_site, capsys)
