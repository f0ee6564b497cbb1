"""Checks budgetmech against a real Label Studio, and exits with 1 unless every check holds.

    python -m deploy.label_studio LABEL_STUDIO_PROGRAM [PART...]

The parts are campaign, real-work, exports and costs. The default is all but costs.
"""

import sys
import tempfile
from pathlib import Path

import psutil  # type: ignore[import-untyped]

from budgetmech.demo.processes import LOOPBACK, interrupt_on_termination
from budgetmech.errors import BudgetmechError
from deploy.label_studio.buyer import Buyer
from deploy.label_studio.campaign import check_campaign
from deploy.label_studio.costs import check_costs
from deploy.label_studio.exports import check_exports, check_real_work
from deploy.label_studio.server import label_studio

PARTS = {
    "campaign": check_campaign,
    "real-work": check_real_work,
    "exports": check_exports,
    "costs": check_costs,
}


def prove(program: Path, parts: list[str]) -> bool:
    """Print each check, and tell whether all hold."""
    results = []

    def report(claim: str, holds: bool) -> None:
        print(f"  {'ok    ' if holds else 'FAILED'}  {claim}", flush=True)
        results.append(holds)

    with tempfile.TemporaryDirectory(prefix="budgetmech-label-studio-") as name:
        (buyers := Path(name, "buyers")).mkdir()
        print("Starting Label Studio", flush=True)
        with label_studio(program, Path(name, "server"), buyers) as server:
            print(f"Version {server.call('/api/version/')['release']}", flush=True)
            token = server.call("/api/token/", {})["token"]
            for part in parts:
                print(part, flush=True)
                for check in PARTS[part](server, Buyer(buyers / part, token)):
                    report(*check)
            sockets = psutil.Process(server.pid).net_connections()
            hosts = {end.ip for socket in sockets for end in (socket.laddr, socket.raddr) if end}
            report("Label Studio's sockets are all on loopback", hosts == {LOOPBACK})
    print(f"{sum(results)} of {len(results)} checks hold.")
    return all(results)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not PARTS.keys() >= set(sys.argv[2:]):
        sys.exit(__doc__)
    try:
        with interrupt_on_termination():
            sys.exit(0 if prove(Path(sys.argv[1]), sys.argv[2:] or [*PARTS][:-1]) else 1)
    except BudgetmechError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted")
