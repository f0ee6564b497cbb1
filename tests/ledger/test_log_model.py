"""Random commands against a market with a work log, beside a model that is written from the rules.

The model knows each task by itself, in plain Python. Commands die at random, and are repeated.
"""

import datetime as dt
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import pytest

from budgetmech.ledger.catalog import open_days
from budgetmech.ledger.days.settling import settle_day
from budgetmech.ledger.days.work import paid_tasks
from budgetmech.ledger.log.closing import close_hires
from budgetmech.ledger.log.entries import LogBook
from budgetmech.ledger.log.reading import WorkLog
from budgetmech.ledger.log.state import LogState
from budgetmech.ledger.records.entries import Settlement
from budgetmech.ledger.result import DayConflictError, StaleError
from budgetmech.ledger.verification.log import log_problems
from tests.ledger.faults import Crash, DyingStore
from tests.ledger.logs import WORKERS, Logger, day, log_csv
from tests.sites import MARKET

DATES, WINDOW, ROOM = range(4), 1, 4


class Model:
    """`held` has, by task, the worker and date of its hire. `paid` has what each date pays."""

    def __init__(self):
        self.hires, self.voided = {}, set()
        self.verdicts, self.done = {}, {}
        self.held, self.paid = {}, {date: set() for date in DATES}

    def read(self, rows):
        for worker, task, done_at, status, updated, _ in rows:
            self.done[task, worker] = done_at
            latest = self.verdicts.get((task, worker), (-1, ""))
            self.verdicts[task, worker] = max(latest, (updated, status))
        for task in sorted(
            {task for task, _ in self.verdicts} - self.held.keys(), key=self._first_done
        ):
            if worker := self._claimant(task):
                done = int(self.done[task, worker][8:10]) - 1
                for date in range(done - WINDOW, done + 1):
                    used = list(self.held.values()).count((worker, date))
                    is_hired = worker in self.hires.get(date, ())
                    if is_hired and (worker, date) not in self.voided and used < ROOM:
                        self.held[task] = worker, date
                        break

    def due(self, date, correction=False):
        """Return the tasks that a settlement of the date counts, and whether it is in conflict."""
        own = {t for t, (w, d) in self.held.items() if d == date and (w, d) not in self.voided}
        accepted = {task for task in own if self._is_accepted(task)}
        contested = set() if correction else (own - accepted) & self.paid[date]
        return accepted | contested, bool(contested)

    def publish(self, date, tasks):
        self.paid[date] = tasks
        for task, (_, own) in list(self.held.items()):
            if own == date and task not in tasks and not self._is_accepted(task):
                del self.held[task]

    def owed(self, date):
        workers = (self.held[task][0] for task in self.paid[date])
        return {worker: count * (date + 1) for worker, count in Counter(workers).items()}

    def _is_accepted(self, task):
        return self.verdicts[task, self.held[task][0]][1] == "accepted"

    def _claimant(self, task):
        workers = (w for (t, w), (_, s) in self.verdicts.items() if t == task and s == "accepted")
        return min(workers, key=lambda worker: self.done[task, worker], default=None)

    def _first_done(self, task):
        return self.done.get((task, self._claimant(task)), "")


class Play:
    """Each public method is one move of a tool or an operator."""

    def __init__(self, site, seed, **delivery):
        self.site, self.log, self.draw = site, Logger(site), random.Random(seed)
        self.log.configure(days=WINDOW, **delivery)
        self.model, self.rows, self.files, self.clock = Model(), [], {}, 0

    def work(self):
        for _ in range(self.draw.randint(1, 6)):
            self.clock += 1
            worker = self.draw.choices([*WORKERS, "w4"], [5, 2, 1, 1])[0]
            task = str(self.draw.randrange(990, 1030))
            if not any(row[:2] == (worker, task) for row in self.rows):
                at = f"{day(self.draw.randrange(5))}T{self.clock // 60:02d}:{self.clock % 60:02d}Z"
                status = self.draw.choice(["accepted"] * 3 + ["submitted"])
                self.rows.append((worker, task, at, status, self.clock, 1))
        self.export()

    def review(self):
        for row in self.draw.sample(self.rows, min(3, len(self.rows))):
            self.clock += 1
            self.rows.append((*row[:3], self.draw.choice(["accepted", "rejected"]), self.clock, 1))
        self.export()

    def export(self):
        """An export is cumulative, or the newest rows, or any old ones. It may replace another."""
        some = self.draw.sample(self.rows, len(self.rows) // 2)
        rows = self.draw.choice([self.rows, self.rows[-8:], self.rows[-8:], some])
        name = f"{self.draw.randrange(4)}.csv"
        self.files[name] = list(rows)
        self.log.export(*rows, name=name)

    def expire(self):
        if self.files:
            name = self.draw.choice(sorted(self.files))
            self.site.delete(f"log/{name}")
            del self.files[name]

    def hire(self):
        """Clear a date, in any order, or try to correct its bids."""
        date, workers = self.draw.choice(DATES), self.draw.choice([WORKERS, ("w1", "w2", "w4")])
        self.log.bid(date, *workers)
        with suppress(DayConflictError):
            self.site.run(day(date), correction="late bids")
            self.model.hires[date] = workers

    def void(self):
        if self.model.hires:
            date = self.draw.choice(sorted(self.model.hires))
            worker = self.draw.choice(self.model.hires[date][1:])
            self.site.void(worker, date=day(date))
            self.model.voided.add((worker, date))
            self.model.paid[date] -= {t for t, at in self.model.held.items() if at[0] == worker}

    def attempt(self, date, correction=None):
        """Settle, perhaps after dying on the way. Return whether it ends in a conflict."""
        config = self.site.config
        if self.draw.random() < 0.3:
            dying = replace(config, output=DyingStore(config.output, self.draw.randrange(50)))
            with suppress(Crash, DayConflictError):
                settle_day(dying, MARKET, day(date), correction=correction)
        try:
            settle_day(config, MARKET, day(date), correction=correction)
        except DayConflictError:
            return True
        return False

    def settle(self, date=None, correction=None):
        date = self.draw.choice(DATES) if date is None else date
        self.model.read([row for rows in self.files.values() for row in rows])
        # Twice, since the first may leave room for a task that waits.
        for _ in range(2):
            tasks, is_conflict = self.model.due(date, correction)
            self.model.publish(date, tasks)
            self.model.read([])
            assert self.attempt(date, correction) == is_conflict
        assert self.log.owed(date) == self.model.owed(date)

    def correct(self):
        self.settle(correction="reviewed")

    def check(self):
        """No task is paid twice, and the money is that of the tasks."""
        config, paid = self.site.config, Counter()
        for date in DATES:
            account, tasks = self.site.account(day(date)), Counter()
            for step in account.published(Settlement)[-1:]:
                for row in paid_tasks(config, account, step.entry).to_pylist():
                    if row["worker_id"] not in account.voided:
                        paid[row["task_id"]] += row["tasks"]
                        tasks[row["worker_id"]] += row["tasks"] * (date + 1)
            assert self.log.owed(date) == tasks
        assert set(paid.values()) <= {1}
        return paid

    def verify(self):
        assert (
            log_problems(LogBook(self.site.config.output, MARKET), list(map(day, DATES)))[1] == []
        )
        for date in self.model.hires:
            assert self.site.problems(day(date)) == []

    def moves(self, count, **weights):
        for name in self.draw.choices(list(weights), list(weights.values()), k=count):
            getattr(self, name)()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_random_commands_pay_what_the_model_does(folder_site, set_today, seed):
    play = Play(folder_site, seed)
    play.moves(45, work=5, review=4, export=1, expire=1, hire=4, void=1, settle=6, correct=2)
    for date in DATES:
        play.settle(date)
    assert play.check().keys() == set().union(*play.model.paid.values()) != set()
    play.verify()


class OffersModel(Model):
    """Rows name hires, later offers replace earlier ones, hires are closed, and the buyer reviews.

    `said` has each task's status in the tool, and `reviews` the buyer's, by task and worker.
    """

    def __init__(self, replaces):
        super().__init__()
        self.replaces, self.named, self.closed = replaces, {}, {}
        self.said, self.reviews, self.accepted_until = {}, {}, -1

    def read(self, rows):
        for worker, task, done_at, status, updated, _ in rows:
            self.done[task, worker] = done_at
            self.said[task, worker] = max(
                self.said.get((task, worker), (-1, "")), (updated, status)
            )
        for claim, (_, status) in self.said.items():
            if status == "submitted" and int(self.done[claim][8:10]) - 1 <= self.accepted_until:
                status = "accepted"
            self.verdicts[claim] = 0, self.reviews.get(claim, status)
        waiting = {task for task, _ in self.verdicts} - self.held.keys()
        claims = [(task, worker) for task in waiting if (worker := self._claimant(task))]
        claims.sort(key=lambda claim: (claim not in self.named, self.done[claim]))
        for date in sorted(self.hires):
            for task, worker in claims:
                has_room = list(self.held.values()).count((worker, date)) < ROOM
                if task not in self.held and has_room and self._takes(date, task, worker):
                    self.held[task] = worker, date

    def _takes(self, date, task, worker):
        done_at = self.done[task, worker]
        done = int(done_at[8:10]) - 1
        return (
            worker in self.hires[date]
            and (worker, date) not in self.voided
            and self.named.get((task, worker), date) == date
            and date <= done <= date + 3
            and not (self.replaces and any(date < later < done for later in self.hires))
            and done_at <= self.closed.get((worker, date), done_at)
        )


class Offers(Play):
    def __init__(self, site, seed, set_today):
        super().__init__(site, seed)
        self.model, self.set_today, self.today = OffersModel(replaces=seed % 2 == 0), set_today, 1
        self.log.configure(days=3, replace=self.model.replaces, accept_after_days=2)
        self.sheet, self.hire_dates = {}, {}

    def export(self):
        """The export is cumulative, and some rows name a hire."""
        header, *lines = log_csv(self.rows).decode().splitlines()
        for worker, task, done_at, *_ in self.rows:
            named = (
                int(done_at[8:10]) - self.draw.randint(1, 3) if self.draw.random() < 0.4 else None
            )
            if self.hire_dates.setdefault((task, worker), named) is not None:
                self.model.named[task, worker] = self.hire_dates[task, worker]
        dates = (self.hire_dates[row[1], row[0]] for row in self.rows)
        cells = ["hire_date", *("" if date is None else day(date) for date in dates)]
        text = "".join(
            f"{line},{cell}\n" for line, cell in zip([header, *lines], cells, strict=True)
        )
        self.site.write("log/export.csv", text.encode())
        self.files["export.csv"] = list(self.rows)

    def judge(self):
        for worker, task, *_ in self.draw.sample(self.rows, min(3, len(self.rows))):
            self.sheet[task, worker] = self.draw.choice(["accepted", "rejected"])
        lines = "".join(f"{task},{worker},{said}\n" for (task, worker), said in self.sheet.items())
        self.site.write("log/review.csv", f"task_id,worker_id,status\n{lines}".encode())

    def wait(self):
        self.today += 1
        self.set_today(self.today)

    def close(self):
        if self.model.hires:
            date = self.draw.choice(sorted(self.model.hires))
            worker, at = self.draw.choice(self.model.hires[date]), f"{day(date + 1)}T00:20Z"
            self.model.read([])  # it takes in new hires, but not the folder
            now = dt.datetime.fromisoformat(at)
            close_hires(self.site.config, MARKET, [day(date)], [worker], "ended", now=now)
            self.model.closed[worker, date] = at

    def settle(self, date=None, correction=None):
        self.model.reviews, self.model.accepted_until = dict(self.sheet), self.today - 2
        super().settle(date, correction)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_offers_reviews_and_closings_pay_what_the_model_does(folder_site, set_today, seed):
    play = Offers(folder_site, seed, set_today)
    play.moves(40, work=6, review=1, judge=3, wait=2, hire=4, close=2, void=1, settle=5, correct=2)
    for date in DATES:
        play.settle(date)
    assert play.check().keys() == set().union(*play.model.paid.values()) != set()
    play.verify()


class Disorder(Play):
    """Settlements wait for their sign-off, and the market moves between a log and dated reports."""

    def settle(self, date=None, correction=None):
        self.attempt(self.draw.choice(DATES) if date is None else date, correction)
        self.check()

    def approve(self):
        for date in self.draw.sample(DATES, 3):
            for step in self.site.account(day(date)).pending[-1:]:
                with suppress(StaleError):
                    self.site.approve(step.entry.revision, step.entry.step, date=day(date))
        self.check()

    def report(self):
        accepted = {row[1]: row[0] for row in self.rows if row[3] == "accepted"}
        pairs = [(worker, task) for task, worker in accepted.items() if self.draw.random() < 0.7]
        for date in self.draw.sample(DATES, 2):
            self.log.report(date, *pairs)

    def move(self):
        """The log pays no date, or those from some date on."""
        terms = {"days": WINDOW, "approval": True}
        start = self.draw.choice([None, 0, 0, 2])
        changes = {str(day(start or 0)): {"delivery": terms | {"log": self.log.folder}}}
        self.log.configure({} if start is None else {"changes": changes}, log=None, **terms)

    def night(self):
        config = self.site.config
        log = WorkLog(config, MARKET)
        log.read()
        for date in open_days(config).get(MARKET, []):
            with suppress(DayConflictError):
                settle_day(config, MARKET, date, log=log)
        self.check()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_task_is_paid_twice_through_sign_offs_and_moves(folder_site, set_today, seed):
    play = Disorder(folder_site, seed, approval=True)
    play.log.hire(*DATES)
    play.model.hires = dict.fromkeys(DATES, WORKERS)
    play.work()
    play.night()
    assert LogState.latest(folder_site.config.output, MARKET).exists
    play.log.configure(log=None, days=WINDOW, approval=True)
    play.moves(
        50, work=4, review=3, expire=1, void=1, report=4, move=2, night=4, correct=2, approve=6
    )
    assert play.check()
    play.verify()
