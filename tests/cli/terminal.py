"""Runs the ledger's commands on a site as an operator would, and reads what they print."""

import pytest

from budgetmech.cli.main import main
from tests.finance.readers import configure
from tests.sites import DATE, MARKET


class Terminal:
    """Each call checks the exit code, and returns all that was printed."""

    def __init__(self, site, capsys):
        self.site, self._capsys = site, capsys

    def __call__(self, command, *arguments, code=0, date=DATE):
        day = [] if command == "reconcile" or not date else ["--date", str(date)]
        actual = main([command, "--config", str(self.site.config_path), *day, *arguments])
        printed = "".join(self._capsys.readouterr())
        assert actual == code, printed
        return printed

    def quietly(self, *arguments, **options):
        """The command must write nothing."""
        before = self.site.published()
        printed = self(*arguments, **options)
        assert self.site.published() == before
        return printed

    def configure(self, finance=(), **settings):
        """The budget is shared evenly: 20.00 each, for three workers."""
        settings = {"mechanism": "proportional-share", "budget": 60} | settings
        configure(self.site, list(finance), **settings)

    def hire(self, finance=(), workers=("w1", "w2", "w3"), date=DATE, **settings):
        self.configure(finance, **settings)
        rows = "".join(f"{worker},1\n" for worker in workers)
        self.site.upload(f"worker_id,cost\n{rows}".encode(), date=date)
        return self("run", date=date)

    def deliver(self, date=DATE, **tasks):
        rows = "".join(f"{worker},{count}\n" for worker, count in tasks.items())
        self.site.report(f"worker_id,tasks\n{rows}".encode(), date=date)

    def void(self, *workers, **options):
        return self(
            "void", "--market", MARKET, "--worker", *workers, "--reason", "fraud", **options
        )

    def reconcile(self, statuses, *arguments, **options):
        return self("reconcile", self.site.results(statuses), *arguments, **options)


@pytest.fixture
def cli(folder_site, capsys, set_today):
    return Terminal(folder_site, capsys)
