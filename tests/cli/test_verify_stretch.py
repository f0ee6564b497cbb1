"""`verify` reads only the stretch of a chain that bears on its dates, and misses nothing."""

import re
from pathlib import Path

import pytest

from tests.cli.payer import RUN, day
from tests.ledger.logs import DAYS, Logger

WEEKS = 5


@pytest.fixture
def weeks(payer):
    """Each week has a day and a run. A bounce arrives while the third run awaits its approval."""
    payer.configure(approval=True)
    for week in range(WEEKS):
        payer.hire(7 * week, 5)
        payer.pay(7 * week + 5)
        if week == 2:
            payer.tell((payer.id_of("w1"), "paid"))
        payer.pay(7 * week + 5, "--approve", 1)
        payer.tell((payer.id_of("w2"), "paid"))
    return payer


def runs_in(printed):
    return [week for week in range(WEEKS) if re.search(f"{day(7 * week + 5)} r1(?!-)", printed)]


def verify(payer, number, code=0):
    return payer("verify", "--date", day(number), "--market", "labels", code=code)


@pytest.mark.slow
def test_it_ends_with_the_run_after_the_one_that_took_the_day_in(weeks):
    found = [runs_in(verify(weeks, 7 * week)) for week in range(WEEKS)]
    assert found == [[0, 1], [0, 1, 2], [1, 2, 3], [2, 3, 4], [3, 4]]
    assert runs_in(weeks("verify", "--date", day(0), "--market", RUN)) == list(range(WEEKS))


def test_a_late_void_takes_it_further(weeks):
    weeks.void(0, "w1")
    assert runs_in(verify(weeks, 0)) == list(range(WEEKS))


@pytest.mark.slow
def test_an_edited_or_a_stray_payment_file_in_the_stretch_is_found(weeks):
    (path,) = Path(weeks.site.root).glob(f"out/finance/paypal/{RUN}/{day(5)}/*")
    stray = path.with_name("copy.csv")
    stray.write_bytes(path.read_bytes())
    assert "copy.csv belongs to no" in verify(weeks, 0, code=1)
    stray.replace(path).write_bytes(b"")
    assert f"{path.name} was edited" in verify(weeks, 0, code=1)


@pytest.mark.slow
def test_each_entry_of_a_log_is_in_some_dates_stretch(folder_site, set_today, capsys):
    site, logger = folder_site, Logger(folder_site)
    for number in range(DAYS):
        set_today(number + 1)
        logger.hire(number)
        logger.export(*(("w1", f"t{number}-{n}", number) for n in range(4)), name=f"{number}.csv")
        site.settle(day(number))
    dates = [day(number) for number in range(DAYS)]
    capsys.readouterr()
    assert [site.cli("verify", date=date) for date in dates] == [0] * DAYS
    assert "replayed 0" not in capsys.readouterr().out
    entries = sorted(Path(site.root).glob("out/audit/labels/log/entries/*"))
    assert len(entries) == DAYS
    for path, date in zip(entries, dates, strict=True):
        data = path.read_bytes()
        path.write_bytes(data + b" ")
        assert site.cli("verify", date=date) == 1
        path.write_bytes(data)
