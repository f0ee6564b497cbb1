import datetime as dt
import json

import pytest

from budgetmech.errors import InputError
from budgetmech.ledger.days.exports import Inbox
from budgetmech.reading.folders import is_export_part
from budgetmech.storage.folder import FolderStore
from tests.inputs.reading import as_csv, as_parquet, as_workbook, costs, read
from tests.reading.containers import as_zip

BIDS = "worker_id,cost\na,1\n"
TABLE_FORMATS = {
    "Delta": "_delta_log/00000000000000000000.json",
    "Iceberg": "bids/metadata/00001-5b1e.metadata.json",
    "Hudi": ".hoodie/hoodie.properties",
}


@pytest.mark.parametrize(
    "name",
    [
        *["manifest", "unload/bids_manifest", "manifest.json", "manifest-summary.json"],
        *["bids.csv.metadata", "bids.csv.md5", "SHA256SUMS", "README.md"],
    ],
)
def test_what_tools_write_about_an_export_is_no_part_of_it(name):
    assert costs(read(as_zip({name: '{"entries": []}', "0000_part_00": BIDS}))) == {"a": 100}


def test_a_table_that_is_called_a_manifest_is_data():
    assert all(map(is_export_part, ["manifest.csv", "manifest/part-0", "metadata/bids.json"]))


@pytest.mark.parametrize("kind", TABLE_FORMATS)
def test_a_table_that_keeps_its_old_files_is_refused(kind, tmp_path):
    files = {TABLE_FORMATS[kind]: "{}", "part-0.csv": BIDS}
    with pytest.raises(InputError, match=f"{kind} table.*Export"):
        read(as_zip(files))
    for name, text in files.items():
        path = tmp_path / "labels/2026-01-05" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    inbox = Inbox(FolderStore(tmp_path), "labels", dt.date(2026, 1, 5), None)
    assert inbox.is_complete()
    with pytest.raises(InputError, match=f"{kind} table"):
        inbox.fetch()


WRITERS = {
    "csv": lambda row: as_csv([row, row.values()]),
    "json": json.dumps,
    "parquet": lambda row: as_parquet({key: [cell] for key, cell in row.items()}),
    "xlsx": lambda row: as_workbook(bids=[list(row), list(row.values())]),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_partition_folder_is_a_column(kind):
    write = WRITERS[kind]
    files = {
        "status=in%20time/who=a/0": write({"cost": 1}),
        "status=late/who=b/0": write({"cost": 2}),
        "status=__HIVE_DEFAULT_PARTITION__/who=c/0": write({"cost": 3}),
        "status=late/who=d/0": write({"cost": 4, "status": "in time"}),
    }
    export = read(as_zip(files), columns={"worker_id": "who"}, where={"status": "in time"})
    assert costs(export) == {"a": 100, "d": 400}
    assert export.filtered == (
        "the row filter leaves out 1 row with status '', 1 row with status 'late'",
    )


def test_folders_alone_make_no_table():
    with pytest.raises(InputError, match="no worker_id column"):
        read(as_zip({"worker_id=a/cost=1/0": "note\nx\n"}))
