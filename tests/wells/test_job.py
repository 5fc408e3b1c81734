import json
from dataclasses import replace

import lasio
import numpy as np
import pandas as pd
import pytest
import trimesh
import xarray as xr
from scipy import ndimage

import texture_dask as td
from support.drawn_runs import clear_results
from support.runs import QUICK, write_survey
from texture_dask.geometry.space import Space
from texture_dask.synthetic.hard_rock import hard_rock_survey
from texture_dask.wells.loading import HoleFiles, load_holes
from texture_dask.wells.sampling import sample_holes

NAMES = ["=1+1", "007", "<b>$x^$"]
PLACES = [(1010, 2012), (1013, 2030), (1008, 2020)]


def quick_run(source, folder, settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("texture_dask.pipeline.job.write_reports", lambda *arguments: None)
        return td.run(source, folder, settings=settings, progress=False)


@pytest.fixture(scope="module")
def run(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("geology")
    return quick_run(write_survey(folder / "cube.sgy"), folder / "run", QUICK | {"segy.datum": 300})


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("texture_dask.wells.job.write_wells_report", lambda *arguments: [])


def write_collars(path, run, move=lambda x, y: (x, y), height=312.5):
    traces = (run.seismic.sel(inline=inline, crossline=crossline) for inline, crossline in PLACES)
    places = (move(float(trace["cdp_x"]), float(trace["cdp_y"])) for trace in traces)
    rows = [f"{name},{x},{y},{height},200" for name, (x, y) in zip(NAMES, places, strict=True)]
    path.write_text("\n".join(["hole,x,y,z,max_depth", *rows]))
    return path


def test_holes_get_the_voxels_that_they_pass_and_text_stays_text(run, tmp_path, cli):
    collars, assays = write_collars(tmp_path / "collars.csv", run), tmp_path / "assays.csv"
    collars.write_text(collars.read_text() + "\nfar,0,0,0,50")
    rows = [f"{name},{top},{top + 50},{top},@{top}" for name in NAMES for top in (0, 50, 100)]
    assays.write_text("\n".join(["hole,from,to,energy,<i>rock", *rows]))

    files = ("--collars", collars, "--intervals", assays)
    status, _, errors = cli("wells", run.folder, *files, "--stripe", NAMES[2], "--k", 3)

    assert status == 0
    assert "outside the survey: far (7,5" in errors
    samples = pd.read_csv(run.folder / "wells" / "samples.csv", dtype={"hole": str})
    assert samples["hole"].unique().tolist() == ["'=1+1", "007", "<b>$x^$"]
    hole = samples[samples["hole"] == "007"]
    assert hole["depth"].tolist() == list(range(0, 190, 5))
    assert hole["md"].iloc[0] == 12.5
    for column, volume in (("domain_k3", run.domains(3)), ("energy", run.volume("energy"))):
        np.testing.assert_allclose(hole[column], volume.sel(inline=1013, crossline=2030)[:38])
    las = lasio.read(run.folder / "wells" / "las" / "007.las")
    np.testing.assert_array_equal(las["ENERGY_LOG"], hole["energy (log)"])
    statistics = pd.read_csv(run.folder / "wells" / "statistics.csv").query("k == 3")
    means = samples.groupby("domain_k3")["energy (log)"].mean().dropna()
    np.testing.assert_allclose(statistics["mean"], means)
    page = (run.folder / "wells" / "report.html").read_text()
    assert "&lt;i&gt;rock" in page
    assert "<i>" not in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"move": lambda x, y: (x / 0.3048, y / 0.3048)}, "--map-units ft"),
        ({"move": lambda x, y: (y, x)}, "swapped"),
        ({"move": lambda x, y: (121.4, -30.7)}, "degrees"),
        ({"move": lambda x, y: (x - 490_000, y - 7_490_000)}, "different coordinate systems"),
        ({"height": 5300}, "--datum"),
    ],
)
def test_the_likely_cause_of_a_miss_is_named(run, tmp_path, change, message):
    with pytest.raises(td.InputError, match=message):
        td.tie_wells(run, collars=write_collars(tmp_path / "collars.csv", run, **change))


@pytest.mark.parametrize("suffix", ["obj", "stl"])
def test_a_shell_holds_the_voxels_inside_it(run, tmp_path, suffix, no_figures):
    low, high = np.array([500_100, 7_500_150, 102.0]), np.array([500_300, 7_500_280, 248.0])
    trimesh.creation.box(bounds=[low, high]).export(path := tmp_path / f"box.{suffix}")
    labels = run.volume("domains", 3).load()
    places = xr.broadcast(labels["cdp_x"], labels["cdp_y"], 300 - labels["depth"])
    inside = ((np.stack(places, -1) > low) & (np.stack(places, -1) < high)).all(axis=-1)
    within, everywhere = (
        np.bincount(v.ravel(), minlength=4)[1:] for v in (labels.values[inside], labels.values)
    )

    ties = td.tie_wells(run, shells=path)
    table = ties.shells.query("k == 3")

    assert table["voxels_inside"].tolist() == within.tolist()
    np.testing.assert_allclose(
        table["enrichment"], within / within.sum() / everywhere * everywhere.sum()
    )
    assert not (ties.folder / "samples.csv").exists()


@pytest.mark.parametrize("kind", ["obj", "stl"])
def test_the_largest_body_is_exported_as_a_closed_mesh(run, cli, kind, monkeypatch):
    monkeypatch.setattr("texture_dask.parallel.blocks.choose_chunk_traces", lambda shape: (10, 16))
    name = run.palette.names[2][0]
    clear_results(run)
    assert cli("bodies", run.folder, "--k", 2, "--domain", name, "--format", kind)[0] == 0
    largest = pd.read_csv(run.folder / "bodies" / "k2-domain1.csv").iloc[0]
    inside = run.volume("domains", 2).values == 1
    inside[22, 7:9] = inside[22, 6] & inside[22, 9]  # A body bridges this notch in the outline.
    sizes = np.bincount(ndimage.label(inside)[0].ravel())[1:]
    assert largest["voxels"] == sizes.max()
    mesh = trimesh.load_mesh(run.folder / "bodies" / largest["mesh"], process=kind == "stl")
    assert mesh.is_watertight
    mesh.apply_translation(-largest[["x", "y", "z"]].to_numpy(float))
    assert mesh.volume == pytest.approx(largest["volume_m3"], rel=0.05)
    assert np.abs(mesh.center_mass).max() < 3
    assert {path.suffix for path in (run.folder / "bodies").glob("*-body*")} == {f".{kind}"}


def test_an_unknown_domain_is_refused(run):
    with pytest.raises(td.InputError, match="from 1 to 2"):
        td.bodies(run, 3, k=2)


@pytest.mark.slow
def test_a_line_in_time_needs_a_velocity(tmp_path, client):
    line = hard_rock_survey((24, 60, 60))["amplitude"].isel(inline=[12]).rename(depth="time")
    line = line.assign_coords(time=("time", 2.0 * np.arange(60), {"units": "ms"}))
    td.export(line, tmp_path / "line.sgy")
    run = quick_run(tmp_path / "line.sgy", tmp_path / "run", QUICK | {"segy.vertical": "time"})
    x, y = (float(line[name][0, 20]) for name in ("cdp_x", "cdp_y"))
    (collars := tmp_path / "collars.csv").write_text(f"hole,x,y,z,eoh\nA,{x},{y},0,100")
    with pytest.raises(td.InputError, match="--velocity"):
        td.tie_wells(run, collars=collars)
    samples = td.tie_wells(run, collars=collars, velocity=5000).samples
    np.testing.assert_allclose(samples["time"], 2000 * samples["md"] / 5000)
    np.testing.assert_allclose(samples["amplitude"], line[0, 20, 1:21])


@pytest.mark.slow
def test_the_real_well_gets_its_stripe_log(data, tmp_path, client):
    settings = {"region.crossline": [320, 360], "domains.k": "2-4", "domains.restarts": 2}
    run = quick_run(data / "f3" / "f3_salt.sgy", tmp_path / "run", settings)
    patterns = {
        "tracks": "*.track",
        "las": "*.las",
        "time_depth": "*TD.txt",
        "tops": "*markers.txt",
    }
    files = {kind: sorted((data / "f3" / "wells").glob(p)) for kind, p in patterns.items()}
    with pytest.warns(td.DataWarning, match=r"outside the survey: F06-1.*F03-2"):
        ties = td.tie_wells(run, **files)
    places = ties.samples[["hole", "inline", "crossline"]].drop_duplicates()
    assert places.to_numpy().tolist() == [["F02-1", 362, 336]]
    assert np.interp(1285.09, ties.samples["md"], ties.samples["time"]) == pytest.approx(
        1242, abs=1
    )
    assert (ties.folder / "figures" / "stripe-F02-1.png").exists()


@pytest.mark.slow
def test_the_demo_finds_its_contacts(tmp_path, cli, client, no_report):
    quick = ("--set", "domains.k=2-4", "--set", "domains.restarts=2")
    assert cli("demo", "wells", "-o", tmp_path, *quick)[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["contact_error_samples"] <= 4
    assert summary["association_p"] < 0.01
    assert "Stripe log of DD01" in (tmp_path / "report.html").read_text()


def test_holes_on_high_ground_need_a_datum(run, tmp_path):
    holes = load_holes(HoleFiles([write_collars(tmp_path / "collars.csv", run)]))
    with pytest.raises(td.InputError, match=r"far from sea level.*--datum"):
        sample_holes(holes, replace(Space.of(run.seismic), stated_datum=None), {})
