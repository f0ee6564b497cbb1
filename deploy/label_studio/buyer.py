"""An installation of budgetmech in a folder, as its buyer uses it."""

import csv
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import yaml

from budgetmech.errors import BudgetmechError

PROGRAM = str(Path(sys.executable).with_name("budgetmech"))

# A claim, and whether it holds.
Check = tuple[str, bool]


@dataclass(frozen=True)
class Buyer:
    """`token` is Label Studio's, for the commands."""

    folder: Path
    token: str = ""

    @property
    def config(self) -> str:
        """The configuration's path."""
        return str(self.folder / "markets.yaml")

    def configure(self, markets: dict[str, Any], **keys: Any) -> None:
        """Write the configuration."""
        keys = {"bids": "bids", "deliveries": "work", "output": "out", "markets": markets, **keys}
        self.write("markets.yaml", yaml.safe_dump(keys))

    def write(self, name: str, data: bytes | str) -> None:
        """Put a file in the folder."""
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_bytes(data.encode() if isinstance(data, str) else data)

    def attempt(self, command: str, *arguments: object) -> subprocess.CompletedProcess[str]:
        """Run a command. `stdout` has its errors too."""
        return subprocess.run(
            [PROGRAM, command, "--config", self.config, *map(str, arguments)],
            env=os.environ | {"BUDGETMECH_LABEL_STUDIO_TOKEN": self.token},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self, command: str, *arguments: object) -> str:
        """Run a command that must succeed, and return what it printed."""
        if (result := self.attempt(command, *arguments)).returncode:
            raise BudgetmechError(f"`{command}` failed:\n{result.stdout}")
        return result.stdout

    def rows(self, pattern: str) -> Iterator[dict[str, str]]:
        """Yield the rows of the output's files that match."""
        for path in sorted((self.folder / "out").glob(pattern)):
            yield from csv.DictReader(path.read_text().splitlines())

    def paid(self, market: str) -> Counter[str]:
        """Add up a market's payout files, in cents."""
        totals = Counter[str]()
        for row in self.rows(f"payouts/{market}/*/*.csv"):
            totals[row["worker_id"]] += cents(row["amount"])
        return totals


def cents(amount: str) -> int:
    """Read an amount of dollars."""
    return int(Decimal(amount) * 100)
