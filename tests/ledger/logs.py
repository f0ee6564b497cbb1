"""A market with a work log. Days count from `DATE`, and a hire of day n has four tasks at n + 1."""

import datetime as dt

from budgetmech.cli.main import main
from tests.sites import DATE, MARKET

WORKERS = ("w1", "w2", "w3")
DAYS = 8


def day(number):
    return DATE + dt.timedelta(number)


def log_csv(rows):
    """A row has a worker, a task and its day; then maybe a status, the day of that, and a count."""
    lines = ["worker_id,task_id,done_at,status,updated_at,tasks"]
    for place, row in enumerate(rows):
        worker, task, done, status, updated, tasks = (*row, *("accepted", "", 1)[len(row) - 3 :])
        done_at = f"{day(done)}T12:{place % 60:02d}:00Z" if isinstance(done, int) else done
        updated_at = "" if updated == "" else f"{day(updated)}T23:00:00Z"
        lines.append(f"{worker},{task},{done_at},{status},{updated_at},{tasks}")
    return "\n".join([*lines, ""]).encode()


class Logger:
    def __init__(self, site, cli=None):
        self.site, self.cli, self.folder = site, cli, f"{site.root}/log"
        self._is_configured = False

    def configure(self, market=None, **delivery):
        """`log=None` makes it a market with dated reports."""
        delivery = {"log": self.folder} | delivery
        self.site.configure(
            mechanism="proportional-share",
            budget={str(day(number)): 12 * (number + 1) for number in range(DAYS)},
            max_tasks=4,
            delivery={key: value for key, value in delivery.items() if value is not None} or True,
            **market or {},
        )
        self._is_configured = True

    def bid(self, number, *workers):
        rows = "".join(f"{worker},0.01\n" for worker in workers or WORKERS)
        self.site.upload(f"worker_id,cost\n{rows}".encode(), date=day(number))

    def hire(self, *numbers):
        if not self._is_configured:
            self.configure()
        for number in numbers:
            self.bid(number)
            self.site.run(day(number))

    def export(self, *rows, name="export.csv"):
        self.site.write(f"log/{name}", log_csv(rows))

    def report(self, number, *rows, name="work.csv"):
        """Write a dated report of pairs of a worker and a task."""
        lines = "".join(f"{worker},{task}\n" for worker, task in rows)
        self.site.report(f"worker_id,task_id\n{lines}".encode(), name, date=day(number))

    def settle(self, *flags, code=0, quietly=False):
        command = self.cli.quietly if quietly else self.cli
        return command("settle", "--to", str(day(DAYS - 1)), *flags, code=code)

    def explain(self, task, code=0):
        config = str(self.site.config_path)
        actual = main(["explain", "--config", config, "--market", MARKET, "--task", task])
        printed = "".join(self.cli._capsys.readouterr())
        assert actual == code, printed
        return printed

    def statement(self, worker):
        period = ["--from", str(day(0)), "--to", str(day(DAYS - 1))]
        config = str(self.site.config_path)
        assert main(["statement", "--config", config, *period, "--worker", worker]) == 0
        return "".join(self.cli._capsys.readouterr())

    def verify(self):
        hired = sorted({key.split("/")[2] for key in self.site.published("hires/")})
        return "".join(self.cli("verify", date=date) for date in hired)

    def owed(self, number=None):
        return self.site.owed("payouts/" if number is None else f"payouts/{MARKET}/{day(number)}/")
