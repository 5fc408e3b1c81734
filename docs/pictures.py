"""Make the pictures in docs/images from the synthetic demo.

    texture-dask demo -o demo
    python docs/pictures.py demo

The viewer's picture needs Chromium on PATH.
"""

import io
import shutil
import sys
from pathlib import Path

from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import texture_dask as td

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
    td.plot.cross_plot(run, "entropy", "homogeneity", 5, ax=axes["cross"])
    td.plot.splits(run, ax=axes["splits"])
    td.plot.section(run, k=K, depth=600, on_map=True, ax=axes["map"])
    return figure


def viewer(run: td.Run) -> bytes:
    with td.view(run) as served, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1150, "height": 580})
        page.goto(served.url)
        page.locator(".section").hover()
        page.locator(".readout").get_by_text("domain").wait_for()
        return page.screenshot()


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    demo = td.open_run(sys.argv[1])
    save(head_picture(demo), "demo")
    save(styles(demo), "styles")
    save(diagrams(demo), "diagrams")
    keep(viewer(demo), "viewer")
