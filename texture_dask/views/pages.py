"""The shell of every report: one HTML file that needs nothing else, in which text stays text."""

import base64
import functools
import io
import zlib
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from texture_dask import __version__
from texture_dask.files import whole_file, write_text
from texture_dask.views.backdrop import Backdrop

PICTURE_BYTES = 10_000_000
"""For all of a page's pictures. Base64 adds a third, which keeps a page under 15 MB."""


@dataclass
class Picture:
    """A drawn figure, for the `picture` macro of parts.html."""

    encoded: bytes
    kind: str
    description: str

    @property
    def source(self) -> str:
        return f"data:image/{self.kind};base64,{base64.b64encode(self.encoded).decode()}"

    def shrink(self) -> None:
        image = Image.open(io.BytesIO(self.encoded))
        smaller = image.resize((image.width * 4 // 5, image.height * 4 // 5))
        self.encoded, self.kind = _encode(smaller, "jpeg", quality=75), "jpeg"


class Page:
    """Collects a report's pictures, and writes it from a template that extends base.html."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.pictures: list[Picture] = []
        self._saver = ThreadPoolExecutor(1)  # Compressing needs no lock, so drawing goes on.
        self._saving: list[Future[None]] = []

    def picture(
        self,
        figure: Figure | Image.Image,
        description: str,
        *,
        photo: bool = False,
        keep_as: str | None = None,
    ) -> Picture:
        """Draw a figure now. A `photo` is embedded as JPEG; `keep_as` names a PNG in figures/."""
        image = Backdrop(figure).picture() if isinstance(figure, Figure) else figure
        png = None if photo else _png(image)
        if keep_as:
            # Pillow notes a saving's options on the image, so each thread needs its own.
            self._saving.append(self._saver.submit(self._keep, keep_as, png or image.copy()))
        encoded = png or _encode(image, "jpeg", quality=78, subsampling=0)
        self.pictures.append(Picture(encoded, "jpeg" if photo else "png", description))
        return self.pictures[-1]

    def finished(self) -> list[Picture]:
        """Return the pictures, once their files are written."""
        while self._saving:
            self._saving.pop().result()
        return self.pictures

    def write(self, template: str, **content: object) -> Path:
        """Write report.html, whole or not at all. The largest pictures shrink until all fit."""
        while sum(len(picture.encoded) for picture in self.finished()) > PICTURE_BYTES:
            max(self.pictures, key=lambda picture: len(picture.encoded)).shrink()
        path = self._folder / "report.html"
        write_text(path, fill(template, **content))
        return path

    def _keep(self, name: str, picture: Image.Image | bytes) -> None:
        (self._folder / "figures").mkdir(exist_ok=True)
        with whole_file(self._folder / "figures" / f"{name}.png") as partial:
            partial.write_bytes(picture if isinstance(picture, bytes) else _png(picture))


def fill(template: str, **content: object) -> str:
    """Fill one of the package's templates, escaping every value."""
    return _templates().get_template(template).render(version=__version__, **content)


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(sorted(Path(__file__).parents[1].glob("*/templates"))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["cell"] = _cell
    return templates


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if isinstance(value, float | np.floating):
        number = float(value)
        return "" if np.isnan(number) else format(number, ",.0f" if abs(number) >= 1e3 else ".3f")
    return str(value)


def _png(image: Image.Image) -> bytes:
    return _encode(image, "png", compress_type=zlib.Z_RLE)


def _encode(image: Image.Image, kind: str, **options: object) -> bytes:
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return stream.getvalue()
