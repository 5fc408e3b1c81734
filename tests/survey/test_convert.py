import json
import os
import pickle
import tracemalloc

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from support.segy import BINS, expected_cube, mapped_headers, write_segy
from texture_dask.errors import DataWarning, InputError, RunError
from texture_dask.formats.segy import scan
from texture_dask.geometry.options import SegyOptions
from texture_dask.store.fingerprint import fingerprint
from texture_dask.store.stores import Store
from texture_dask.survey.convert import convert, sample_counts, write_seismic
from texture_dask.survey.opening import open_seismic
from texture_dask.survey.sources import open_source

RAGGED = [b for b in BINS[::-1] if b != (2, 11)]


@pytest.fixture
def file(tmp_path):
    folds = {n: {33: n + 1} for n in range(11)}
    muted = {0: [0, 0, 1, 0, 2, 3, 0, 0]}
    return write_segy(tmp_path / "a.sgy", RAGGED, mapped_headers, values=muted, changes=folds)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "a.zarr"


def test_plain_xarray_finds_everything_in_the_store(file, store):
    convert(file, store, crs="EPSG:23031", datum=10)
    expected = expected_cube(RAGGED)
    expected[2, 3] = [0, 0, 1, 0, 2, 3, 0, 0]

    stored = xr.open_zarr(store)

    assert_array_equal(stored.amplitude, expected)
    assert_array_equal(stored.trace_mask, ~np.isnan(expected[..., 0]))
    assert_array_equal(stored.trace_index, [[10, 9, 8, 7], [6, -1, 5, 4], [3, 2, 1, 0]])
    assert_array_equal(stored.fold, stored.trace_index + 1)
    assert stored.amplitude.cdp_x[1, 1] == pytest.approx(600_275)
    assert stored.trace_header[2, 3].values.tobytes() == file.read_bytes()[3600:3840]
    assert stored.binary_header.values.tobytes() == file.read_bytes()[3200:3600]
    assert (stored.crs, stored.datum, stored.time.units) == ("EPSG:23031", 10, "ms")


@pytest.mark.parametrize("mask_dead", [True, False])
def test_the_store_opens_as_the_file_does(file, store, mask_dead):
    write_seismic(open_source(file), store, key="a", chunk_traces=(2, 3))

    from_store = open_seismic(store, mask_dead=mask_dead)

    xr.testing.assert_identical(from_store, open_seismic(file, mask_dead=mask_dead))
    json.dumps(from_store.attrs)


def test_the_source_is_read_on_workers(file, store):
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None):
        write_seismic(open_source(file), store, key="a", chunk_traces=(2, 3))
        on_workers = open_seismic(file).compute()

    xr.testing.assert_identical(open_seismic(store), on_workers)


def test_damage_is_never_read_as_fill_and_a_rerun_mends_only_that(file, store):
    source = open_source(file)
    write_seismic(source, store, key="a", chunk_traces=(2, 2))
    (store / "amplitude/c.0.1.0").unlink()
    with pytest.raises(RunError, match="missing or damaged"):
        open_seismic(store).compute()

    seen = []
    write_seismic(source, store, key="a", progress=lambda *state: seen.append(state))

    assert next(one for one in seen if one[0] == "convert") == ("convert", 3, 4)
    xr.testing.assert_identical(open_seismic(store), open_seismic(file))


def test_nothing_is_overwritten_unasked(file, store, tmp_path):
    convert(file, store)
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/mine.txt").write_text("mine")

    for target, message in [(tmp_path / "notes", "did not make it"), (file, "overlaps")]:
        with pytest.raises(InputError, match=message):
            convert(file, target, overwrite=True)
    with pytest.raises(InputError, match="--overwrite"):
        convert(file, store, vertical="depth")

    assert (tmp_path / "notes/mine.txt").read_text() == "mine"
    assert "depth" in open_seismic(convert(file, store, vertical="depth", overwrite=True)).dims


def test_nulls_and_rounding_are_counted(tmp_path, store):
    file = write_segy(tmp_path / "a.sgy", code=6, values={0: [0.1, 1e30, np.inf, 1, 1, 1, 1, 1]})

    with pytest.warns(DataWarning) as caught:
        convert(file, store)

    assert ["are null" in str(w.message) for w in caught] == [True, False]
    counts = {"live_traces": 12, "null_samples": 2, "rounded_samples": 1}
    assert sample_counts(Store.open(store)) == counts


def test_an_all_zero_file_converts_and_has_nothing_live(tmp_path, store):
    file = write_segy(tmp_path / "a.sgy", values=dict.fromkeys(range(12), np.zeros(8)))

    assert np.isnan(open_source(file).peek()).all()
    assert sample_counts(Store.open(convert(file, store)))["live_traces"] == 0


def test_the_header_scan_is_done_once_and_again_when_it_is_stale(file, tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "TASK_BYTES", 1000)
    cache = tmp_path / "cache"

    def scans(**options):
        steps = []
        source = open_source(
            file, SegyOptions(**options), cache=cache, progress=lambda *state: steps.append(state)
        )
        assert_array_equal(source.tables.fold, [[11, 10, 9, 8], [7, 0, 6, 5], [4, 3, 2, 1]])
        return ("scan headers", 4, 4) in steps

    assert [scans(), scans(), scans(vertical="depth")] == [True, False, False]
    (kept,) = cache.iterdir()
    kept.write_bytes(kept.read_bytes()[:-50])
    assert [scans(), scans()] == [True, False]
    file.write_bytes(file.read_bytes()[:-1] + b"\x01")
    assert scans()


def test_the_fingerprint_follows_content_and_not_place(file, tmp_path):
    before, status = fingerprint(file), file.stat()
    moved = file.rename(tmp_path / "b.sgy")
    assert fingerprint([moved]) == before

    moved.write_bytes(moved.read_bytes()[:-1] + b"\x01")
    os.utime(moved, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert fingerprint(moved) != before


def test_a_shuffled_file_converts_in_the_memory_of_a_few_blocks(tmp_path, store):
    bins = np.random.default_rng(0).permutation(list(np.ndindex(48, 48)))
    file = write_segy(tmp_path / "a.sgy", bins, samples=2000)
    source = open_source(file)

    def peak(path):
        tracemalloc.start()
        with dask.config.set(num_workers=1):
            write_seismic(source, path, key="a", chunk_traces=(16, 8))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    # Twice, since the interpreter's own tables may grow by megabytes during either.
    assert min(peak(store), peak(tmp_path / "b.zarr")) < file.stat().st_size / 3
    assert len(pickle.dumps(source.reading(slice(0, 8), slice(0, 8)))) < 2000
    assert_array_equal(open_seismic(store)[5, 7], expected_cube([(5, 7)], [5], [7], 2000)[0, 0])
    assert 100 < len(source.peek()) <= 256


def test_any_edit_of_a_small_file_is_noticed_and_a_new_time_is_not(tmp_path):
    (path := tmp_path / "top.txt").write_bytes(b"1 2 3\n" * 100_000)
    before, status = fingerprint(path), path.stat()
    os.utime(path, (0, 0))
    assert fingerprint(path) == before

    path.write_bytes(b"1 2 3\n" * 1000 + b"1 2 4\n" + b"1 2 3\n" * 98_999)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert fingerprint(path) != before
