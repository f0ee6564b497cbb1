from concurrent.futures import ThreadPoolExecutor

import pytest

from budgetmech import InputError
from budgetmech.errors import StorageError
from budgetmech.storage.folder import FolderStore, replace_files
from budgetmech.storage.locations import Storage


def test_a_file_is_created_once(site):
    store = site.config.output
    assert store.read("a/b") is None
    with ThreadPoolExecutor(8) as pool:
        won = list(
            pool.map(lambda number: store.create("a/b", bytes([number]) * 100_000), range(8))
        )
    assert sum(won) == 1
    assert store.read("a/b") == bytes([won.index(True)]) * 100_000
    assert [entry.key for entry in store.list("")] == ["a/b"]


def test_a_listing_is_by_prefix_and_notices_a_replacement(site):
    store = site.config.output
    for key in ("m/1/b é+.csv", "m/1/deep/c", "m/10/a", "m2/1/a"):
        store.create(key, b"old")
    before = store.list("m/1/")
    assert [(entry.key, entry.size) for entry in before] == [("m/1/b é+.csv", 3), ("m/1/deep/c", 3)]
    assert len(store.list("m/1")) == 3
    assert store.list("nothing/") == []
    site.write("out/m/1/deep/c", b"new!")
    assert store.list("m/1/") != before


def test_a_missing_bucket_is_bad_configuration(s3):
    with pytest.raises(InputError, match="no such bucket"):
        Storage(s3.client).store("s3://no-such-bucket").list("")


def test_a_file_in_place_of_a_folder_is_a_clear_error(tmp_path):
    (tmp_path / "payouts").write_text("")
    for key in ("payouts/r1.csv", "payouts/m/r1.csv"):
        with pytest.raises(StorageError, match="Cannot write"):
            FolderStore(tmp_path).create(key, b"")


def test_a_file_past_the_limit_is_refused_unread(site, monkeypatch):
    monkeypatch.setattr("budgetmech.storage.locations.MAX_FILE_BYTES", 4)
    site.write("big.csv", b"12345")
    with pytest.raises(InputError, match="has 5 bytes, and the limit is 4"):
        site.storage.fetch(f"{site.root}/big.csv")


def test_a_failed_write_leaves_the_old_out_folder_whole(tmp_path):
    replace_files(tmp_path, {"a": b"old", "b": b"old"})
    with pytest.raises(StorageError):
        replace_files(tmp_path, {"a": b"new", "no/such/folder": b"new"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a": b"old",
        "b": b"old",
    }
