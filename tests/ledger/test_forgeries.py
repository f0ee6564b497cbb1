"""Each of `verify`'s three parts can fail: the digests, the money and the replay."""

from dataclasses import replace

import pyarrow as pa
import pytest

from budgetmech.columns.parquet import from_parquet, to_parquet
from budgetmech.common.sealed import digest
from budgetmech.ledger.account import read_account
from budgetmech.ledger.appending import append
from budgetmech.ledger.verification.day import verify_day
from tests.finance.readers import DAY, payments
from tests.ledger.scenes import SCENES, books_of, install

pytestmark = pytest.mark.usefixtures("set_today")


@pytest.fixture
def busy_site(folder_site):
    """A day with every kind of entry."""
    site = install(folder_site, "fresh")
    settings = {"mechanism": "proportional-share", "finance": ["paypal", "xero"], "max_tasks": 4}
    settings |= {"payees": f"{site.root}/payees.csv", "delivery": {"approval": True}}
    for budget in 60, 72:
        site.configure(budget=budget, **settings)
        site.run(correction="more")
    site.report(b"worker_id,tasks\nw1,2\nw2,9\nw3,1\n")
    site.settle()
    site.approve(2, "settlement1", approved=False, reason="too much")
    site.approve(2, "settlement1")
    site.void("w3")
    site.reconcile({payments(site)[0][0]: "returned"})
    site.release(resend=True)
    assert (len(site.account().chain.stored), site.problems()) == (8, [])
    return site


@pytest.mark.parametrize("damage", ["append", "delete"])
def test_any_damaged_file_is_named(busy_site, damage):
    site = busy_site
    files = {key: data for key, data in site.published().items() if DAY in key}
    assert len(files) > 70
    for key, data in files.items():
        site.delete(f"out/{key}") if damage == "delete" else site.write(f"out/{key}", data + b" ")
        problems = "\n".join(site.problems())
        assert key in problems
        assert "Move it away" not in problems
        site.write(f"out/{key}", data)


def test_any_extra_file_is_named(busy_site):
    site, files = busy_site, busy_site.published()
    public = [key for key in files if not key.startswith("audit/")]
    extras = {key.replace("r2", "r3").replace("r1", "r4"): files[key] for key in public}
    extras[f"payouts/{DAY}/r2-release4.csv"] = extras[f"finance/nacha/{DAY}/copy.ach"] = b""
    for key, data in extras.items():
        site.write(f"out/{key}", data)
    assert sorted(site.problems()) == sorted(
        f"{site.root}/out/{key} belongs to no published revision. Move it away before it is paid."
        for key in extras
    )
    site.write(f"out/audit/{DAY}/entries/0009.json", files[f"audit/{DAY}/entries/0008.json"])
    assert "0009.json was copied from elsewhere" in site.problems()[0]


def forge(site, kind, edits, change=lambda entry: entry):
    """Publish a scene's entry with some of its result edited, and every digest in order.

    `edits` has a function of the bytes for a part of a file's key, or for a table's name.
    """
    scene = SCENES[kind]
    before = install(site, scene.day).published()
    scene.play(site)
    book = books_of(site)[-1]
    entry, after = read_account(book).steps[-1].entry, site.published()
    for key in after.keys() - before.keys():
        site.delete(f"out/{key}")
    stored = {file.key: after[file.key] for file in entry.inputs}
    stored |= {key: data for key, data in after.items() if key.endswith("-listing.txt")}

    def resealed(digests, place):
        for name, sha256 in digests.items():
            data = after[place(name, sha256)]
            for edit in (edit for part, edit in edits.items() if part in name):
                data = edit(data)
            stored[place(name, digest(data))] = data
            yield name, digest(data)

    files = dict(resealed(entry.files, entry.folder.stored_key))
    tables = dict(resealed(entry.tables, entry.folder.table_key))
    assert append(read_account(book), change(replace(entry, files=files, tables=tables)), stored)
    return "\n".join(verify_day(book).problems)


def text(old, new):
    return lambda data: data.replace(old.encode(), new.encode(), 1)


def first_cell(column, value):
    def edit(data):
        table = from_parquet(data)
        cells = pa.array([value, *table[column].to_pylist()[1:]], table[column].type)
        return to_parquet(table.set_column(table.column_names.index(column), column, cells))

    return edit


@pytest.mark.parametrize(
    "kind", ["clearing", "settlement", "void", "release", "reconciliation", "pay run"]
)
def test_an_entry_that_is_sealed_again_as_it_was_verifies(folder_site, kind):
    assert forge(folder_site, kind, {}) == ""


NOT_ITS_AMOUNTS = " is not what the day's stored amounts give"


@pytest.mark.parametrize(
    ("kind", "edits", "message"),
    [
        ("clearing", {"payouts/": text("w1", "w9")}, f"payouts/{DAY}/r1.csv{NOT_ITS_AMOUNTS}"),
        ("clearing", {"hires/": text("20.00", "21.00")}, f"hires/{DAY}/r1.csv{NOT_ITS_AMOUNTS}"),
        ("clearing", {"paypal/": text("20.00", "21.00")}, f"1of1.csv{NOT_ITS_AMOUNTS}"),
        ("clearing", {"paypal/": lambda data: data * 2}, f"1of1.csv{NOT_ITS_AMOUNTS}"),
        ("resend", {"finance/resend/": text("22.00", "23.00")}, f"USD.csv{NOT_ITS_AMOUNTS}"),
        ("clearing", {"xero/": text("20.00", "21.00")}, f"1of1.csv{NOT_ITS_AMOUNTS}"),
        (
            "clearing",
            {"xero/": lambda data: text("-66.00", "-67.00")(text("20.00", "21.00")(data))},
            f"xero/{DAY}{NOT_ITS_AMOUNTS}",
        ),
        ("clearing", {"decisions": first_cell("payment_minor", 2001)}, "more than the budget"),
        ("clearing", {"decisions": first_cell("cost_minor", 2001)}, "less than the bid"),
        ("correction", {"postings": first_cell("earned", -999)}, "more than is promised"),
        ("settlement", {"delivered": first_cell("tasks", 1)}, f"manifest.json{NOT_ITS_AMOUNTS}"),
        ("void", {"postings": first_cell("worker_id", "w1")}, "of entry may not change"),
        ("void", {"postings": first_cell("earned", -1)}, "more than is promised"),
        ("reconciliation", {"outcomes": first_cell("status", "paid")}, "no result accounts for"),
        ("pay run", {"paypal/": text("20.00", "21.00")}, "the run's stored amounts"),
        ("pay run", {"remittance/": text("20.00", "21.00")}, "does not add up to its payments"),
        ("pay run", {"brought-postings": first_cell("sent", 0)}, "does not start from where"),
        ("pay run", {"brought-taken": first_cell("key", "")}, "does not start from where"),
        ("pay run", {"lines": first_cell("tasks", 9)}, "does not book what its payout files hold"),
        (
            "reconciliation of a run",
            {"lines": first_cell("amount", 1)},
            "earnings that it has not paid",
        ),
        (
            "release",
            {
                "paypal/": text("20.00", "25.00"),
                "payments": first_cell("amount", 2500),
                "postings": first_cell("sent", 2500),
            },
            "sends a worker more than is earned",
        ),
    ],
)
def test_the_money_is_checked_though_every_digest_fits(folder_site, kind, edits, message):
    problems = forge(folder_site, kind, edits)
    assert message in problems
    assert "was edited" not in problems


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda taken: taken * 2, "takes in a payout file twice"),
        (lambda taken: (replace(taken[0], sha256="0"),), "is not the payout file that daily"),
    ],
)
def test_what_a_run_took_in_is_held_against_its_days(folder_site, change, message):
    assert message in forge(folder_site, "pay run", {}, lambda e: replace(e, taken=change(e.taken)))


def test_an_id_that_is_used_again_is_found(folder_site):
    def reuse(data):
        return first_cell("payout_id", payments(folder_site)[0][0])(data)

    assert forge(folder_site, "release", {"payments": reuse}).endswith("pays twice under one id.")


def test_the_replay_finds_bids_that_give_another_result(folder_site):
    problems = forge(folder_site, "clearing", {"decisions": first_cell("utility", 2.0)})
    assert problems.endswith("decisions.parquet is not what its bids and seed give.")
    assert "\n" not in problems


def test_a_day_under_later_rules_is_not_replayed_and_says_so(folder_site, capsys):
    assert forge(folder_site, "clearing", {}, lambda entry: replace(entry, rules=99)) == ""
    assert folder_site.cli("verify") == 0
    assert "r1 was not replayed: it has version 99 of the rules" in capsys.readouterr().out
