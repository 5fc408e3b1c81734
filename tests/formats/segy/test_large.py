"""Cubes that workers place tile by tile, here with limits so low that a few traces are many."""

import gc
import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from xarray.backends.zarr import ZarrArrayWrapper

import texture_dask as td
from support.segy import expected_cube, mapped_headers, write_segy
from texture_dask.errors import InputError
from texture_dask.formats.segy import large
from texture_dask.formats.segy import tiles as placed_tiles
from texture_dask.geometry import grids, tiles
from texture_dask.geometry.options import SegyOptions
from texture_dask.survey.sources import open_source
from texture_dask.views import regions, report

pytestmark = pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")

INLINES, CROSSLINES = range(100, 128, 2), range(30, 43)
BINS = list(itertools.product(INLINES, CROSSLINES))
RAGGED = [(i, x) for i, x in BINS if not (i >= 116 and x >= 38) and (i * 7 + x * x) % 11]
SHUFFLED = [RAGGED[n] for n in np.random.default_rng(0).permutation(len(RAGGED))]
REPEATED = [*BINS, BINS[150], BINS[20], BINS[150]]
DIFFERING = {"bins": REPEATED, "values": {182: np.full(8, 5.0), 183: np.full(8, 7.0)}}
STRAYS = {"bins": BINS, "changes": {170: {189: 9000}, 40: {193: -700}, 7: {189: 0, 193: 0, 29: 2}}}


def local(inline, crossline):
    return {189: inline, 193: crossline, 181: 25 * (crossline - 30), 185: 25 * (inline - 100)}


def angles(inline, crossline):
    return {189: inline, 193: crossline, 89: 2, 181: 36_000 + crossline, 185: 90_000 + inline}


def rough(inline, crossline):
    jitter = np.random.default_rng([inline, crossline]).integers(-300, 300, 2)
    position = {181: 10**6 + 250 * crossline + jitter[0], 185: 10**6 + 250 * inline + jitter[1]}
    return {189: inline, 193: crossline, 33: crossline} | position


CASES = {
    "by inline": ({"bins": BINS}, {}),
    "backwards": ({"bins": BINS[::-1], "order": "<"}, {}),
    "by crossline": ({"bins": sorted(RAGGED, key=lambda b: b[::-1])}, {}),
    "ragged": ({"bins": RAGGED}, {}),
    "shuffled": ({"bins": SHUFFLED}, {}),
    "identical repeats": ({"bins": REPEATED}, {}),
    "differing repeats": (DIFFERING, {}),
    **{rule: (DIFFERING, {"duplicates": rule}) for rule in ("first", "last", "mean")},
    "gathers": ({"bins": BINS * 2, "changes": {n: {37: 50} for n in range(182)}}, {}),
    "live strays": (STRAYS, {}),
    "dropped strays": (STRAYS, {"strays": "drop"}),
    "kept strays": ({"bins": BINS, "changes": {170: {189: 160}}}, {"strays": "keep"}),
    "numbered from 0": ({"bins": list(np.ndindex(12, 11))}, {}),
    "delays": ({"bins": RAGGED, "changes": {9: {109: 8}, 99: {109: -4}, 5: {109: 99, 29: 2}}}, {}),
    "odd delays": ({"bins": BINS, "changes": {9: {109: 3}}}, {}),
    "bad scalars": ({"bins": BINS, "changes": {12: {109: 4, 215: 9}, 13: {215: -7}}}, {}),
    "elevations": ({"bins": BINS, "changes": {9: {109: 8}}}, {"vertical": "elevation"}),
    "no position": ({"bins": RAGGED, "changes": {60: {181: 0, 185: 0}}}, {}),
    "from the origin": ({"bins": RAGGED, "headers": local}, {}),
    "degrees": ({"bins": RAGGED, "headers": angles}, {}),
    "rough": ({"bins": RAGGED, "headers": rough}, {"x_byte": 181}),
    "counted": ({"bins": BINS}, {"traces_per_inline": 17, "crossline_spacing": 12.5}),
}


@pytest.fixture
def many(monkeypatch):
    """Return a function after which 50 traces are very many."""
    monkeypatch.setattr(grids, "MAX_FITTED_TRACES", 60)

    def lower_the_limits():
        monkeypatch.setattr(tiles, "MOST_HELD_TRACES", 50)
        monkeypatch.setattr(tiles, "TILE_SIDE", 9)
        monkeypatch.setattr(tiles, "MOST_PICKED_TILES", 99)
        monkeypatch.setattr(placed_tiles, "SIDE", 8)
        monkeypatch.setattr(large, "_SHARE_TRACES", 70)

    return lower_the_limits


def outcome(path, options):
    steps = set()
    try:
        source = open_source(
            path, SegyOptions(**options), scratch=path.parent, progress=lambda s, *_: steps.add(s)
        )
    except InputError as error:
        return steps, str(error), None, []
    traces = source.reading(slice(None), slice(None))()
    described = source.describe()
    described["detected"] = list(described["detected"].items())
    arrays = [traces.samples, traces.headers, traces.live_range]
    arrays.append(source.tables.trace_index.isel(inline=[9, 0, 0, 3], crossline=10).values)
    return steps, described, source.tables.load(), arrays


@pytest.mark.parametrize("case", CASES)
def test_placing_by_tiles_gives_what_placing_in_memory_does(path, case, many):
    written, options = CASES[case]
    write_segy(path, **{"headers": mapped_headers} | written)
    held_steps, *held = outcome(path, options)
    many()
    steps, described, tables, arrays = outcome(path, options)

    assert held_steps == {"scan headers"}
    assert described == held[0]
    if tables is not None:
        assert "place traces" in steps
        xr.testing.assert_identical(tables, held[1])
        assert {n: v.dtype for n, v in tables.variables.items()} == {
            n: v.dtype for n, v in held[1].variables.items()
        }
    for ours, theirs in zip(arrays, held[2], strict=True):
        assert_array_equal(ours, theirs)


def test_a_shuffled_cube_is_converted_and_leaves_no_scratch(path, many):
    many()
    write_segy(path, SHUFFLED, mapped_headers)
    store = xr.open_zarr(td.convert(path, path.with_suffix(".zarr")))
    gc.collect()

    assert_array_equal(store.amplitude, expected_cube(RAGGED, INLINES, CROSSLINES))
    east, north = np.meshgrid(600_000 + 25 * store.crossline, 7_000_000 + 25 * store.inline)
    np.testing.assert_allclose([store.cdp_x, store.cdp_y], [east, north], rtol=1e-12)
    inline, crossline = SHUFFLED[33]
    assert store.trace_index.sel(inline=inline, crossline=crossline) == 33
    assert store.cdp_x.attrs == {"long_name": "easting", "units": "m"}
    assert sorted(one.name for one in path.parent.iterdir()) == ["survey.sgy", "survey.zarr"]


@pytest.mark.slow
@pytest.mark.usefixtures("no_site")
def test_a_run_never_reads_a_whole_table_and_finds_the_same(path, many, monkeypatch):
    bins = [b for b in np.ndindex(40, 44) if sum(b) > 5]
    noise = dict(enumerate(np.random.default_rng(0).normal(size=(len(bins), 24))))
    write_segy(path, bins, mapped_headers, values=noise, samples=24)
    settings = {"domains.k": [2], "region.inline": [1, 39], "chunk_traces": [16, 16]}
    (path.parent / "top.txt").write_text(
        "inline crossline time\n0 0 4\n39 0 9\n0 43 13\n45 50 25\n"
    )
    (path.parent / "lease.txt").write_text("inline crossline\n3 2\n36 8\n30 41\n5 38\n")
    settings |= {"region.top": path.parent / "top.txt", "region.polygon": path.parent / "lease.txt"}
    monkeypatch.setattr(regions, "_MOST_TRACES_ALONG", 20)
    monkeypatch.setattr(report, "SHOWN_TRACES", 100)
    monkeypatch.setattr(report, "RENDERED_VOXELS", 2400)

    def run(name):
        return td.run(path, path.parent / name, settings=settings, preset="facies", progress=False)

    held = run("held")
    many()
    for backend in (ZarrArrayWrapper, placed_tiles._Table):

        def in_parts(self, key, read=backend.__getitem__):
            values = read(self, key)
            assert values.ndim < 2 or values.size < 1000
            return values

        monkeypatch.setattr(backend, "__getitem__", in_parts)
    tiled = run("tiled")
    monkeypatch.undo()

    xr.testing.assert_identical(tiled.domains().load(), held.domains().load())
    assert len(list(tiled.folder.glob("work/region-*.zarr/range/c.*"))) > 9
    assert tiled.seismic.isnull().any()
    xr.testing.assert_identical(tiled.seismic, held.seismic)
    assert (tiled.folder / "model.json").read_text() == (held.folder / "model.json").read_text()


def test_a_grid_is_fitted_to_a_few_tiles_that_have_coordinates(many, monkeypatch):
    many()
    monkeypatch.setattr(tiles, "MOST_PICKED_TILES", 2)
    rows, columns = np.indices((60, 70), float)
    x, y = np.where(rows > 40, 500 + 20 * columns + 3 * rows, np.nan), 900 - 25 * rows

    picked = grids.known_points(x, y)

    assert len({*zip(picked[0] // 9, picked[1] // 9, strict=True)}) == 2
    np.testing.assert_allclose(grids.fit_table(x, y).steps, [[3, -25], [20, 0]], atol=1e-9)


def test_a_region_that_leaves_nothing_of_any_tile_is_refused_by_its_cause(path, many):
    many()
    write_segy(path, BINS, mapped_headers)
    top, base = path.parent / "top.txt", path.parent / "base.txt"
    for file, time in ((top, 20), (base, 8)):
        file.write_text(f"inline crossline time\n100 30 {time}\n108 30 {time}\n100 36 {time}\n")

    with pytest.raises(InputError, match=r"no sample lies above .*base\.txt and below"):
        td.open_seismic(path, region={"top": top, "base": base})


def test_a_line_that_winds_through_a_cube_is_still_a_line(path, many):
    many()
    write_segy(path, [(100 + n // 2, 30 + (n + 1) // 2) for n in range(90)], mapped_headers)
    options = SegyOptions()

    assert open_source(path, options, scratch=path.parent).dims == ("cdp", "time")


def test_kept_headers_are_read_again_only_if_they_are_damaged(path, many, tmp_path):
    many()
    write_segy(path, SHUFFLED, mapped_headers)
    first = open_source(path, cache=tmp_path / "work").tables.load()
    damaged, sound, *_ = tmp_path.glob("work/*/share-*.npy")
    written, content = sound.stat().st_mtime_ns, damaged.read_bytes()
    damaged.write_bytes(content[:-40] + bytes(20) + content[-20:])

    with warnings.catch_warnings(action="error"):
        xr.testing.assert_identical(open_source(path, cache=tmp_path / "work").tables, first)
    assert (damaged.read_bytes(), sound.stat().st_mtime_ns) == (content, written)
