import datetime as dt
from pathlib import Path

import pytest

from budgetmech.cli.main import main
from tests.mail.server import mail_server
from tests.sites import DATE

MAIL = {"mail": {"from": "Label team <work@example.com>"}, "workers": "workers.csv"}
RUN = {"weekly": {"finance": ["paypal"], "payees": "workers.csv", "every": "monday"}}
ADDRESSES = "worker_id,email\n" + "".join(f"{name},{name}@example.com\n" for name in "abcd")


def day(number):
    return DATE + dt.timedelta(number)


class Office:
    """Runs a market that mails. Days are numbered from `DATE`, and today is day 1."""

    def __init__(self, site, box, capsys, set_today):
        self.site, self.box, self._capsys, self.move_to = site, box, capsys, set_today
        self.addresses(ADDRESSES)
        self.configure()

    def settings(self, delivery=None, **settings):
        usual = {"budget": 100, "tasks_wanted": 6, "max_tasks": 3, **MAIL}
        usual["delivery"] = delivery is not False and {"log": "log", "days": 3} | (delivery or {})
        return {key: value for key, value in (usual | settings).items() if value is not None}

    def configure(self, delivery=None, pay_runs=None, **settings):
        self.site.configure(pay_runs=pay_runs, **self.settings(delivery, **settings))

    def addresses(self, table):
        self.site.write("workers.csv", table.encode())

    def __call__(self, command, *arguments, code=0):
        actual = main([command, "--config", str(self.site.config_path), *map(str, arguments)])
        printed = "".join(self._capsys.readouterr())
        assert actual == code, printed
        return printed

    def hire(
        self, number, bids="a,1\nb,1\nc,2\n", *flags, header="worker_id,cost", market="labels"
    ):
        """By default, a and b get 3 tasks each, at 2.00."""
        self.site.upload(f"{header}\n{bids}".encode(), date=day(number), market=market)
        return self("run", "--date", day(number), "--market", market, *flags)

    def work(self, number, worker, *tasks, folder="log"):
        """Log some tasks as done on a day."""
        rows = "".join(f"{task},{worker},{day(number)}T12:00:00Z\n" for task in tasks)
        self.site.write(f"{folder}/{tasks[0]}.csv", f"task_id,worker_id,done_at\n{rows}".encode())

    def settle(self, last, *flags):
        return self("settle", "--date", day(0), "--to", day(last), *flags)

    def payment_file(self, date):
        (path,) = Path(self.site.root).glob(f"out/finance/paypal/*/{date}/*")
        return path.name

    def mail(self, *flags):
        """Run `mail` twice, and return what arrived. The repeat must send and write nothing."""
        self.printed = self("mail", *flags)
        arrived, stored = self.box.take(), self.site.published()
        self("mail", *flags)
        assert not self.box.take()
        assert self.site.published() == stored
        return arrived


def earn_and_pay(office, number):
    office.move_to(number + 1)
    office.hire(number)
    office.work(number + 1, "a", f"t{number}-1", f"t{number}-2")
    office.work(number + 1, "b", f"t{number}-3")
    office("settle", "--date", day(number))
    office("pay", "--pay-run", "weekly", "--date", day(number + 1))
    return office.payment_file(day(number + 1))


@pytest.fixture
def box(monkeypatch):
    monkeypatch.setattr("budgetmech.ledger.mail.sending.PATIENCE_SECONDS", 0)
    with mail_server() as mailbox:
        monkeypatch.setenv("BUDGETMECH_SMTP_URL", mailbox.url)
        yield mailbox


@pytest.fixture
def office(folder_site, box, capsys, set_today):
    return Office(folder_site, box, capsys, set_today)
