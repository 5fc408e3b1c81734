import json
import os
import shutil

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from texture_dask.errors import InputError
from texture_dask.parallel import blocks
from texture_dask.store import stores
from texture_dask.store.layout import Variable
from texture_dask.store.shards import DamagedShard
from texture_dask.store.stores import Computed, Store

DIMS = ("inline", "crossline", "time")
VALUES = np.random.default_rng(0).normal(size=(37, 50, 70)).astype(np.float32)
VALUES[:16, :32] = np.nan
LABELS = np.random.default_rng(1).integers(0, 4, (3, *VALUES.shape), np.uint8)


def prepare(path, key="a", chunk_traces=(16, 32)):
    coords = {dim: np.arange(size) for dim, size in zip(DIMS, VALUES.shape, strict=True)}
    coords |= {"k": [2, 3, 4], "cdp_x": (DIMS[:2], np.ones(VALUES.shape[:2]))}
    variables = {
        "value": Variable(DIMS, "float32", {"units": "m"}),
        "label": Variable(("k", *DIMS), "uint8"),
        "live": Variable(DIMS[:2], "bool"),
    }
    frame = xr.Dataset(coords=coords)
    return Store.prepare(path, frame, variables, key=key, chunk_traces=chunk_traces)


def compute(block):
    values = VALUES[block.traces]
    arrays = {"value": values, "label": LABELS[:, *block.traces], "live": values[..., 0] > 0}
    return Computed(arrays, note=block.number)


@pytest.fixture
def store(tmp_path):
    store = prepare(tmp_path / "s.zarr")
    store.fill(compute, step="test")
    return store


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("chunk_traces", [(16, 32), (19, 23), (99, 99)])
@pytest.mark.parametrize(("consolidated", "most_shards"), [(None, 99), (False, 99), (None, 4)])
def test_plain_xarray_reads_what_we_wrote(
    tmp_path, monkeypatch, chunk_traces, consolidated, most_shards
):
    monkeypatch.setattr(blocks, "MOST_SHARDS", most_shards)
    prepare(tmp_path / "s.zarr", chunk_traces=chunk_traces).fill(compute, step="test")

    opened = xr.open_zarr(tmp_path / "s.zarr", consolidated=consolidated, chunks=None)

    np.testing.assert_array_equal(opened.value, VALUES)
    np.testing.assert_array_equal(opened.label, LABELS, strict=True)
    np.testing.assert_array_equal(opened.live, VALUES[..., 0] > 0)
    assert opened.attrs["format_version"] == 2
    assert opened.value.units == "m"
    assert "cdp_x" in opened.value.coords


def test_any_basic_index_reads_as_numpy_does(store):
    @settings(max_examples=60, derandomize=True, deadline=None, database=None)
    @given(st.tuples(*(st.slices(n) | st.integers(-n, n - 1) for n in VALUES.shape)))
    def check(key):
        np.testing.assert_array_equal(store.arrays["value"][key], VALUES[key], strict=True)

    check()
    for chunked in (True, False):
        np.testing.assert_array_equal(store.dataset(chunked=chunked).value[3, ::7], VALUES[3, ::7])


def test_an_interrupted_store_does_not_open_and_resumes_where_it_stopped(tmp_path):
    def fail_on_the_last(block):
        if block.number == 5:
            raise OSError("stop")
        return compute(block)

    path = tmp_path / "s.zarr"
    with pytest.raises(OSError, match="stop"):
        prepare(path).fill(fail_on_the_last, step="test")
    with pytest.raises(InputError, match="unfinished"):
        Store.open(path)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(path)
    with (path / "journal/blocks.log").open("ab") as journal:
        journal.write(b'0badc0de [5,{"sha')

    assert 1 <= prepare(path).fill(compute, step="test") < 6
    assert prepare(path).fill(compute, step="test") == 0
    assert Store.open(path).notes() == list(range(6))
    np.testing.assert_array_equal(xr.open_zarr(path).value, VALUES)


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [os.remove, flip_a_bit, lambda path: os.truncate(path, 10)])
def test_damage_is_named_never_read_as_fill_and_mended(store, damage, caplog):
    shard = store.path / "value/c.1.0.0"
    damage(shard)

    with pytest.raises(DamagedShard, match=r"value/c\.1\.0\.0"):
        store.dataset().value.compute()
    assert store.fill(compute, step="test") == 1
    assert str(shard) in caplog.text
    np.testing.assert_array_equal(store.dataset().value, VALUES)


def test_a_large_store_has_several_blocks_in_a_shard(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "MOST_SHARDS", 4)
    monkeypatch.setattr(stores, "_MOST_CHECKED_HERE", 0)
    store = prepare(tmp_path / "s.zarr", chunk_traces=(16, 16))

    assert store.fill(compute, step="test") == 4
    assert len(list((store.path / "value").rglob("*"))) == 4 + 1
    assert store.notes() == [0 + 1 + 4 + 5, 2 + 3 + 6 + 7, 8 + 9, 10 + 11]
    (store.path / "value/c.0.1.0").touch()
    flip_a_bit(store.path / "value/c.1.0.0")
    assert store.fill(compute, step="test") == 1
    np.testing.assert_array_equal(Store.open(store.path).dataset().label, LABELS)


def test_a_sound_shard_in_the_wrong_place_is_found(store):
    shutil.copy(store.path / "label/c.0.0.0.0", store.path / "label/c.0.1.0.0")
    assert store.missing_shards() == [2]


def test_a_copy_needs_no_work_and_another_key_needs_all(store, tmp_path):
    shutil.copytree(store.path, tmp_path / "copy.zarr", copy_function=shutil.copy)

    assert prepare(tmp_path / "copy.zarr").fill(compute, step="test") == 0
    assert prepare(tmp_path / "copy.zarr", key="b").fill(compute, step="test") == 6


def test_a_strangers_folder_is_left_alone(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="did not make it"):
        prepare(tmp_path)
    assert (tmp_path / "thesis.txt").read_text() == "mine"


def test_a_later_format_is_refused(store):
    root = json.loads((store.path / "zarr.json").read_text())
    root["attributes"]["format_version"] = 99
    (store.path / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match="Upgrade"):
        Store.open(store.path)
