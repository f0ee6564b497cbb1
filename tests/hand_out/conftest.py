import datetime as dt
from decimal import Decimal

import pytest

from budgetmech.cli.main import main
from tests.hand_out.stand_in import TOKEN, serving
from tests.sites import DATE, MARKET


def day(number):
    return DATE + dt.timedelta(number)


class Buyer:
    """Runs a market on the stand-in server. Days are numbered from `DATE`, and today is day 1."""

    def __init__(self, site, studio, capsys, set_today):
        self.site, self.studio, self._capsys, self._set_today = site, studio, capsys, set_today
        self.today = 1
        self.configure()

    def configure(self, delivery=None, **settings):
        usual = {"budget": 100, "tasks_wanted": 6, "max_tasks": 3}
        usual["label_studio"] = {"url": self.studio.url, "project": 1}
        usual["delivery"] = {"log": "log", "tool": "label-studio", "days": 3}
        usual["delivery"] |= {"where": {"status": ["accepted", "unreviewed"]}} | (delivery or {})
        self.site.configure(**{k: v for k, v in (usual | settings).items() if v is not None})

    def __call__(self, command, *arguments, code=0):
        actual = main([command, "--config", str(self.site.config_path), *map(str, arguments)])
        printed = "".join(self._capsys.readouterr())
        assert actual == code, printed
        return printed

    def move_to(self, today):
        self.today = today
        self._set_today(today)

    def hire(self, number, bids="2,1\n3,1\n9,2\n", *flags, header="worker_id,cost"):
        """By default, users 2 and 3 get 3 tasks each, at 2.00."""
        self.site.upload(f"{header}\n{bids}".encode(), date=day(number))
        return self("run", "--date", day(number), *flags)

    def hand_out(self, number, *flags, **options):
        return self("hand-out", "--date", day(number), *flags, **options)

    def work(self, user, *tasks, **options):
        at = f"{day(self.today)}T12:00:00.000000Z"
        return self.studio.annotate(user, *tasks, at=at, **options)

    def settle(self, **options):
        return self("settle", "--date", day(0), "--to", day(self.today - 1), **options)

    def paid(self):
        """Fetch, settle and verify. Return what each worker has earned."""
        self("fetch")
        self.settled = self.settle()
        dates = sorted({key.split("/")[2] for key in self.site.published(f"hires/{MARKET}/")})
        self("verify", "--date", dates[0])
        self("verify", "--date", dates[-1])
        return {worker: int(Decimal(total)) for worker, total in self.site.owed().items()}

    def tabs(self, number):
        """Return the tasks that the server shows to each hire of a day."""
        tabs = ((*title.rpartition(", "), tasks) for title, tasks in self.studio.shown().items())
        return {worker: tasks for worker, _, date, tasks in tabs if date == str(day(number))}

    def listed(self, name):
        """Return the rows of the hand-out record's lists of one name."""
        keys = (key for key in self.site.published(f"audit/{MARKET}/hand-out/") if name in key)
        return [row for key in keys for row in self.site.rows(key)]


@pytest.fixture
def studio(monkeypatch):
    monkeypatch.setenv("BUDGETMECH_LABEL_STUDIO_TOKEN", TOKEN)
    # The client waits between its own retries.
    monkeypatch.setattr("label_studio_sdk.core.http_client.INITIAL_RETRY_DELAY_SECONDS", 0)
    with serving() as server:
        yield server


@pytest.fixture
def buyer(folder_site, studio, capsys, set_today):
    studio.add_tasks(30)
    return Buyer(folder_site, studio, capsys, set_today)
