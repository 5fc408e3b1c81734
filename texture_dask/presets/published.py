"""The method of Le, Harris and Pethick (2019): K-means on each voxel's GLCM attributes."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from texture_dask.attributes.amplitudes import amplitude_limits, check_limits
from texture_dask.attributes.scales import PoolingOptions, Scales
from texture_dask.domains.coherence import SPECKLE
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.results import Sweep, depth_warning
from texture_dask.domains.scores import score_fit
from texture_dask.errors import InputError
from texture_dask.parallel.sampling import probe_sections
from texture_dask.presets import wording
from texture_dask.presets.preset import Choices, Found, Preset, fit_features
from texture_dask.presets.workspace import Limits, Volume, Workspace

_GAINS = {"agc": "automatic gain control", "depth_rms": "the survey's RMS at each depth"}
_SCALINGS = {"minmax": "by its range", "percentile": "by its 1st and 99th percentiles"}


class Published(Preset):
    name = "published"
    summary = "K-means on the GLCM of each voxel, as in Le et al. (2019)"

    def check(self, domains: SweepOptions, pooling: PoolingOptions, filters: bool) -> None:
        if pooling != PoolingOptions():
            raise InputError("the published method does not pool. Set preset, or drop pooling")

    def find(self, space: Workspace[Volume], choices: Choices) -> Found[Volume]:
        limits = _limits(space, choices)
        attributes = space.attributes(limits)
        volumes = list(attributes.values())
        fit = fit_features(space, attributes, choices, limits, choices.weights)
        labels = space.nearest_domains(volumes, fit, choices.ks, choices.mode_filter)
        score = partial(score_fit, space.passes("sweep", volumes), (1, 1, 1))
        fit, scores = space.score_each(fit, score)
        return Found(fit, scores, labels, attributes, limits)

    def warnings(self, sweep: Sweep, choices: Choices) -> list[str]:
        k = sweep.suggested_k
        found = list(filter(None, [depth_warning(sweep._fit, k)]))
        if (coherence := sweep.scores["coherence"][k]) < SPECKLE and not choices.mode_filter:
            found.append(
                f"The domains are speckle: their coherence is {coherence:.2f} at k = {k}. "
                "For kinds of texture use --preset facies, or for connected bodies --preset units."
            )
        return found

    def describe(
        self, settings: Mapping[str, Any], sweep: Sweep, scales: Scales | None, line: bool
    ) -> str:
        glcm, dip, domains = settings["glcm"], settings["dip"]["method"], settings["domains"]
        where = "windows of about 50 m radius"
        if sizes := glcm["window"]:
            windows = sizes if isinstance(sizes[0], list) else [sizes]
            spelled = wording.listed([wording.window(one, line) for one in windows])
            where = f"windows of {spelled} (traces, then samples)"
        local = ", scaled slice by slice as in AASPI's glcm3d," * (glcm["scaling"] == "local")
        steering = {"none": "were not steered", "files": "followed imported dip"}.get(
            dip, f"followed the local dip, found by the {dip.replace('_', ' ')} method"
        )
        gain, modes = settings["condition"]["gain"], domains.get("mode_filter")
        attributes = [name.replace("_", " ") for name in glcm["attributes"]]
        return wording.paragraph(
            gain in _GAINS and f"Amplitudes were balanced by {_GAINS[gain]}.",
            f"Grey-level co-occurrence matrices (Haralick et al., 1973) with {glcm['levels']} "
            f"levels{local} were computed in {where}, which {steering}.",
            f"The attributes were {wording.listed(attributes + wording.features(settings))}, "
            f"each scaled {_SCALINGS.get(domains['scaling'], 'to zero mean and unit variance')}.",
            domains["pca"] and f"They were reduced to {domains['pca']} principal components.",
            wording.clustering(domains, sweep.ks, "Voxels"),
            modes and f"Each label became the most frequent in {wording.window(modes, line)}.",
        )


def _limits(space: Workspace[Volume], choices: Choices) -> Limits:
    if choices.glcm.limits:
        check_limits(choices.glcm, probe_sections(space.amplitudes()))
    low, high = choices.glcm.limits or space.keep(
        "limits", "amplitude", lambda: amplitude_limits(space.amplitudes())
    )
    return low, high
