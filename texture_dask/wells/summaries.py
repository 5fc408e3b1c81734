"""Tables of the logs by domain, for every k."""

from collections.abc import Mapping, Sequence

import pandas as pd

from texture_dask.wells.association import associate, neighbourhoods
from texture_dask.wells.sampling import Samples

Names = Mapping[int, Sequence[str]]

_KEYS = ["k", "log", "domain", "name"]


def domain_column(k: int) -> str:
    return f"domain_k{k}"


def association_table(samples: Samples, names: Names) -> pd.DataFrame:
    table, holes = samples.table, pd.factorize(samples.table["hole"])[0]
    groups = neighbourhoods(table.filter(["x", "y"]).groupby(holes).mean().to_numpy())
    rows = [
        (
            k,
            log,
            *associate(holes, groups, table[domain_column(k)].to_numpy(), table[log].to_numpy()),
        )
        for k in names
        for log in samples.logs
    ]
    return pd.DataFrame(rows, columns=["k", "log", "measure", "strength", "chance", "p", "samples"])


def statistics_table(samples: Samples, names: Names) -> pd.DataFrame:
    """Describe each numeric log in each domain."""
    rows = [
        (*key, len(v) * samples.step, v.mean(), v.std(), *v.quantile([0.1, 0.5, 0.9]))
        for key, v in _groups(samples, names, text=False)
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, "metres", "mean", "std", "p10", "median", "p90"])


def lithology_table(samples: Samples, names: Names) -> pd.DataFrame:
    """Give the length of each rock code in each domain, and its share of that domain's."""
    rows = [
        (*key, code, count * samples.step, count / len(codes))
        for key, codes in _groups(samples, names, text=True)
        for code, count in codes.value_counts().items()
    ]
    return pd.DataFrame(rows, columns=[*_KEYS, "code", "metres", "share"])


def _groups(samples: Samples, names: Names, text: bool) -> list[tuple[tuple, pd.Series]]:
    table = samples.table
    return [
        ((k, log, int(domain), names[k][domain - 1]), values)
        for k in names
        for log in samples.logs
        if (table[log].dtype.kind != "f") == text
        for domain, values in table[log].dropna().groupby(table[domain_column(k)])
        if domain
    ]
