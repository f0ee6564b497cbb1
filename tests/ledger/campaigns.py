"""A market with a campaign. Its days count from 0, and work is done on the day after a bid."""

import csv
import io
from decimal import Decimal

from budgetmech.actions.base import Failure, perform
from budgetmech.actions.work import SettleWork
from budgetmech.cli.main import main
from budgetmech.ledger.campaigns.standing import campaigns_in
from tests.ledger.logs import day
from tests.sites import MARKET


class Buyer:
    def __init__(self, site, set_today, capsys=None, start=0):
        """The campaign begins `start` days after `DATE`."""
        self.site, self._capsys = site, capsys
        self.day, self.set_today = lambda n: day(start + n), lambda n: set_today(start + n)
        self.days, self._files = 0, 0

    def configure(self, days=4, budget="40.00", tasks=40, market=None, due=1, **delivery):
        """With `paid_at_once=True` there is no delivery, and with `log=None` no log."""
        self.days = days
        campaign = {"budget": budget, "from": str(self.day(0)), "until": str(self.day(days - 1))}
        settings = {"campaign": campaign | ({"tasks": tasks} if tasks else {}), "max_tasks": 5}
        if not delivery.pop("paid_at_once", False):
            delivery = {"log": f"{self.site.root}/log", "days": due} | delivery
            settings["delivery"] = {key: v for key, v in delivery.items() if v is not None}
        self.site.configure({MARKET: settings | (market or {})})

    def bid(self, number, cost="0.50", workers=8):
        rows = "".join(f"w{n},{Decimal(cost) + Decimal(n) / 100}\n" for n in range(workers))
        self.site.upload(f"worker_id,cost\n{rows}".encode(), date=self.day(number))

    def night(self, number, **bids):
        """Settle and then clear, as on the night after a business date."""
        self.set_today(number + 1)
        self.bid(number, **bids)
        if self.site.config.market(MARKET).on(self.day(number)).delivery:
            self.settle()
        return self.site.run(self.day(number))

    def hires(self, number):
        rows = self.site.rows(f"hires/{MARKET}/{self.day(number)}/r1.csv")
        return {row["worker_id"]: int(Decimal(row["allocation"])) for row in rows}

    def work(self, number, tasks=None, status="accepted"):
        """Log tasks, by worker, for the hires of a day. By default, all of them."""
        rows = [
            f"{worker},t{number}-{worker}-{n},{self.day(number + 1)}T12:00:00Z,{status},{number}\n"
            for worker, count in (self.hires(number) if tasks is None else tasks).items()
            for n in range(count)
        ]
        self._files += 1
        text = "worker_id,task_id,done_at,status,note\n" + "".join(rows)
        self.site.write(f"log/{self._files:04d}.csv", text.encode())

    def settle(self, config=None, **options):
        """Settle the open days, and return the errors."""
        shown = []
        perform(config or self.site.config, SettleWork(MARKET, **options), show=shown.append)
        return [done.error for done in shown if isinstance(done, Failure)]

    @property
    def campaign(self):
        (found,) = campaigns_in(self.site.config, MARKET, self.day(0), self.day(self.days - 1))
        return found

    def share(self, number):
        return self.site.account(self.day(number)).revisions[-1].entry.share

    def paid(self):
        """Add up every payout file, with fees."""
        return sum(
            Decimal(row["amount"]) + Decimal(row["fee"]) for row in self.site.rows("payouts/")
        )

    def cli(self, command, *flags, code=0):
        self._capsys.readouterr()
        actual = main([command, "--config", str(self.site.config_path), *map(str, flags)])
        printed = "".join(self._capsys.readouterr())
        assert actual == code, printed
        return printed

    def verify(self, last=None, code=0):
        last = self.day(self.days - 1 if last is None else last)
        return self.cli("verify", "--date", self.day(0), "--to", last, code=code)

    def statement(self, folder, name):
        self.cli(
            "statement", "--from", self.day(0), "--to", self.day(self.days - 1), "--out", folder
        )
        return list(csv.DictReader(io.StringIO((folder / name).read_text("utf-8-sig"))))
