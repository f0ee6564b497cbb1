"""Messy files beside a clean one: `python -m benchmarks.messy [--rows N] [KIND...]`.

Every file holds the same synthetic bids, and must give the same hire list as the clean file.
"""

import argparse
import gzip
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from benchmarks.timing import Scorecard, best_seconds, run_process
from budgetmech.inputs.bids.bid_rows import PLAIN_ROWS
from budgetmech.inputs.bids.export import survey_export
from budgetmech.inputs.options import ReadOptions
from budgetmech.money import find_currency
from budgetmech.reading.options import Source

Row = tuple[str, float, float]
Rows = list[Row]
HEADER = "worker_id,cost,utility"
SWAP_MARKS = str.maketrans(",.", ".,")


def synthetic_rows(count: int) -> Rows:
    random = np.random.default_rng(0)
    ids = [f"w{number:08d}" for number in random.permutation(count)]
    costs = random.lognormal(4, 1.5, count).round(2)
    utilities = random.uniform(0.1, 5, count).round(4)
    return list(zip(ids, costs.tolist(), utilities.tolist(), strict=True))


def text(header: str, lines: Iterable[str], end: str = "\n") -> str:
    return header + end + end.join(lines) + end


def plain(row: Row) -> str:
    return f"{row[0]},{row[1]:.2f},{row[2]}"


def clean(rows: Rows) -> bytes:
    return text(HEADER, map(plain, rows)).encode()


def gzipped(rows: Rows) -> bytes:
    return gzip.compress(clean(rows), 1)


def unicode_text(rows: Rows) -> bytes:
    """Excel's "Unicode Text": UTF-16, tabs and Windows line ends."""
    return text(HEADER, map(plain, rows), "\r\n").replace(",", "\t").encode("utf-16")


def european(rows: Rows) -> bytes:
    """A title, semicolons, `1.234,50 €` and a code page."""
    lines = (f"{w};{cost:,.2f} €;{utility}".translate(SWAP_MARKS) for w, cost, utility in rows)
    return text("Gebote;;\r\n;;\r\nWorker ID;Cost;Utility", lines, "\r\n").encode("cp1252")


def platform(rows: Rows) -> bytes:
    """Every cell quoted, dollar signs, and rows that are shorter than the header."""
    lines = (f'"{w}","${cost:,.2f}","{utility}"' for w, cost, utility in rows)
    return text('"WorkerId","Cost","Utility","Approve","Reject"', lines, "\r\n").encode()


def ragged(rows: Rows) -> bytes:
    """Notes with line breaks, missing trailing cells and rows of separators."""
    tails = ("", ",ok", ',"two\nlines"', "\n,,,", ",\n")
    lines = (plain(row) + tails[at % len(tails)] for at, row in enumerate(rows))
    return text(f"{HEADER},note", lines).encode()


def resubmitted(rows: Rows) -> bytes:
    """One worker in ten has an earlier bid, and one row in 200 is rejected."""
    lines = [f"{plain(row)},2026-01-05T12:{at % 60:02}:00Z" for at, row in enumerate(rows)]
    lines += [f"{w},{cost + 1:.2f},{u},2026-01-05T09:00:00Z" for w, cost, u in rows[::10]]
    lines += [f"x{w},ask me,1,2026-01-05T09:00:00Z" for w, _, _ in rows[::200]]
    return text(f"{HEADER},submitted_at", lines).encode()


def json_lines(rows: Rows) -> bytes:
    lines = (f'{{"worker_id":"{w}","cost":{cost},"utility":{u}}}\n' for w, cost, u in rows)
    return "".join(lines).encode()


def everything(rows: Rows) -> bytes:
    """Gzip, UTF-16, a title, European money, ragged rows, line breaks and repeated bids."""
    tails = ("", ";ok", ';"zwei\r\nZeilen"', "\r\n;;;", ";")
    lines = (
        f" {w} ;EUR {cost:,.2f}/hr;{utility}".translate(SWAP_MARKS) + tails[at % len(tails)]
        for at, (w, cost, utility) in enumerate(rows + rows[::20])
    )
    header = "Gebote\r\n\r\nParticipant id; COST ;Utility;Notiz"
    return gzip.compress(text(header, lines, "\r\n").encode("utf-16"), 1)


MESSES: dict[str, Callable[[Rows], bytes]] = {
    write.__name__: write
    for write in (
        *(gzipped, unicode_text, european, platform),
        *(ragged, resubmitted, json_lines, everything),
    )
}


def measure(folder: Path, kind: str, data: bytes, budget: int) -> tuple[float, float, bytes]:
    """Return the seconds of reading and of the whole process, and the hire list."""
    code = "EUR" if kind in ("european", "everything") else "USD"
    given = ([Source(kind, data)], ReadOptions(), find_currency(code))
    reading = best_seconds(lambda: survey_export(*given, "ignored", PLAIN_ROWS), 3)
    path = folder / kind
    path.write_bytes(data)
    command = [str(Path(sys.executable).with_name("budgetmech")), "clear", str(path)]
    command += ["--budget", str(budget), "--currency", code, "--seed", "1", "--out"]
    whole = min(run_process([*command, str(folder / f"{kind}-{run}")])[0] for run in range(3))
    hires = (folder / f"{kind}-0" / "hires.csv").read_bytes()
    return reading, whole, hires.replace(code.encode(), b"")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=", ".join(MESSES))
    arguments = parser.parse_args()
    if unknown := set(arguments.kinds) - set(MESSES):
        parser.error(f"no such kind: {', '.join(sorted(unknown))}")
    rows, scorecard = synthetic_rows(arguments.rows), Scorecard()
    with tempfile.TemporaryDirectory() as name:
        folder, budget = Path(name), 5 * len(rows)
        clean_reading, clean_whole, clean_hires = measure(folder, "clean", clean(rows), budget)
        scorecard.record(f"clean, {len(rows):,} rows: whole process, seconds", clean_whole)
        scorecard.record(f"clean, {len(rows):,} rows: reading, seconds", clean_reading)
        for kind in arguments.kinds or MESSES:
            reading, whole, hires = measure(folder, kind, MESSES[kind](rows), budget)
            if hires != clean_hires:
                raise RuntimeError(f"{kind} gives other hires than the clean file")
            scorecard.record(
                f"{kind} / clean: whole process", whole / clean_whole, f"{whole:.2f} s", at_most=3
            )
            scorecard.record(
                f"{kind} / clean: reading", reading / clean_reading, f"{reading:.2f} s"
            )
    return scorecard.exit_code()


if __name__ == "__main__":
    sys.exit(main())
