"""The report on holes and shells, and its verdict on whether the domains follow the logs."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from texture_dask.errors import listed
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.space import Space
from texture_dask.views.pages import Page
from texture_dask.views.results import Results
from texture_dask.views.words import percent
from texture_dask.wells.figures import association_figure, overlay_figures, stripe_log
from texture_dask.wells.sampling import Samples
from texture_dask.wells.shells import Shell

MOST_HOLES = 12
"""Unless holes are named, only this many of the longest get a stripe log."""

_MOST_CURVES, _MOST_CODE_TRACKS, _MOST_TABLES = 6, 2, 12
_MOST_CONTACTS = 60
_MEASURES = {"eta_squared": "eta squared", "cramers_v": "Cramér's V"}
_STATISTICS = {
    "mean": "Mean",
    "std": "Standard deviation",
    "p10": "10th percentile",
    "median": "Median",
    "p90": "90th percentile",
}
_LIKELY_CHANCE = 0.05
_GOOD_TIE = 0.6


def write_wells_report(
    folder: Path,
    run: Results,
    k: int,
    space: Space,
    samples: Samples,
    shells: Sequence[Shell],
    tables: Mapping[str, pd.DataFrame],
    striped: Mapping[str, str],
    units: Mapping[str, str],
    verdict: str,
    warnings: Sequence[str],
) -> None:
    """Write report.html. `striped` gives holes' file names."""
    page, table = Page(folder), samples.table
    at_k = {name: rows[rows["k"] == k] for name, rows in tables.items() if "k" in rows}
    ranked = at_k["association"].sort_values(["p", "strength"], ascending=[True, False])
    logs = ranked["log"].tolist()
    codes = {
        log: sorted(table[log].dropna().unique()) for log in logs if table[log].dtype.kind != "f"
    }
    stripes = []
    for name, stem in striped.items():
        hole = table[table["hole"] == name]
        present = [log for log in logs if hole[log].notna().any()]
        chosen = [log for log in present if log not in codes][:_MOST_CURVES]
        chosen += [log for log in present if log in codes and log != "tops"][:_MOST_CODE_TRACKS]
        labels = {
            log: f"{log}\n{units.get(log, '')}".strip() for log in samples.logs if log in chosen
        }
        tops = samples.tops[samples.tops["hole"] == name] if "tops" in present else samples.tops[:0]
        figure = stripe_log(run, k, hole, tops, samples.step, labels, codes)
        stripes.append(page.picture(figure, f"Stripe log of {name}", keep_as=f"stripe-{stem}"))
    curve = next((log for log in logs if log not in codes and table[log].notna().any()), None)
    overlays = overlay_figures(run, k, space, samples, shells, curve)
    places = [
        page.picture(figure, f"Holes and shells on the {name}", photo=True, keep_as=name)
        for name, figure in overlays.items()
    ]
    shown = logs[:_MOST_TABLES]
    numbers, rocks = at_k["statistics"], at_k["lithology"]
    page.write(
        "wells.html",
        title=f"Holes and shells in {run.name}",
        k=k,
        verdict=verdict,
        synthetics=_synthetics(tables["synthetics"], georeference(space.frame)["vertical_units"]),
        contacts=_contacts(at_k["contacts"].head(_MOST_CONTACTS)),
        all_contacts=len(at_k["contacts"]),
        warnings=warnings,
        holes=table["hole"].nunique(),
        step=samples.step,
        association=_association(ranked),
        against_k=logs
        and page.picture(
            association_figure(tables["association"], logs[:8]), "Association against k"
        ),
        statistics={
            f"{log} ({units[log]})" if units.get(log) else log: _statistics(numbers, log)
            for log in shown
            if log not in codes
        },
        lithology={log: _lithology(rocks, table, log) for log in shown if log in codes},
        shells={name: _shell(rows) for name, rows in at_k["shells"].groupby("shell")},
        stripes=stripes,
        places=places,
    )


def _headed(columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(columns).set_index(next(iter(columns)))


def _share(share: float) -> str:
    return percent(share) if share > 0 else "0%"


def _association(rows: pd.DataFrame) -> pd.DataFrame:
    return _headed(
        {
            "Log": rows["log"],
            "Strength": rows["strength"],
            "By chance": rows["chance"],
            "p": rows["p"].map("{:.2g}".format, na_action="ignore"),
            "Samples": rows["samples"].map("{:,}".format),
            "Statistic used for strength": rows["measure"].map(_MEASURES),
        }
    )


def _synthetics(rows: pd.DataFrame, unit: str) -> pd.DataFrame:
    return _headed(
        {
            "Hole": rows["hole"],
            "From the logs": rows["logs"],
            f"Best shift ({unit})": rows["shift"].map("{:+.3g}".format),
            "Correlation with the seismic": rows["correlation"].map("{:.2f}".format),
            "With no shift": rows["unshifted"].map("{:.2f}".format),
            "A rise of impedance is a": rows["polarity"].map({1: "peak", -1: "trough"}),
            "Samples": rows["samples"],
        }
    )


def _contacts(rows: pd.DataFrame) -> pd.DataFrame:
    return _headed(
        {
            "Hole": rows["hole"],
            "Domain above": rows["above"],
            "Domain below": rows["below"],
            "Contact at (m)": rows["md"].map("{:,.1f}".format),
            "Nearest top": rows["top"],
            "Top at (m)": rows["top_md"].map("{:,.1f}".format),
            "Misfit (m)": rows["misfit"].map("{:+,.1f}".format),
        }
    )


def _shell(rows: pd.DataFrame) -> pd.DataFrame:
    return _headed(
        {
            "Domain": rows["name"],
            "Voxels inside": rows["voxels_inside"].map("{:,}".format),
            "Share of the shell": rows["share_inside"].map(_share),
            "Share of the rest": rows["share_outside"].map(_share),
            "Enrichment": rows["enrichment"].map("{:.2f}".format, na_action="ignore"),
        }
    )


def _statistics(table: pd.DataFrame, log: str) -> pd.DataFrame:
    rows = table[table["log"] == log]
    values = {
        heading: rows[name].map(lambda value: f"{float(f'{value:.4g}'):,g}", na_action="ignore")
        for name, heading in _STATISTICS.items()
    }
    length = rows["metres"].map("{:,.0f}".format)
    return _headed({"Domain": rows["name"], "Length logged (m)": length, **values})


def _lithology(table: pd.DataFrame, samples: pd.DataFrame, log: str) -> pd.DataFrame:
    """The codes are listed from the top down."""
    rows = table[table["log"] == log]
    shares = rows.pivot_table("share", "code", "name", "sum", fill_value=0.0, sort=False)
    depths = samples.groupby(log)["md"].median()
    shares = shares.sort_index(key=lambda codes: codes.map(depths))
    return shares.map(_share).add_prefix("In ").rename_axis("Logged as")


def verdict(tables: Mapping[str, pd.DataFrame], k: int, unit: str) -> str:
    """Answer from the tables of association, contacts and synthetics. `unit` is the survey's."""
    association, contacts = tables["association"], tables["contacts"]
    sentences = [
        *_of_logs(association[association["k"] == k]),
        *_of_contacts(contacts[contacts["k"] == k]),
        *_of_ties(tables["synthetics"], unit),
    ]
    return " ".join(sentences)


def _of_logs(association: pd.DataFrame) -> Iterator[str]:
    tested = association.dropna(subset="p").sort_values(["p", "strength"], ascending=[True, False])
    named = [
        f"{row.log} (strength {row.strength:.2f}, by chance {row.chance:.2f})"
        for row in tested.itertuples()
    ]
    # Among several logs one small p is to be expected, so the limit is Bonferroni's.
    sure = int((tested["p"] * len(tested) < _LIKELY_CHANCE).sum())
    likely = int((tested["p"] < _LIKELY_CHANCE).sum())
    if not named:
        yield "It cannot be said, since no log crosses a contact of the domains."
    elif sure:
        yield f"Yes. The domains change where these logs do: {listed(named[:sure], 3)}."
        if rest := tested["log"].tolist()[likely:]:
            yield f"They do no better than chance on {listed(rest, 5)}."
    elif likely:
        yield f"Perhaps. They follow {listed(named[:likely], 3)}."
        yield f"But among {len(tested)} logs that could be luck."
    else:
        yield "Not on this evidence. No log fits them clearly better than when slid along its hole."
        yield f"The nearest is {named[0]}. More holes would make the test keener."


def _of_contacts(contacts: pd.DataFrame) -> Iterator[str]:
    if len(contacts):
        misfit, chance = contacts["misfit"].abs().median(), contacts["by_chance"].median()
        yield (
            f"Of the {len(contacts):,} contacts between domains in the holes, the median one lies "
            f"{misfit:.0f} m from the nearest top; "
            f"a random depth would lie {chance:.0f} m from one."
        )


def _of_ties(synthetics: pd.DataFrame, unit: str) -> Iterator[str]:
    if len(synthetics):
        correlation, shift = synthetics["correlation"].median(), synthetics["shift"].median()
        yield (
            f"The {'median ' * (len(synthetics) > 1)}synthetic seismogram correlates "
            f"{correlation:.2f} with the seismic, at a bulk shift of {shift:+.3g} {unit}."
        )
        if correlation < _GOOD_TIE:
            yield "That is a weak tie, so the shift may be to a wrong cycle."
