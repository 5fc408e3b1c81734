"""Features from a pretrained vision transformer, which looks at inlines as pictures.

It sees overlapping square tiles that are fixed to the survey's grid, and fade into each other. Its
tokens know their place in a tile, so the mean token at each place is taken away.
"""

import functools
import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import model_validator

from texture_dask import migrations
from texture_dask.attributes.declaration import Attribute, Context, Readers
from texture_dask.attributes.options import Options
from texture_dask.attributes.weights import DEFAULT_MODEL, Weights, digest_of, unusable
from texture_dask.errors import import_extra
from texture_dask.parallel.cells import interpolated
from texture_dask.parallel.halo import Patch
from texture_dask.parallel.passes import Passes, Totals
from texture_dask.parallel.sampling import probe_sections
from texture_dask.parallel.threads import one_blas_thread

COMPONENTS = 12

_TILE = 224
_STRIDE = 168
"""Both in pixels. A pixel is one trace wide, and half a sample tall."""
_STRETCH = 2
_INLINE_STEP = 8
"""Features are found on these inlines, and are linear between them."""
_FITTED_TILES = 48
_GREY = (0.45, 0.225)
"""The mean and the spread of the photographs that such models learn from."""


class LearnedOptions(Options):
    """The `learned` section of a workflow: OWNER/NAME[@REVISION] on Hugging Face, or a folder."""

    model: str = DEFAULT_MODEL
    digest: str | None = None
    """That of a folder's files as they are now, so that other weights there make other features."""

    @model_validator(mode="before")
    @classmethod
    def _with_digest(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        model = str(given.get("model"))
        return given | {"digest": digest_of(Path(model)) if os.path.isabs(model) else None}


@dataclass(frozen=True)
class Learned:
    """The stencil of the learned features.

    `projection` gives the tokens' components, whose means by place are `usual`.
    """

    weights: Weights
    limits: tuple[float, float]
    projection: np.ndarray
    usual: np.ndarray
    names = tuple(f"learned_{n + 1}" for n in range(COMPONENTS))
    halo = (_INLINE_STEP, _TILE)

    def __call__(self, patch: Patch) -> np.ndarray:
        values, rows = patch.values[patch.core], range(patch.core[0].start, patch.core[0].stop)
        result = np.full((COMPONENTS, *values.shape), np.nan, np.float32)
        section = functools.lru_cache(2)(functools.partial(self._section, patch))
        for place, row in enumerate(rows):
            if patch.wanted is None or patch.wanted[place].any():
                past = (patch.origin[0] + row) % _INLINE_STEP
                around = [(row - past, _INLINE_STEP - past), (row - past + _INLINE_STEP, past)]
                parts = [(section(at), n) for at, n in around if n and at < len(patch.values)]
                total = np.sum([np.float32(n) * part for part, n in parts], axis=0)
                with np.errstate(invalid="ignore"):
                    result[:, place] = np.nan_to_num(total[:-1] / total[-1])
        result[:, np.isnan(values)] = np.nan
        return result

    def _section(self, patch: Patch, row: int) -> np.ndarray:
        """Return the weighted components on a core's traces of one inline, and last the weights."""
        traces, samples = patch.tile[1], patch.values.shape[2]
        total = np.zeros((COMPONENTS + 1, traces.stop - traces.start, samples), np.float32)
        lefts = _starts(traces.start, traces.stop, _TILE, _STRIDE)
        for left, top in itertools.product(lefts, _starts(0, samples, *_DOWN)):
            tile = _cut(patch.values[row], left - patch.origin[1], top)
            if np.isnan(tile).all():
                continue
            with one_blas_thread():
                tokens = _tokens(self.weights, tile, self.limits) @ self.projection - self.usual
            x = slice(max(traces.start - left, 0), min(traces.stop - left, _TILE))
            z = slice(max(-top, 0), min(samples - top, _DOWN[0]))
            cell = 1, _TILE // len(tokens), _DOWN[0] // len(tokens)
            fade = np.outer(_fade(_TILE, _STRIDE), _fade(*_DOWN)) * ~np.isnan(tile)
            spread = [
                interpolated(one[np.newaxis], cell, (slice(0, 1), x), _DOWN[0])[0]
                for one in np.moveaxis(tokens, -1, 0)
            ]
            here = slice(left + x.start - traces.start, left + x.stop - traces.start)
            weighted = np.array([*spread, np.ones_like(spread[0])]) * fade[x]
            total[:, here, top + z.start : top + z.stop] += weighted[..., z]
        return total


_DOWN = _TILE // _STRETCH, _STRIDE // _STRETCH


def _starts(first: int, last: int, size: int, stride: int) -> list[int]:
    """Return where the tiles begin that touch a range. The first begins before the survey."""
    margin = (size - stride) // 2
    return [n for n in range(-margin, last, stride) if n + size > first]


def _fade(size: int, stride: int) -> np.ndarray:
    edge = np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size))
    return np.minimum(edge / (size - stride), 1).astype(np.float32)


def _cut(section: np.ndarray, left: int, top: int) -> np.ndarray:
    tile = np.full((_TILE, _DOWN[0]), np.nan, np.float32)
    part = section[max(left, 0) : max(left + _TILE, 0), max(top, 0) : top + _DOWN[0]]
    x, z = max(-left, 0), max(-top, 0)
    tile[x : x + len(part), z : z + part.shape[1]] = part
    return tile


def _tokens(weights: Weights, tile: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Return (traces, samples, features) tokens, from a third and two thirds of the way through."""
    import torch

    network, layers = _network(weights)
    grey = np.nan_to_num((tile - limits[0]) / (limits[1] - limits[0]), nan=0.5).clip(0, 1)
    picture = torch.from_numpy((grey.T - _GREY[0]) / _GREY[1]).float()[None, None]
    picture = torch.nn.functional.interpolate(picture, (_TILE, _TILE), mode="bicubic")
    side = _TILE // network.config.patch_size
    with torch.inference_mode():
        pixels = picture.expand(1, 3, -1, -1).to(network.device)
        states = network(pixel_values=pixels, output_hidden_states=True).hidden_states
        tokens = [
            torch.nn.functional.normalize(states[n][0, -side * side :], dim=1) for n in layers
        ]
    return torch.cat(tokens, dim=1).reshape(side, side, -1).cpu().numpy().swapaxes(0, 1)


@functools.cache
def _network(weights: Weights) -> tuple[Any, tuple[int, int]]:
    import torch
    import transformers

    torch.set_num_threads(1)  # Dask owns the cores, and the sums then have one order.
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    # Given a folder, transformers asks nothing of the hub or of its conversion service.
    folder = weights.folder()
    safely: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
    try:
        config = transformers.AutoConfig.from_pretrained(folder, **safely)
        patch = getattr(config, "patch_size", None)
        if not isinstance(patch, int) or _DOWN[0] % (_TILE // patch) or _TILE % patch:
            raise ValueError("it is no vision transformer with patches of 8, 14, 16 or 28 pixels")
        layers = max(config.num_hidden_layers // 3, 1), max(2 * config.num_hidden_layers // 3, 1)
        config.num_hidden_layers = layers[1]
        network = transformers.AutoModel.from_pretrained(
            folder, config=config, use_safetensors=True, **safely
        )
    except (OSError, ValueError) as error:
        raise unusable(weights.model, error) from error
    return network.eval().to("cuda" if torch.cuda.is_available() else "cpu"), layers


def _fit(context: Context, survey: Readers) -> Totals:
    """Find the principal components of tokens, in tiles cut at random from a few sections."""
    from sklearn.decomposition import PCA

    weights, random = Weights.of(context.sections["learned"].model), np.random.default_rng(0)
    sections = [one[0] for one in probe_sections(Passes(survey.amplitudes, survey.grid))]
    tiles = []
    for section in itertools.islice(itertools.cycle(sections), _FITTED_TILES):
        live = np.argwhere(~np.isnan(section))
        x, z = live[random.integers(len(live))]
        tiles.append(_cut(section, x - _TILE // 2, z - _DOWN[0] // 2))
    tokens = np.array([_tokens(weights, tile, context.limits) for tile in tiles])
    side = tokens.shape[1]
    gaps = np.isnan(tiles).reshape(len(tiles), side, -1, side, _DOWN[0] // side)
    live = gaps.sum(axis=(2, 4)) == 0
    if not live.any():
        live[:] = True
    usual = (tokens * live[..., None]).sum(axis=0) + tokens[live].mean(axis=0)
    usual /= live.sum(axis=0)[..., None] + 1
    with one_blas_thread():
        pca = PCA(COMPONENTS, svd_solver="covariance_eigh").fit((tokens - usual)[live])
        projection = pca.components_.T.astype(np.float32)
        fitted = {"projection": projection, "usual": (usual @ projection).astype(np.float32)}
    return fitted | {
        "revision": np.array([weights.revision], "U40"),
        "digest": np.array([weights.digest]),
    }


def _stencil(context: Context) -> Learned:
    for module in ("torch", "transformers"):
        import_extra(module, "learned", "The feature learned", load=False)
    fitted = context.prepared or dict.fromkeys(("projection", "usual"), np.empty(0))
    revision, digest = migrations.learned_weights(fitted)
    weights = Weights(context.sections["learned"].model, revision, digest)
    if digest:
        weights.folder()  # Refuses other weights before any worker is given them.
    return Learned(weights, context.limits, fitted["projection"], fitted["usual"])


ATTRIBUTE = Attribute(
    Learned.names,
    _stencil,
    {"learned": LearnedOptions},
    group="learned",
    prepare=_fit,
    is_in_model=True,
    nanoseconds=4000,
)
