"""Stored files that are read once more."""

import charset_normalizer
import numpy as np
import pytest

from budgetmech.ledger.log import reading
from budgetmech.reading import files
from tests.ledger.logs import Logger, day, log_csv


def as_release_3(cells, spec):
    """Take a lone row between two headers for a part of the header."""
    cells.inferred.append("the header has further rows, as survey tools write; they are skipped")
    return cells.select(np.arange(2, len(cells)))


@pytest.mark.parametrize("is_log", [True, False])
def test_work_that_an_earlier_reader_lost_is_paid_without_a_new_file(site, cli, is_log):
    log = Logger(site, cli)
    log.configure(**{} if is_log else {"log": None})
    log.hire(0)
    joined = log_csv([("w1", "a", 1)]) + log_csv([("w2", "b", 1)])
    if is_log:
        site.write("log/joined.csv", joined)
    else:
        site.report(joined, "joined.csv", date=day(0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "READER", 1)
        patch.setattr(files, "without_header_rows", as_release_3)
        cli("settle", date=day(0))
    assert set(log.owed()) == {"w2"}
    cli("settle", date=day(0))
    assert set(log.owed()) == {"w1", "w2"}
    assert "nothing written" in cli("settle", date=day(0))
    log.verify()


def test_a_logs_file_keeps_its_encoding(site, cli, monkeypatch):
    log = Logger(site, cli)
    log.hire(0)
    site.write("log/a.csv", log_csv([("w1", "tâche", 1)]).decode().encode("cp1252"))
    cli("settle")
    monkeypatch.delattr(charset_normalizer, "from_bytes")
    log.configure(date_order="dmy")
    assert "1 task given" in cli("settle")
    assert "w1" in log.explain("tâche")


def test_a_days_manifest_has_the_encoding(site):
    Logger(site).configure()
    site.upload("worker_id,cost\nJosé,0.01\n".encode("cp1252"), date=day(0))
    site.run(day(0))
    (manifest,) = (data for key, data in site.published("audit/").items() if "manifest" in key)
    assert b'.csv": "cp1252"' in manifest
