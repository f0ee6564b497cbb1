"""`budgetmech clear --out` as a whole process, against pandas copying the same file."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.markets import typical_bids
from benchmarks.timing import Scorecard, run_process

COPY = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"


def write_export(path: Path, size: int) -> int:
    """Return a budget of a fifth of all bids."""
    bids = typical_bids(size)
    bids.to_csv(path, index=False)
    return round(bids["cost"].sum() / 5)


def clear_command(folder: Path, size: int) -> list[str]:
    export = folder / f"{size}.csv"
    # In another process, since a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as pool:
        budget = pool.submit(write_export, export, size).result()
    program = str(Path(sys.executable).with_name("budgetmech"))
    return [program, "clear", str(export), "--budget", str(budget), "--out", str(folder / "out")]


def main() -> int:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clear = clear_command(folder, 1_000_000)
        copy = [sys.executable, "-c", COPY, clear[2], str(folder / "copy.csv")]
        runs = [(run_process(clear)[0], run_process(copy)[0]) for _ in range(5)]
        ours, pandas = map(min, zip(*runs, strict=True))
        note = f"{ours:.2f} s / {pandas:.2f} s"
        card.record("1,000,000 bids: clear --out / pandas", ours / pandas, note, at_most=2)
        report = (folder / "out" / "report.html").stat().st_size / 1e6
        card.record("1,000,000 bids: report.html, MB", report, at_most=2)

        clear = clear_command(folder, 10_000_000)
        times, peaks = zip(*(run_process(clear) for _ in range(3)), strict=True)
        note = f"{min(times):.1f} s"
        card.record("10,000,000 bids / 1,000,000 bids", min(times) / ours, note, at_most=15)
        card.record("10,000,000 bids: peak memory, GB", max(peaks), at_most=4)
    return card.exit_code()


if __name__ == "__main__":
    sys.exit(main())
