"""Make the pictures in docs/images from the synthetic demo.

    texture-dask demo -o demo
    python docs/pictures.py demo

The viewer's picture needs Chromium on PATH, and those of real lines TEXTURE_DASK_TEST_DATA.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import texture_dask as td
from texture_dask.attributes.measures import MEASURES
from texture_dask.mt.meshes import design_mesh
from texture_dask.mt.modem_data import data_text
from texture_dask.mt.synthetic import OHM_METRES, Earth, measured, stations
from texture_dask.synthetic.hard_rock import UNIT_NAMES, hard_rock_survey
from texture_dask.views.shading import Scale
from texture_dask.wells.demo import DATUM, drill

IMAGES = Path(__file__).parent / "images"
K = 3


def keep(png: bytes, name: str) -> None:
    """Write a picture with a palette of 256 colours, which makes it a third of the size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=3).save(
        IMAGES / f"{name}.png", optimize=True
    )


def save(figure: Figure, name: str) -> None:
    stream = io.BytesIO()
    figure.savefig(stream, dpi=110)
    keep(stream.getvalue(), name)


def head_picture(run: td.Run) -> Figure:
    figure = pyplot.figure(figsize=(12, 5))
    axes = {
        "amplitude": figure.add_axes((0.055, 0.56, 0.35, 0.38)),
        "domains": figure.add_axes((0.055, 0.1, 0.35, 0.38)),
        "cube": figure.add_axes((0.48, 0, 0.52, 1)),
    }
    td.plot.section(run, "amplitude", ax=axes["amplitude"]).set_xlabel("")
    td.plot.section(run, k=K, ax=axes["domains"]).set_title("", loc="left")
    td.plot.render(run, k=K, ax=axes["cube"], inline=1055, crossline=2070, depth=700)
    return figure


def styles(run: td.Run) -> Figure:
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(12, 4.2), layout="constrained")
    td.plot.render(run, "slices", k=K, ax=left)
    td.plot.render(run, "bodies", k=K, ax=right, opacity=0.5)
    return figure


def diagrams(run: td.Run) -> Figure:
    figure, axes = pyplot.subplot_mosaic(
        [["lines", "dots", "cross"], ["splits", "splits", "map"]],
        figsize=(13, 7),
        layout="constrained",
    )
    td.plot.reference_diagram(run, 5, ax=axes["lines"])
    td.plot.dot_matrix(run, 9, ax=axes["dots"])
    td.plot.cross_plot(run, *run.sweep.centroids(5).columns[:2], 5, ax=axes["cross"])
    td.plot.splits(run, ax=axes["splits"])
    td.plot.section(run, k=K, depth=600, on_map=True, ax=axes["map"])
    return figure


def attributes(run: td.Run) -> Figure:
    near = run.seismic.isel(inline=slice(46, 51))
    texture = td.glcm(near, dip=td.dip(near), attributes=list(MEASURES))
    shown = {"amplitude": near[2]} | dict(texture.isel(inline=2).compute())
    figure, axes = pyplot.subplots(4, 7, figsize=(11.5, 6.4), layout="constrained")
    for ax, (name, section) in zip(axes.flat, shown.items(), strict=True):
        scale = Scale.fit(name, [section.values])
        ax.imshow(scale.paint(section.values.T), aspect="auto")
        ax.set_title(name, fontsize=7.5)
        ax.axis("off")
    return figure


def fabric(run: td.Run) -> Figure:
    cover = run.seismic.sel(depth=slice(0, 300))
    dip = td.dip(cover).compute()
    strike = td.anisotropy(cover, dip=dip, threshold=1.3).strike.compute()
    figure = pyplot.figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.add_gridspec(1, 2, width_ratios=(1, 2))
    td.plot.rose(strike, ax=figure.add_subplot(left, polar=True))
    coherence = td.semblance(cover, dip=dip).sel(depth=250)
    td.plot.direction_map(strike.sel(depth=250), coherence, ax=figure.add_subplot(right))
    return figure


def presets(data: Path, folder: Path) -> Figure:
    with np.load(data / "facies/f3_intervals.npz") as f3:
        axes = {"cdp": f3["crossline"], "time": f3["time_ms"]}
        td.export(xr.DataArray(f3["amplitude"][2].T.astype("f4"), axes), folder / "f3.sgy")
    kevitsa = data / "lines/E5_MIG_DMO_FINAL_DEPTH.sgy"
    figure, rows = pyplot.subplots(2, 3, figsize=(13, 8.5), layout="constrained", sharey="row")
    surveys = (folder / "f3.sgy", "time", 8), (kevitsa, "depth", 5)
    for row, (source, vertical, k) in zip(rows, surveys, strict=True):
        for ax, preset in zip(row, ("published", "facies", "units"), strict=True):
            settings = {"segy.vertical": vertical, "domains.k": k}
            run = td.run(source, folder / vertical, preset=preset, settings=settings)
            td.plot.section(run, ax=ax).set_title(f"{preset}, k = {k}", loc="left")
            ax.get_legend().remove()
    return figure


def tutorial(data: Path, folder: Path) -> Figure:
    source = data / "lines/E5_MIG_DMO_FINAL_DEPTH.sgy"
    figure, axes = pyplot.subplots(1, 3, figsize=(13, 4.4), layout="constrained", sharey=True)
    for ax, preset in zip(axes[1:], ("facies", "units"), strict=True):
        run = td.run(source, folder / "e5", preset=preset, settings={"segy.vertical": "elevation"})
        td.plot.section(run, k=5, ax=ax).set_title(preset, loc="left")
    td.plot.section(run, "amplitude", ax=axes[0]).set_title("amplitude", loc="left")
    return figure


def followed(page: str, inputs: dict[str, Path], folder: Path) -> bytes:
    """Follow a tutorial, and return the figures that it draws, one above another."""
    folder.mkdir()
    for name, source in inputs.items():
        (folder / name).symlink_to(source)
    blocks = re.findall(r"(?ms)(.*?)^```(\w+)\n(.*?)^```", (IMAGES.parent / page).read_text())
    for words, language, text in blocks:
        if language in ("yaml", "csv"):
            (folder / re.findall(rf"`(\w+\.{language})`", words)[-1]).write_text(text)
        for line in re.findall(r"(?m)^texture-dask (?!view).*", text):
            subprocess.run(shlex.split(line.replace(".pdf", ".png")), cwd=folder, check=True)
    images = [Image.open(path) for path in sorted(folder.glob("*.png"))]
    images = [image.resize((760, image.height * 760 // image.width)) for image in images]
    Image.fromarray(np.vstack(images)).save(png := io.BytesIO(), "png")
    return png.getvalue()


def tutorial_figures(data: Path, folder: Path) -> None:
    line = {"e5.sgy": data / "lines/E5_MIG_DMO_FINAL_DEPTH.sgy"}
    keep(followed("tutorial.md", line, folder / "line"), "tutorial-holes")
    dome = {"f3.sgy": data / "f3/f3_salt.sgy", "F02-1_TD.txt": data / "f3/wells/F02-1_TD.txt"}
    keep(followed("salt-tutorial.md", dome, folder / "dome"), "salt-in-depth")


def viewer(run: td.Run) -> bytes:
    with td.view(run) as served, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1150, "height": 740})
        page.goto(f"{served.url}?show=amplitude&contacts=0")
        page.locator(".section").hover()
        page.locator(".readout").get_by_text("domain").wait_for()
        return page.screenshot()


def conductivity(folder: Path) -> Figure:
    """A small survey, with holes through it and a magnetotelluric profile over it."""
    truth, source = hard_rock_survey((48, 96, 128)), folder / "rock.sgy"
    td.export(truth["amplitude"], source)
    settings = {"domains.k": K, "domains.mode_filter": True, "overlays": ["ant_track"]}
    run = td.run(source, folder / "rock", settings=settings)

    earth, tables = Earth.of(truth, seed=0), drill(truth)
    array = stations(np.zeros(1), np.linspace(-500, 500, 11), np.geomspace(1e-4, 0.1, 5))
    fine = design_mesh(array, 2, cell=20, growth=1.05)
    (folder / "profile.dat").write_text(data_text(measured(fine, earth.on(fine), array, seed=0)))
    data = {"files": folder / "profile.dat", "azimuth": earth.frame.azimuth}
    data["origin"] = [earth.frame.east, earth.frame.north]
    workflow = {"run": run.folder, "data": data, "datum": 0}
    volume = td.invert_mt(workflow, folder / "mt", step="guided").conductivity()

    for name in ("collars", "surveys", "lithology"):
        tables[name].to_csv(folder / f"{name}.csv", index=False)
    files = {name: folder / f"{name}.csv" for name in ("collars", "surveys")}
    holes = td.tie_wells(run, **files, intervals=folder / "lithology.csv", datum=DATUM).samples
    siemens = holes["lithology"].map({UNIT_NAMES[n]: 1 / ohms for n, ohms in OHM_METRES.items()})
    holes["conductivity"] = siemens * np.random.default_rng(0).lognormal(0, 0.3, len(holes))

    figure = pyplot.figure(figsize=(12, 8.3), layout="constrained")
    upper, lower = figure.subfigures(2, 1)
    (bodies, slices), (left, right) = upper.subplots(1, 2), lower.subfigures(1, 2)
    tracks = right.subplots(1, 4, width_ratios=(2, 0.9, 0.9, 1.6))
    td.plot.render(
        run, "bodies", volume=volume, between=(0.013, None), overlay="ant_track", ax=bodies
    )
    td.plot.render(run, "slices", volume=volume, holes=holes, log="conductivity", ax=slices)
    td.plot.section(run, volume, overlay="ant_track", inline=1025, ax=left.subplots())
    td.plot.hole_tracks(run, holes, "DD02", volumes=[volume], axes=tracks)
    return figure


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    demo = td.open_run(sys.argv[1])
    save(head_picture(demo), "demo")
    save(styles(demo), "styles")
    save(diagrams(demo), "diagrams")
    save(attributes(demo), "attributes")
    save(fabric(demo), "fabric")
    keep(viewer(demo), "viewer")
    with tempfile.TemporaryDirectory() as name:
        save(conductivity(Path(name)), "conductivity")
        data = Path(os.environ["TEXTURE_DASK_TEST_DATA"])
        save(presets(data, Path(name)), "presets")
        save(tutorial(data, Path(name)), "tutorial")
        tutorial_figures(data, Path(name))
