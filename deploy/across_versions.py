"""Publishes large synthetic days in one environment, and verifies them in another.

    python -m deploy.across_versions NEWEST_VENV OLDEST_VENV

It goes both ways, through the command line alone, and exits with 1 unless every check holds.
"""

import csv
import datetime as dt
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from schwifty import IBAN

from deploy.synthetic import additive_export, coverage_export

DATE = dt.date(2026, 3, 1)
BIDS, FEWER_BIDS = 50_000, 5_000
# The Arab accounting dinar entered ISO 4217 in 2025, and the Bulgarian lev left it in 2026.
ADDED_CURRENCY, RETIRED_CURRENCY = "XAD", "BGN"
LIBRARIES = ("numpy", "pyarrow", "iso4217", "schwifty")

_ADDITIVE = {"budget": 150_000, "columns": {"cost": "price", "utility": "accuracy"}}
_BANK = {"sepa": {"name": "Example Buyer", "iban": "DE89370400440532013000"}}
_SEPA = {"budget": 15_000, "currency": "EUR", "finance": [_BANK, "xero"], "payees": "payees.csv"}
# `verify` may pass without a replay, but every one of these days allows it.
_NO_REPLAY = re.compile(r"\b(no|not|cannot|skipped)\b.*replay|replay.*\b(not|skipped)\b", re.I)

Market = tuple[dict[str, Any], bytes]


def common_markets() -> dict[str, Market]:
    """Return each market's settings and export. Several are divisible: only some sums differ."""
    large: dict[str, dict[str, Any]] = {
        **{f"divisible-{number}": {"divisible": True} for number in range(1, 5)},
        "divisible-limits": {"divisible": True, "max_payment": 14, "fee_rate": 0.2},
        "divisible-adaptive": {"divisible": True, "mechanism": "adaptive"},
        "divisible-share": {"divisible": True, "mechanism": "proportional-share"},
        "lottery": {},
        "adaptive": {"mechanism": "adaptive"},
    }
    markets: dict[str, Market] = {
        name: (_ADDITIVE | settings, additive_export(name, DATE, BIDS))
        for name, settings in large.items()
    }
    markets["sepa"] = _ADDITIVE | _SEPA, additive_export("sepa", DATE, FEWER_BIDS)
    markets["submodular"] = (
        {"budget": 20_000, "utility": "concave", "columns": {"covers": "subjects"}},
        coverage_export("submodular", DATE, FEWER_BIDS),
    )
    return markets


def write_site(folder: Path, markets: dict[str, Market]) -> None:
    for name, (_, export) in markets.items():
        day = folder / "bids" / name / str(DATE)
        day.mkdir(parents=True)
        (day / "bids.csv").write_bytes(export)
    with (folder / "payees.csv").open("w", encoding="utf-8") as payees:
        payees.write("worker_id,name,iban\n")
        for number in range(FEWER_BIDS):
            # The second is in Albania, which lists of SEPA's countries disagree about.
            ibans = IBAN.generate("DE", "00000000", str(number)), "AL47212110090000000235698741"
            payees.write(f"w{number:05},Payee Müller {number},{ibans[number % 10 == 0]}\n")


def configure(path: Path, markets: dict[str, Market]) -> None:
    settings = {name: market for name, (market, _) in markets.items()}
    path.write_text(yaml.safe_dump({"bids": "bids", "output": "out", "markets": settings}))


def call(venv: Path, program: str, *arguments: object) -> subprocess.CompletedProcess[str]:
    command = [str(venv / "bin" / program), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def versions(venv: Path) -> str:
    code = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"
    found = call(venv, "python", "-c", code, *LIBRARIES).stdout.split()
    return ", ".join(map(" ".join, zip(LIBRARIES, found, strict=True)))


def problem_of(venv: Path, *arguments: object) -> str | None:
    reply = call(venv, "budgetmech", *arguments)
    if reply.returncode or _NO_REPLAY.search(reply.stdout):
        return f"exit code {reply.returncode}\n{reply.stdout}{reply.stderr}".strip()
    return None


def checks(
    writer: Path, reader: Path, currency: str, folder: Path
) -> Iterator[tuple[str, str | None]]:
    """Yield each check's name, and its problem if it has one. Only `writer` knows `currency`."""
    common = common_markets()
    export = additive_export(currency, DATE, FEWER_BIDS)
    markets = {**common, currency: (_ADDITIVE | {"budget": 15_000, "currency": currency}, export)}
    write_site(folder, markets)
    # With a file that lacks the currency, a failure to load it cannot hide the other results.
    whole, partial = folder / "whole.yaml", folder / "partial.yaml"
    configure(whole, markets)
    configure(partial, common)

    def statement(venv: Path, out: Path) -> str | None:
        dates = "--from", DATE, "--to", DATE
        return problem_of(venv, "statement", "--config", whole, *dates, "--out", out)

    yield "publish", problem_of(writer, "run", "--config", whole, "--date", DATE)
    for name in markets:
        day = "--config", partial if name in common else whole, "--date", DATE, "--market", name
        yield f"verify {name}", problem_of(reader, "verify", *day)
    written, read = folder / "written", folder / "read"
    problem = statement(writer, written) or statement(reader, read)
    yield "same statement", problem or _compare_statements(written, read, len(markets))


def _compare_statements(written: Path, read: Path, days: int) -> str | None:
    with (written / "days.csv").open(encoding="utf-8") as file:
        paid = sum(float(row["spent"] or 0) > 0 for row in csv.DictReader(file))
    if paid != days:
        return f"Only {paid} of {days} days paid anything."
    tables = sorted(written.glob("*.csv"))
    differing = [
        each.name for each in tables if each.read_bytes() != (read / each.name).read_bytes()
    ]
    return f"These differ: {', '.join(differing)}" if differing else None


def main(newest: Path, oldest: Path) -> int:
    failures = 0
    for writer, reader, currency in (
        (newest, oldest, ADDED_CURRENCY),
        (oldest, newest, RETIRED_CURRENCY),
    ):
        print(f"Published with {versions(writer)}\nVerified with  {versions(reader)}")
        with tempfile.TemporaryDirectory() as folder:
            for name, problem in checks(writer, reader, currency, Path(folder)):
                failures += problem is not None
                line = f"FAILED  {name}: {problem}" if problem else f"ok      {name}"
                print("  " + line.replace("\n", "\n            "), flush=True)
    print(f"Failed checks: {failures}" if failures else "Every check holds.")
    return 1 if failures else 0


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(main(*map(Path, sys.argv[1:])))
