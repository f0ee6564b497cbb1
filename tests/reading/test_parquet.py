import uuid

import pyarrow as pa
import pytest

from budgetmech.errors import InputError
from tests.inputs.reading import as_parquet, costs, read, topics
from tests.reading.test_nested_json import BIDS, DOTTED

ROWS = {"worker_id": ["a", "b"], "cost": [1.5, 2.0]}


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "zstd", "lz4", "brotli"])
def test_every_codec_and_page_version_is_read(codec):
    files = [
        as_parquet(ROWS, compression=codec, data_page_version=version, write_page_index=True)
        for version in ("1.0", "2.0")
    ]
    assert costs(read(*files)) == {"a": 150, "b": 200}


@pytest.mark.parametrize(
    "ids",
    [
        pa.array(["a", "b"]).dictionary_encode(),
        pa.array(["a", "b"], pa.large_string()),
        pa.array([uuid.UUID(int=at).bytes for at in (1, 2)], pa.uuid()),
    ],
    ids=["dictionary", "large", "uuid"],
)
def test_arrows_own_types_are_read(ids):
    assert list(costs(read(as_parquet(ROWS | {"worker_id": ids})))) == [*map(str, ids.to_pylist())]


def test_a_feature_that_arrow_lacks_is_not_called_damage():
    data = as_parquet(ROWS, compression="gzip", store_schema=False)
    # In the footer, a column's codec follows its name: 2 is gzip, and 3 is LZO.
    assert data.count(b"cost\x15\x04") == 1
    with pytest.raises(InputError, match=r"pyarrow \S+ cannot read.*LZO"):
        read(data.replace(b"cost\x15\x04", b"cost\x15\x06"))
    with pytest.raises(InputError, match="an encrypted Parquet file"):
        read(b"PARE" + data[4:-4] + b"PARE")


def test_dotted_names_reach_into_structs_lists_and_maps():
    table = pa.Table.from_pylist(BIDS)
    tags = pa.array([{"pool": "x"}, {"pool": "x"}, {}], pa.map_(pa.string(), pa.string()))
    data = as_parquet(table.append_column("tags", tags))
    export = read(data, columns=DOTTED, where={"user.state": "in"})
    assert costs(export) == {"a": 150, "c": 300}
    assert topics(export.bids) == {"a": {"fr": 1}, "c": {}}
    assert list(costs(read(data, columns=DOTTED, where={"tags.pool": "x"}))) == ["a", "b"]
    with pytest.raises(InputError, match=r"'user' holds objects.*user\.id"):
        read(data, columns=DOTTED | {"worker_id": "user"})
    with pytest.raises(InputError, match=r"no column 'user.name'.*'user.id', 'user.state'"):
        read(data, columns=DOTTED | {"worker_id": "user.name"})
