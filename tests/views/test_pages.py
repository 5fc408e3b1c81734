import io
import threading

import numpy as np
from PIL import Image

from texture_dask.views.pages import Page


def test_no_image_is_saved_by_two_threads(tmp_path, monkeypatch):
    save, savers = Image.Image.save, {}

    def noting(image, *arguments, **options):
        savers.setdefault(id(image), (image, set()))[1].add(threading.get_ident())
        save(image, *arguments, **options)

    monkeypatch.setattr(Image.Image, "save", noting)
    pixels, page = (
        np.random.default_rng(0).integers(256, size=(9, 9, 3), dtype="u1"),
        Page(tmp_path),
    )
    page.picture(Image.fromarray(pixels), "noise", photo=True, keep_as="noise")
    (picture,) = page.finished()
    assert [len(threads) for _, threads in savers.values()] == [1, 1]
    assert Image.open(io.BytesIO(picture.encoded)).format == "JPEG"
    np.testing.assert_array_equal(Image.open(tmp_path / "figures/noise.png"), pixels)
