import re

import pytest

from budgetmech.cli.main import main
from tests.sites import DATE, MARKET

EXPORT = """\
WorkerId,Price,status,covers
a,$51/hr,ok,"fr, de"
b,"$1,056/hr",ok,de
b,"$1,056/hr",ok,de
c,ask me,ok,
d,\x1b[2J,ok,
e,$9/hr,no,
"""
FLAGS = ["--column", "cost=Price", "--where", "status=ok", "--utility", "coverage"]
SHOWN = """\
files    bids.csv
columns  worker_id = 'WorkerId', cost = 'Price', where status = 'status', covers = 'covers'
inferred the comma in cost, as in 1,234, separates thousands, by its currency sign
inferred a comma separates the topics in covers
inferred all costs are per hour; the period is dropped
rows     6: 2 accepted, 1 duplicate, 1 filtered, 2 rejected
         the row filter leaves out 1 row with status 'no'
costs    51.00 USD to 1,056.00 USD, median 51.00 USD
utility  1 in every bid
topics   2, the commonest 'de', 'fr'
rejected 2 rows: cost is not a number
         first in bids.csv, line 5: cost 'ask me'
"""


@pytest.mark.parametrize(
    ("flags", "code"), [([], 2), (["--max-rejected-share", "0.5", "--budget", "9"], 0)]
)
def test_it_shows_what_it_understood_even_of_a_refused_export(tmp_path, capsys, flags, code):
    (tmp_path / "bids.csv").write_text(EXPORT)
    assert main(["check", str(tmp_path / "bids.csv"), *FLAGS, *flags]) == code
    out, err = capsys.readouterr()
    assert (out, "--max-rejected-share 0.5" in err, "\x1b" in err) == (SHOWN, bool(code), False)


def test_a_markets_export_is_read_by_its_settings_and_nothing_is_written(folder_site, capsys):
    settings = {"columns": {"cost": "Price"}, "where": {"status": "ok"}, "utility": "coverage"}
    folder_site.configure(max_rejected_share=0.5, **settings)
    folder_site.upload(EXPORT.encode())
    assert folder_site.cli("check", "--market", MARKET) == 0
    assert (capsys.readouterr().out, folder_site.published()) == (SHOWN, {})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["bids.csv"], "files or --config, not both"),
        (["--currency", "EUR"], "Leave out --currency"),
        (["--market", "other"], "no market 'other'"),
        ([], f"There is no export in .*{DATE}"),
    ],
)
def test_a_wrong_call_says_what_to_do(folder_site, capsys, flags, message):
    assert folder_site.cli("check", *flags) == 2
    assert re.search(message, capsys.readouterr().err)
