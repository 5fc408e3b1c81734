"""What `info` says of EDI and ModEM files."""

import re
from pathlib import Path

import numpy as np

from texture_dask.errors import listed
from texture_dask.formats.columns import Facts, span
from texture_dask.formats.text import read_text
from texture_dask.mt.edi import read_edi
from texture_dask.mt.modem_data import read_data
from texture_dask.mt.modem_models import read_covariance, read_model
from texture_dask.mt.soundings import COMPONENTS, XY, YX, Soundings, apparent_resistivity

_EDI_CONTENTS = {"Z(XY|YX)R": "impedances", "SPECTRA": "spectra", "RHO": "resistivities and phases"}


def describe_edi(path: Path) -> Facts:
    station, text = read_edi(path), read_text(path)
    held = (name for block, name in _EDI_CONTENTS.items() if re.search(f">{block}", text, re.I))
    return {"format": f"EDI, of {next(held, 'impedances')}"} | _of_soundings(station)


def describe_modem_data(path: Path) -> Facts:
    return {"format": "ModEM data"} | _of_soundings(read_data(path))


def describe_modem_model(path: Path) -> Facts:
    mesh, model = read_model(path)
    facts = {"format": "ModEM model", "cells": " x ".join(map(str, mesh.shape))}
    facts |= {name: f"{span(mesh.edges(axis))} m" for axis, name in enumerate("xyz")}
    return facts | {"resistivities": f"{span(np.exp(model).round(3))} ohm m"}


def describe_modem_covariance(path: Path) -> Facts:
    parts = vars(read_covariance(path)).items()
    held = {name: span(np.asarray(values, float)) for name, values in parts if np.size(values)}
    return {"format": "ModEM covariance"} | held


def _of_soundings(data: Soundings) -> Facts:
    present = zip(COMPONENTS, np.ravel(data.present.any(axis=(0, 1))), strict=True)
    facts = {
        "stations": f"{len(data.names):,}: {listed(data.names)}",
        "latitudes": span(data.degrees[:, 0]),
        "longitudes": span(data.degrees[:, 1]),
        "periods": f"{len(data.periods)}, from {span(data.periods)} s",
        "components": ", ".join(name for name, has in present if has),
        "x axis": f"{data.azimuth:g} degrees from north",
    }
    for name, values in (("xy", data.values[..., XY]), ("yx", data.values[..., YX])):
        resistivities = apparent_resistivity(values, data.periods).round(3)
        phases = np.angle(values, deg=True).round(1)
        facts[name] = f"{span(resistivities)} ohm m, at phases of {span(phases)} degrees"
    return facts
