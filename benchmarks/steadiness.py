"""How little harmless changes to a survey change its domains.

Run: python benchmarks/steadiness.py [SET ...]

Each section is domained alone, at k two above its number of classes, and three more on a basement.
ARI is between the domains before and after a change. The loss is that of NMI against the labels,
over the same samples; on a basement, those of the cover.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import changes
import numpy as np
import pandas as pd
import xarray as xr
from agreement import labelled_sets
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import texture_dask as td

CHANGES = ("crop", "mirror", "noise", "finer", "tilt", "on_basement")
PRESETS = ("facies", "units")


def domains(values, k):
    """Return each preset's labels of (inlines, traces, samples) amplitudes. Zeros at the ends of a
    trace are a mute."""
    live = values != 0
    live = (live.cumsum(axis=2) > 0) & (live[..., ::-1].cumsum(axis=2)[..., ::-1] > 0)
    axes = dict(zip(("inline", "crossline", "time"), map(np.arange, values.shape), strict=True))
    seismic = xr.DataArray(np.where(live, values, np.nan).astype("f4"), axes)
    if len(values) == 1:
        seismic = seismic.isel(inline=0, drop=True).rename(crossline="cdp")
    measures = td.cell_measures(seismic).compute()
    features = td.pool(measures).compute()
    facies = td.facies(td.sweep(features, k, scaling="none"), features, measures, seismic)
    units = td.units(td.pool(measures, thin=True).compute(), measures, seismic, k)
    return {
        "facies": facies.values.reshape(values.shape),
        "units": units.values.reshape(values.shape),
    }


def steadiness(values, truth, k, basement, tried=CHANGES):
    """Yield a row for each change and preset."""
    before = domains(values, k)
    for name in tried:
        is_cover = name == "on_basement"
        changed, back = getattr(changes, name)(values, *[basement] * is_cover)
        for preset, labels in domains(changed, k + 3 * is_cover).items():
            pair = before[preset], back(labels)
            scored = (pair[0] > 0) & (pair[1] > 0) & (truth != 255)
            old, new, classes = (one[scored][::5] for one in (*pair, truth))
            scores = [normalized_mutual_info_score(classes, one) for one in (old, new)]
            yield {
                "preset": preset,
                "change": name,
                "ARI": adjusted_rand_score(old, new),
                "loss": scores[0] - scores[1],
            }


def rows_of(name, surveys, data, tried=CHANGES):
    kevitsa = td.open_seismic(data / "lines/E5_MIG_DMO_FINAL_DEPTH.sgy", vertical="depth")
    k = len(np.setdiff1d([labels for _, labels in surveys], 255)) + 2
    for path, labels in surveys:
        values, truth = (np.array(v, ndmin=3) for v in (td.open_seismic(path).fillna(0), labels))
        for row in steadiness(values, truth, k, kevitsa.fillna(0).values, tried):
            yield {"set": name, **row}


def show(title, rows):
    table = rows.pivot_table(["ARI", "loss"], "change", "preset").loc[list(CHANGES)]
    print(f"\n{title}\n{table.round(3)}", flush=True)


def main():
    warnings.simplefilter("ignore", td.DataWarning)
    data, tables = Path(os.environ["TEXTURE_DASK_TEST_DATA"]), []
    with tempfile.TemporaryDirectory() as folder:
        sets = labelled_sets(data, Path(folder))
        for name in sys.argv[1:] or sets:
            tables.append(pd.DataFrame(rows_of(name, sets[name], data)))
            show(name, tables[-1])
    show("Means over all sections", pd.concat(tables))


if __name__ == "__main__":
    main()
