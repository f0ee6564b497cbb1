"""Days as each format version published them, from synthetic bids. Never regenerate these."""

from pathlib import Path

import pytest

from budgetmech.explain.worker import explain_worker
from budgetmech.ledger.book import DayBook
from budgetmech.ledger.verifying import verify_day
from budgetmech.outputs.records import FORMAT_VERSION
from budgetmech.storage.folder import FolderStore
from tests.sites import DATE

PUBLISHED = Path(__file__).parent / "published"
DAYS = sorted((folder.parts[-3], folder.name) for folder in PUBLISHED.glob("*/hires/*"))


def test_every_format_version_has_its_days():
    versions = {f"format-{version}" for version in range(1, FORMAT_VERSION + 1)}
    assert {version for version, _ in DAYS} == versions


@pytest.mark.parametrize(("version", "market"), DAYS)
def test_an_old_day_still_verifies_and_explains(version, market):
    book = DayBook(FolderStore(PUBLISHED / version), market, DATE)
    assert verify_day(book).problems == []
    assert explain_worker(book, "w001")[0].startswith(f"Worker w001 in {market}")
