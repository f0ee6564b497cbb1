"""Timing and reporting that the benchmarks share."""

import argparse
import compileall
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

# On Linux a process inherits its parent's peak memory, so a small one starts what is measured.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the shortest wall time, which is the one least disturbed by other processes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def run_process(command: Sequence[str]) -> tuple[float, float]:
    """Return a whole process's wall time in seconds and its peak memory in GB (on Linux)."""
    _compile_package()
    done = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr.decode()}")
    seconds, kibibytes = map(float, done.stdout.split())
    return seconds, kibibytes * 1024 / 1e9


@cache
def _compile_package() -> None:
    """An installed package has its bytecode, as the baselines do. A checkout may not."""
    compileall.compile_dir(Path(__file__).parents[1] / "budgetmech", quiet=1)


@dataclass
class Scorecard:
    """Prints figures beside their targets, and remembers the misses."""

    missed: list[str] = field(default_factory=list)

    def record(
        self,
        name: str,
        value: float,
        note: str = "",
        *,
        at_most: float | None = None,
        at_least: float | None = None,
    ) -> None:
        target = f"<= {at_most:g}" if at_most else f">= {at_least:g}" if at_least else ""
        if (at_most and value > at_most) or (at_least and value < at_least):
            self.missed.append(name)
            target += " MISSED"
        print(f"{name:<62}{value:>12,.2f}  {target:<14}{note}", flush=True)

    def exit_code(self) -> int:
        return 1 if self.missed else 0


Part = Callable[[Scorecard], object]


def run_parts(description: str, parts: Mapping[str, Part], usual: Iterable[str] = ()) -> int:
    """Run the parts that the command line names, or else the `usual` ones, or else all.

    Return 1 if a target is missed.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    names = parser.parse_args().parts or list(usual or parts)
    if unknown := set(names) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    logging.basicConfig(format="    %(message)s")
    logging.getLogger("budgetmech").setLevel(logging.INFO)
    card = Scorecard()
    for name in names:
        parts[name](card)
    return card.exit_code()


def in_folder(measure: Callable[[Scorecard, Path], object]) -> Part:
    """Give a part a temporary folder."""

    def part(card: Scorecard) -> None:
        with tempfile.TemporaryDirectory() as folder:
            measure(card, Path(folder))

    return part
