"""The domains and the method, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from texture_dask import __version__
from texture_dask.domains.results import Sweep
from texture_dask.views.results import shown_centroids

_LEVELS = ((1.25, "very high"), (0.4, "high"), (-0.4, ""), (-1.25, "low"), (-np.inf, "very low"))
_MEANINGS = (
    (
        ("contrast", "dissimilarity", "discontinuity"),
        "little change from trace to trace",
        "broken or chaotic",
    ),
    (
        ("entropy", "variance", "std", "rms"),
        "weak or uniform reflectivity",
        "strong, varied reflectivity",
    ),
    (("energy", "asm"), "strong, varied reflectivity", "weak or uniform reflectivity"),
    (("homogeneity",), "broken or chaotic", "little change from trace to trace"),
)
_MOST_NAMED = 6

REFERENCES = (
    "Haralick, Shanmugam and Dinstein (1973). Textural features for image classification. "
    "IEEE Transactions on Systems, Man, and Cybernetics 3(6), 610-621.",
    "Sculley (2010). Web-scale k-means clustering. Proceedings of WWW 2010, 1177-1178.",
    "Davies and Bouldin (1979). A cluster separation measure. "
    "IEEE Transactions on Pattern Analysis and Machine Intelligence 1(2), 224-227.",
    "Caliński and Harabasz (1974). A dendrite method for cluster analysis. "
    "Communications in Statistics 3(1), 1-27.",
    "Rousseeuw (1987). Silhouettes: a graphical aid to the interpretation and validation of "
    "cluster analysis. Journal of Computational and Applied Mathematics 20, 53-65.",
)


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0995 else f"{share:.1%}" if share >= 0.001 else "<0.1%"


def describe_domains(sweep: Sweep, k: int) -> list[str]:
    """Say how each domain's centroid stands against the survey's mean, in standard deviations."""
    centroids, shares = shown_centroids(sweep, k), sweep.shares(k).to_numpy()
    offsets = centroids - shares @ centroids.to_numpy()
    standing = offsets / np.maximum(np.sqrt(shares @ offsets.to_numpy() ** 2), 1e-12)
    return [_describe(row.to_dict()) for _, row in standing.iterrows()]


def _describe(standing: Mapping[str, float]) -> str:
    groups: dict[str, list[str]] = {word: [] for _, word in _LEVELS}
    for name in sorted(standing, key=lambda name: -abs(standing[name]))[:_MOST_NAMED]:
        word = next(word for least, word in _LEVELS if standing[name] >= least)
        groups[word].append(name.replace("_", " "))
    facts = [f"{word} {listed(names)}" for word, names in groups.items() if word and names]
    if not facts:
        return "Near the survey's average in every attribute."
    meanings, spoken = [], set()
    for names, low, high in _MEANINGS:
        found = [value for name, value in standing.items() if name.split("_")[0] in names]
        if found and low not in spoken:
            spoken |= {low, high}
            if abs(mean := np.mean(found)) >= _LEVELS[1][0]:
                meanings.append(high if mean > 0 else low)
    sentences = ("; ".join(parts) for parts in (meanings, facts) if parts)
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def describe_method(settings: Mapping[str, Any], sweep: Sweep, line: bool) -> str:
    """Write a paragraph for a paper's methods, which cites `REFERENCES`."""
    glcm, dip, domains = settings["glcm"], settings["dip"], settings["domains"]
    sizes = glcm["window"]
    windows = (
        listed([_window(w, line) for w in (sizes if isinstance(sizes[0], list) else [sizes])])
        if sizes
        else ""
    )
    where = (
        f"windows of {windows} (traces, then samples)" if sizes else "windows of about 50 m radius"
    )
    local = ", scaled slice by slice as in AASPI's glcm3d," * (glcm["scaling"] == "local")
    gain, modes = settings["condition"]["gain"], domains.get("mode_filter")
    gains = {"agc": "automatic gain control", "depth_rms": "the survey's RMS at each depth"}
    scalings = {"minmax": "by its range", "percentile": "by its 1st and 99th percentiles"}
    steering = "were not steered"
    if dip["method"] == "files":
        steering = "followed imported dip"
    elif dip["method"] != "none":
        steering = f"followed the local dip, found by the {dip['method'].replace('_', ' ')} method"
    attributes = [*glcm["attributes"], *_features(settings)]
    sentences = [
        gain in gains and f"Amplitudes were balanced by {gains[gain]}.",
        f"Grey-level co-occurrence matrices (Haralick et al., 1973) with {glcm['levels']} levels"
        f"{local} were computed in {where}, which {steering}.",
        f"The attributes were {listed([name.replace('_', ' ') for name in attributes])}, "
        f"each scaled {scalings.get(domains['scaling'], 'to zero mean and unit variance')}.",
        domains["pca"] and f"They were reduced to {domains['pca']} principal components.",
        _clustering(domains, sweep),
        "Each k was scored by the indices of Davies and Bouldin (1979) and Caliński and Harabasz "
        "(1974) on all voxels, and by the silhouette (Rousseeuw, 1987) on a sample.",
        modes
        and f"Each label then became the most frequent in a window of {_window(modes, line)}.",
        f"The software was texture-dask {__version__}.",
    ]
    return " ".join(sentence for sentence in sentences if sentence)


def describe_preset(settings: Mapping[str, Any], sweep: Sweep, scales: Any, line: bool) -> str:
    """The same, for `facies` and `units`."""
    glcm, features = settings["glcm"], _features(settings)
    measures = [
        "amplitude, its shares in five octave bands, semblance, dip and its scatter",
        *(name.replace("_", " ") for name in features),
        f"the {listed(glcm['attributes'])} of dip-steered grey-level co-occurrence matrices "
        f"(Haralick et al., 1973) with {glcm['levels']} levels",
    ]
    if settings["preset"] == "units":
        time = ", with relative geological time as one more feature" * scales.layered
        labelling = f"Neighbouring cells were merged by Ward's criterion{time}."
    else:
        labelling = _clustering(settings["domains"], sweep, "Cells")
        labelling += " Each cell then took the label most likely from its neighbours."
    sentences = [
        f"The dominant wavelength was {scales.wavelength:g} samples, and reflectors stayed alike "
        f"for {scales.continuity:g} traces.",
        f"In cells of {_window(scales.cell, line)} (traces, then samples), we measured "
        f"{listed(measures)}.",
        "Gradual trends with depth were removed, and each measure was standardised and pooled "
        f"{'along dip ' * scales.layered}at two scales, by an edge-preserving filter in steps of "
        f"up to {scales.length} traces.",
        labelling,
        "Each k was scored by the indices of Davies and Bouldin (1979) and Caliński and Harabasz "
        "(1974), and by the silhouette (Rousseeuw, 1987).",
        f"The software was texture-dask {__version__}.",
    ]
    return " ".join(sentences)


def _clustering(domains: Mapping[str, Any], sweep: Sweep, what: str = "Voxels") -> str:
    ks = listed(list(map(str, sweep.ks)))
    if domains["model"]:
        return f"{what} were given the nearest domain of an earlier survey's model, for k of {ks}."
    kmeans = "mini-batch K-means (Sculley, 2010), "
    kmeans += f"with {domains['restarts']} restarts for each k of {ks}"
    start = f"K-means from {ks} picked points" if domains["picks"] else kmeans
    return {
        "kmeans": f"{what} were clustered by {start}, "
        f"and the centroids were refined on all {what.lower()}.",
        "fuzzy": f"{what} were clustered by fuzzy c-means, started from {start}.",
        "som": f"The nodes of a self-organising map were grouped by {start}.",
        "gtm": f"The nodes of a generative topographic map were grouped by {start}.",
    }[domains["method"]]


def _features(settings: Mapping[str, Any]) -> list[str]:
    return [one["name"] if isinstance(one, dict) else one for one in settings.get("features", ())]


def _window(sizes: list[Any], line: bool) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(map(str, sizes[-2:] if line else sizes))
