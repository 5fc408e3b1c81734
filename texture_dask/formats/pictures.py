"""Sections, masks and patches that come as images or small numpy files."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".pgm", ".webp")

_GREY_TOLERANCE = 48
_MOST_BLUR = 0.1


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever the libraries raise for a damaged file into one plain message."""
    from PIL.Image import DecompressionBombError

    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, DecompressionBombError) as error:
        raise InputError(f"{path} cannot be read as {kind} ({error}). Check the file.") from error


def _pixels(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Return (trace, sample, one channel or three), and which pixels are opaque."""
    from PIL import Image, ImageOps

    with reading(path, "an image"), Image.open(path) as stored:
        if getattr(stored, "n_frames", 1) > 1:
            raise InputError(f"{path} holds several images. Save the one that you mean by itself.")
        image = ImageOps.exif_transpose(stored)
        if image.mode.startswith(("I", "F")):
            values = np.asarray(image, np.float32).T
            return values[..., np.newaxis], np.ones(values.shape, bool)
        values = np.asarray(image.convert("RGBA"), np.float32).transpose(1, 0, 2)
        return values[..., :3], values[..., 3] > values[..., 3].max() / 2


def _is_coloured(channels: np.ndarray) -> np.ndarray:
    return np.ptp(channels, axis=2) > _GREY_TOLERANCE


def read_grey_image(path: Path) -> np.ndarray:
    """Return amplitudes as (trace, sample), NaN where the image is transparent."""
    channels, opaque = _pixels(path)
    if _is_coloured(channels).mean() > _MOST_BLUR:
        raise InputError(
            f"{path} is in colour, whose brightness is not amplitude. Save it in shades of grey."
        )
    return np.where(opaque, channels.mean(axis=2), np.float32(np.nan))


def read_mask_image(path: Path) -> np.ndarray:
    """Return (trace, sample), true for what is coloured, or else opaque, or else bright."""
    channels, opaque = _pixels(path)
    if not opaque.all():
        channels = channels * opaque[..., np.newaxis]
        if np.ptp(channels[opaque], axis=0).max(initial=0) <= _GREY_TOLERANCE:
            return opaque
    coloured = _is_coloured(channels)
    if coloured.any() and not coloured.all():
        return coloured
    grey = channels.mean(axis=2)
    if not np.ptp(grey):
        return grey > 0
    share = (grey - grey.min()) / np.ptp(grey)
    if (np.abs(share - 0.5) < 0.3).mean() > _MOST_BLUR:
        raise InputError(f"{path} has many shades, so it is no mask. Draw the body white on black.")
    return share > 0.5


def read_array(path: Path) -> np.ndarray:
    """Map a .npy file of numbers."""
    with reading(path, "a numpy array"):
        values = np.load(path, mmap_mode="r")
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        raise InputError(f"{path} is not one array of numbers. Save it with numpy.save.")
    return values
