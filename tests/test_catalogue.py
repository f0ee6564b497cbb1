import csv
import inspect
import subprocess
import sys
from pkgutil import resolve_name

import numpy as np
import pytest

from budgetmech import InputError, catalogue, clear
from budgetmech.catalogue import ADDITIVE, MARKET_KINDS, MECHANISMS, SUBMODULAR, MechanismSpec
from budgetmech.cli.main import main
from budgetmech.mechanisms.auction import Award
from budgetmech.terms import SETTINGS, make_terms

RULE = "A tenth of the budget was offered to ten workers, who were drawn at random."


def award_tenths(auction, sequence=None):
    offer = min(auction.budget // 10, auction.ceiling or auction.budget)
    drawn = np.argsort(np.argsort(auction.priorities)) < 10
    hired = drawn & (auction.costs <= offer)
    return Award(hired.astype(float), hired * offer)


def add_mechanism(monkeypatch, market, **traits):
    spec = MechanismSpec(
        market=market, name="tenths", award=f"{__name__}:award_tenths", rule=RULE, **traits
    )
    monkeypatch.setattr(catalogue, "MECHANISMS", [*MECHANISMS, spec])


@pytest.mark.parametrize("market", [ADDITIVE, SUBMODULAR], ids=lambda kind: kind.name)
def test_a_new_mechanism_needs_only_its_record(market, monkeypatch, folder_site, tmp_path, capsys):
    add_mechanism(monkeypatch, market)
    site, bids, utility = folder_site, tmp_path / "bids.csv", market.utilities[0]
    bids.write_text("worker_id,cost,covers\n" + "".join(f"w{n},5,t{n}\n" for n in range(20)))
    site.configure(mechanism="tenths", utility=utility)
    site.upload(bids.read_bytes())

    assert site.cli("run") == 0
    assert list(site.owed().values()) == [30] * 10
    assert RULE in site.published()["audit/labels/2026-03-01/r1/report.html"].decode()
    assert site.problems() == []

    loser = next(f"w{n}" for n in range(20) if f"w{n}" not in site.owed())
    for worker, fate in (next(iter(site.owed())), "accepted"), (loser, "not accepted"):
        assert site.cli("explain", "--market", "labels", "--worker", worker) == 0
        said = " ".join(capsys.readouterr().out.split())
        assert f"{RULE} By that rule, this bid was {fate}." in said

    flags = ["--budget", "300", "--utility", utility, "--mechanism", "tenths"]
    assert main(["compare", str(bids), *flags, "--out", str(tmp_path / "compared")]) == 0
    rows = csv.DictReader((tmp_path / "compared/compare.csv").read_text().splitlines())
    tried = {row["budget"]: row["hires"] for row in rows if row["mechanism"] == "tenths"}
    assert tried["300.00"] == "10"


def test_scheduled_runs_refuse_any_mechanism_that_is_not_truthful(monkeypatch, folder_site):
    add_mechanism(monkeypatch, ADDITIVE, truthful=False)
    folder_site.configure(mechanism="tenths")
    with pytest.raises(InputError, match="tenths rewards lying"):
        folder_site.run()


def test_two_kinds_of_market_can_use_one_name(monkeypatch):
    other = MechanismSpec(market=ADDITIVE, name="clock", award="", rule=RULE)
    monkeypatch.setattr(catalogue, "MECHANISMS", [*MECHANISMS, other])
    assert make_terms(1, mechanism="clock").spec is other
    assert make_terms(1, mechanism="clock", utility="coverage").spec.market is SUBMODULAR


def test_every_function_that_a_record_names_exists():
    paths = [kind.clear for kind in MARKET_KINDS]
    for spec in MECHANISMS:
        paths += filter(None, [spec.award, spec.explain, spec.chart, spec.advise])
    assert all(callable(resolve_name(path)) for path in paths)


def test_clear_takes_every_setting_with_its_default():
    parameters = inspect.signature(clear).parameters
    for name, setting in SETTINGS.items():
        default = inspect.Parameter.empty if setting.required else setting.default
        assert parameters[name].default == default


def test_checking_settings_loads_no_numpy(folder_site):
    folder_site.configure(utility="coverage", mechanism="clock")
    script = (
        "import sys; from budgetmech.config.loading import load_config; "
        "load_config(sys.argv[1]); sys.exit('numpy' in sys.modules)"
    )
    assert not subprocess.run([sys.executable, "-c", script, folder_site.config_path]).returncode
