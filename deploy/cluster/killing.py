"""Kills a worker at the worst moment: when some of a step's payment files are out, and not all."""

from dataclasses import dataclass

from budgetmech.ledger.account import read_account
from budgetmech.ledger.records.entries import Transaction
from budgetmech.ledger.records.keys import MoneyBook
from deploy.cluster.services import Cluster
from deploy.cluster.waiting import wait

# A file for each payout makes the publication last long enough to be hit.
SLOW_FORMATS = [{"paypal": {"max_rows": 1}}]


@dataclass(frozen=True)
class Kill:
    """The ledger just after it: the last step's `state` and `digest`, and its payment files."""

    worker: str
    state: str
    digest: str
    files_out: int
    files_due: int

    @property
    def was_midway(self) -> bool:
        return self.state == "unfinished" and 0 < self.files_out < self.files_due

    def __str__(self) -> str:
        return (
            f"{self.worker} was killed with {self.files_out} of {self.files_due} payment files out"
        )


def kill_while_paying(cluster: Cluster, task_id: str, book: MoneyBook) -> Kill:
    """Wait for the first branch's task to pay the day or the run. The worker is started again."""

    def find_worker() -> str | None:
        if running := cluster.api.tasks(state="running", task_id=task_id, map_index=0):
            return cluster.component_of(running[0]["pid"])
        return "worker-1" if payment_keys(book) else None  # too late, and the checks will say so

    worker = wait(find_worker, seconds=0.5)
    wait(lambda: payment_keys(book), seconds=0.05)
    cluster.kill(worker)
    step = read_account(book).steps[-1]
    assert isinstance(step.entry, Transaction)
    due = [key for key in step.entry.files if key.startswith("finance/paypal/")]
    kill = Kill(worker, step.state, step.digest, len(payment_keys(book)), len(due))
    print(kill, flush=True)
    cluster.start(worker)  # as the restart policy in docker-compose.yml would
    return kill


def payment_keys(book: MoneyBook) -> list[str]:
    return [file.key for file in book.store.list(f"finance/paypal/{book.market}/{book.date}/")]
