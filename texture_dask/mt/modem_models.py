"""ModEM's models and covariances: WS format in 3D, and Mackie's in 2D."""

import re
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError, listed, warn
from texture_dask.formats.text import read_text
from texture_dask.mt.meshes import MOST_CELLS, Mesh
from texture_dask.mt.modem_data import fortran_number

AIR_MASK, FREE_MASK, FROZEN_MASK = 0, 1, 9
DOMAIN_MASKS = 10
"""Added to a domain's number, which keeps it clear of the masks that freeze cells."""

_HEADER_LINES = 16
_PER_LINE = 10
_SWATH = 1000.0
_GREATEST_LOG = 700.0  # The resistivity would overflow: an origin has been taken for cells.


@dataclass(frozen=True)
class Covariance:
    """ModEM's model covariance: masks as (x, y, z), smoothing by layer, and exception rules."""

    masks: np.ndarray
    along_x: np.ndarray
    along_y: np.ndarray
    down: float
    passes: int
    rules: tuple[tuple[int, int, float], ...]


def read_model(path: Path) -> tuple[Mesh, np.ndarray]:
    """Return a 2D or 3D file's mesh, and its ln(ohm m) as (x, y, z)."""
    lines = read_text(path).splitlines()
    is_2d = bool(lines and re.fullmatch(r"\s*\d+\s+\d+(\s+[A-Za-z]\w*)?\s*", lines[0]))
    try:
        first, *rest = lines[0 if is_2d else 1 :]
        sizes = [1] * is_2d + [int(word) for word in first.split()[: 3 - is_2d]]
        (nx, ny, nz), numbers = sizes, np.array(list(map(fortran_number, " ".join(rest).split())))
        if is_2d:  # The line before the values is a 0.
            numbers = np.append(_SWATH, np.delete(numbers, ny + nz))
        *widths, values, tail = np.split(numbers, np.cumsum([*sizes, nx * ny * nz]))
        model = values.reshape(nz, ny, nx).T[::-1]
        # The origin begins a line, and takes the place of no value that has been lost.
        ends = np.cumsum([len(line.split()) for line in rest])
        if ends[-1] - len(tail) not in ends or (is_2d and len(tail)):
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(
            f"{path} is not a whole ModEM model. Give one in WS format (3D) or Mackie's (2D)."
        ) from None
    scale = first.split()[-1]
    if scale not in ("LOGE", "LOG10") and scale.upper() != "LINEAR" and not scale.isdecimal():
        raise InputError(
            f"{path} states the scale '{scale}', which ModEM would take as linear. "
            "Write LOGE, LOG10 or LINEAR."
        )
    if scale != "LOGE":
        with np.errstate(all="ignore"):
            model = model * np.log(10) if scale == "LOG10" else np.log(model)
    sound = (abs(model) < _GREATEST_LOG).all() and np.isfinite(numbers).all()
    sound = sound and (np.concatenate(widths) > 0).all()
    if not sound or len(tail) not in (0, 3, 4):
        raise InputError(
            f"{path} has too many values, or a width or resistivity that is not positive and "
            "finite. "
            "Check its sizes and its scale: LOGE, LOG10 or LINEAR."
        )
    centred = (-widths[0].sum() / 2, 0.0 if is_2d else -widths[1].sum() / 2, 0.0)
    origin = tuple(map(float, tail[:3] if len(tail) else centred))
    return Mesh(tuple(widths), origin, float(tail[3:].sum())), model


def model_text(mesh: Mesh, model: np.ndarray) -> str:
    """Write ln(ohm m). A 2D file has no origin: its y starts at the mesh's left edge."""
    nx, ny, nz = mesh.shape
    widths = [_wrapped(one, ".10g") for one in mesh.widths]
    if mesh.is_2d:
        lines = [f"{ny} {nz} LOGE", *widths[1:], "0", *(_wrapped(row, ".6E") for row in model[0].T)]
    else:
        lines = ["# Written by texture-dask", f"{nx} {ny} {nz} 0 LOGE", *widths]
        for layer in model[::-1].T:
            lines += ["", *(_row(row, ".6E") for row in layer)]
        lines += [_row(mesh.origin, ".3f"), f"{mesh.azimuth:.3f}"]
    return "\n".join(lines) + "\n"


def read_covariance(path: Path) -> Covariance:
    """Read a 3D covariance file."""
    words = deque(" ".join(read_text(path).splitlines()[_HEADER_LINES:]).split())

    def take(count: int) -> np.ndarray:
        numbers = np.array([fortran_number(words.popleft()) for _ in range(count)])
        if not np.isfinite(numbers).all():
            raise ValueError
        return numbers

    def whole(count: int, least: int = 0, most: int = MOST_CELLS) -> list[int]:
        numbers = take(count)
        if ((numbers % 1 != 0) | (numbers < least) | (numbers > most)).any():
            raise ValueError
        return numbers.astype(int).tolist()

    try:
        nx, ny, nz = whole(3, 1)
        along_x, along_y, (down,), (passes, count) = take(nz), take(nz), take(1), whole(2)
        rules = [(whole(1)[0], whole(1)[0], float(take(1)[0])) for _ in range(count)]
        smoothing = np.array([*along_x, *along_y, down, *(rule[2] for rule in rules)])
        if nx * ny * nz > MOST_CELLS or ((smoothing < 0) | (smoothing > 1)).any():
            raise ValueError
        masks, unstated = np.full((nx, ny, nz), FREE_MASK), set(range(1, nz + 1))
        while words:
            first, last = whole(2, 1, nz)
            masks[::-1, :, first - 1 : last] = np.reshape(whole(nx * ny), (nx, ny, 1))
            unstated -= set(range(first, last + 1))
    except (ValueError, IndexError):
        raise InputError(f"{path} is not a whole 3D ModEM covariance file. Check it.") from None
    if unstated:
        warn(
            f"{path} has no masks for the layers {listed([str(n) for n in sorted(unstated)])}, so "
            "their cells are free to change. Check that the file is whole."
        )
    return Covariance(masks, along_x, along_y, float(down), passes, tuple(rules))


def covariance_text(covariance: Covariance) -> str:
    masks = covariance.masks
    nx, ny, nz = masks.shape
    lines = [
        "| Model covariance, written by texture-dask. ModEM skips these 16 lines.",
        f"| Mask {AIR_MASK} is air and {FROZEN_MASK} is frozen. {FREE_MASK} has no domain.",
        f"| Mask {DOMAIN_MASKS} + n is domain n.",
    ]
    lines += ["|"] * (_HEADER_LINES - len(lines))
    lines += [f"{ny} {nz}"] if nx == 1 else [f"{nx} {ny} {nz}", _row(covariance.along_x, ".4f")]
    lines += [_row(covariance.along_y, ".4f"), f"{covariance.down:.4f}", str(covariance.passes)]
    lines += [str(len(covariance.rules)), *(f"{a} {b} {c:.4f}" for a, b, c in covariance.rules)]
    if nx == 1:
        lines += [_row(row, "d") for row in masks[0].T]
    else:
        # ModEM stops reading after the block of the last layer but one, so that comes last.
        for layer in [*range(nz - 2), nz - 1, nz - 2][:nz]:
            lines += [
                f"{layer + 1} {layer + 1}",
                *(_row(row, "d") for row in masks[::-1, :, layer]),
            ]
    return "\n".join(lines) + "\n"


def _row(values: Iterable[float], style: str) -> str:
    return " ".join(format(value, style) for value in values)


def _wrapped(values: np.ndarray, style: str) -> str:
    return "\n".join(
        _row(values[n : n + _PER_LINE], style) for n in range(0, len(values), _PER_LINE)
    )
