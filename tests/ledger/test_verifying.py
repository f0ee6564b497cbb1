from dataclasses import replace

import pytest

from budgetmech.common.sealed import digest, seal, unseal
from tests.sites import DATE, MARKET, bids_csv

DAY = f"{MARKET}/{DATE}"


@pytest.fixture
def site(folder_site):
    folder_site.upload()
    folder_site.run()
    folder_site.upload(bids_csv(extra=1))
    folder_site.run(correction="prices", accept_overspend=True)
    return folder_site


@pytest.mark.parametrize("damage", ["append", "change", "empty", "delete"])
def test_any_edited_or_missing_file_fails_by_name(site, damage):
    files = {key: data for key, data in site.published().items() if DAY in key}
    assert len(files) >= 14
    for key, data in files.items():
        edits = {"append": data + b" ", "change": data.replace(b"e", b"a", 1), "empty": b""}
        if damage == "delete":
            site.delete(f"out/{key}")
        else:
            site.write(f"out/{key}", edits[damage])
        assert key in "\n".join(site.problems())
        site.write(f"out/{key}", data)
    assert site.problems() == []


@pytest.mark.parametrize("name", ["r1 copy.csv", "r3.csv", "r1.csv.bak"])
def test_an_extra_payout_file_fails(site, name):
    site.write(f"out/payouts/{DAY}/{name}", site.published()[f"payouts/{DAY}/r1.csv"])
    assert any(f"payouts/{DAY}/{name}" in problem for problem in site.problems())


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "~$r1.csv"])
def test_what_a_desktop_leaves_behind_is_no_payout_file(site, name):
    site.write(f"out/payouts/{DAY}/{name}", b"junk")
    assert site.problems() == []


def test_a_forgery_whose_manifest_was_mended_is_caught(site):
    key, manifest_key = f"payouts/{DAY}/r1.csv", f"audit/{DAY}/r1/manifest.json"
    files = site.published()
    forged = files[key].replace(b",w0", b",x0", 1)
    manifest = unseal(files[manifest_key], "manifest")
    manifest["outputs"][key] = digest(forged)
    site.write(f"out/{key}", forged)
    site.write(f"out/{manifest_key}", seal(manifest))
    assert f"{site.root}/out/{key} was edited. Restore it from a backup." in site.problems()


@pytest.mark.parametrize(
    ("factor", "message"), [(3, "spends more than the budget"), (0, "less than the bid")]
)
def test_a_faulty_mechanism_is_caught_though_it_replays(folder_site, monkeypatch, factor, message):
    from budgetmech.mechanisms.additive import awards

    def faulty(auction, sound=awards.award_truthful):
        award = sound(auction)
        return replace(award, payments=award.payments * factor)

    monkeypatch.setattr(awards, "award_truthful", faulty)
    folder_site.upload()
    assert folder_site.cli("run") == 1
    assert folder_site.published() == {}

    monkeypatch.setattr("budgetmech.clearing.engine._check_promises", lambda *_: None)
    folder_site.run()
    assert message in folder_site.problems()[0]


def test_a_newer_format_asks_for_an_upgrade(site):
    site.write(f"out/audit/{DAY}/r2/manifest.json", seal({"format_version": 99}))
    assert "Upgrade budgetmech" in site.problems()[0]


def test_a_day_that_was_never_published_does_not_verify(folder_site, capsys):
    assert folder_site.cli("verify") == 1
    assert f"Nothing is published for {MARKET} on {DATE}." in capsys.readouterr().err
