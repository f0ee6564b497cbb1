"""A night warns when it hires a worker whose pay was voided before."""

import datetime as dt

from tests.sites import DATE, MARKET

BIDS = b"worker_id,cost\na,1\nb,1\nc,1\n"


def warnings(site, number, market=MARKET):
    date = DATE + dt.timedelta(number)
    site.upload(BIDS, date=date, market=market)
    return [each for each in site.run(date, market).warnings if "void" in each]


def test_a_voided_worker_is_named_until_blocked(site):
    site.configure(max_payment="2.00")
    assert warnings(site, 0) == []
    site.void("b")
    (warning,) = warnings(site, 400)
    assert f"last for {MARKET} {DATE}: 'b'" in warning
    assert "set `workers` to a table" in warning

    site.configure(max_payment="2.00", workers=f"{site.root}/workers.csv")
    site.write("workers.csv", b"worker_id,blocked\nb,no\n")
    assert "under `blocked` in their rows of" in warnings(site, 401)[0]
    site.write("workers.csv", b"worker_id,blocked\nb,fraud\n")
    assert warnings(site, 402) == []
    assert site.problems() == []


def test_no_old_day_is_read(folder_site, monkeypatch):
    site = folder_site
    site.configure(max_payment="2.00")
    warnings(site, 0)
    site.void("b")
    kind, read = type(site.config.output), []
    usual = kind.read
    monkeypatch.setattr(kind, "read", lambda store, key: read.append(key) or usual(store, key))
    assert warnings(site, 1)
    assert [key for key in read if str(DATE) in key] == [
        f"audit/.voided/{MARKET}/{DATE}/r1-void1.json"
    ]


def test_a_recent_void_of_a_release_that_left_no_note_is_found(folder_site, monkeypatch):
    folder_site.configure(max_payment="2.00")
    warnings(folder_site, 0)
    monkeypatch.setattr("budgetmech.ledger.days.voiding.void_note", lambda *_: {})
    folder_site.void("a", "c")
    assert "'a', 'c'" in warnings(folder_site, 28)[0]


def test_a_void_counts_in_the_markets_of_its_pay_run(folder_site):
    site, market = folder_site, {"budget": 9, "max_payment": 2}
    shared = market | {"pay_run": "weekly"}
    run = {"every": "friday", "finance": ["paypal"], "payees": "payees.csv"}
    site.configure({MARKET: shared, "audio": shared, "other": market}, {"weekly": run})
    warnings(site, 0)
    site.void("b")
    assert (len(warnings(site, 0, "audio")), warnings(site, 0, "other")) == (1, [])


def test_a_correction_does_not_warn_of_its_own_days_void(folder_site):
    site = folder_site
    site.configure(max_payment="2.00")
    warnings(site, 0)
    site.void("b")
    site.upload(BIDS + b"d,1\n")
    assert not any("voided before" in each for each in site.run(correction="late").warnings)


def test_an_edited_note_stops_no_night(folder_site):
    site = folder_site
    warnings(site, 0)
    site.void("b")
    site.write(f"out/audit/.voided/{MARKET}/{DATE}/r1-void1.json", b"[")
    site.write(f"out/audit/.voided/{MARKET}/.DS_Store", b"x")
    assert ["was edited" in each for each in warnings(site, 1)] == [True]
    assert "was edited" in site.problems()[0]
