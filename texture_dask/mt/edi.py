"""Reading one station's impedances, resistivities and phases, or spectra from a SEG EDI file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError, warn_about
from texture_dask.formats.text import read_text
from texture_dask.geometry.grids import METRES_PER_UNIT
from texture_dask.mt.soundings import COMPONENTS, FIELD_UNIT, MISSING, YX, Soundings

_EMPTY = 1e32
_SETTING = re.compile(r'(\w+)[ \t]*=[ \t]*(?:"([^"\n]*)"|((?:(?!//)\S)+))')
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d+)?|NAN|\*+")
NEEDED = ("HX", "HY", "EX", "EY")


def read_edi(path: Path) -> Soundings:
    """Read a station, with x turned to north. Its z is minus its elevation."""
    file = _Blocks(path)
    if {"ZXYR", "ZYXR"} & file.blocks.keys():
        frequencies, values, errors = _impedances(file)
        angles = file.angles(len(frequencies), "ZROT")
    elif file.spectra:
        frequencies, values, errors, angles = _spectra(file)
    elif {"RHOXY", "RHOYX"} & file.blocks.keys():
        frequencies, values, errors = _resistivities(file)
        angles = file.angles(len(frequencies), "RHOROT", "ZROT")
    else:
        raise InputError(
            f"{path} has no >ZXYR, >RHOXY or >SPECTRA blocks. Export it as an EDI file of "
            "impedances."
        )
    units = np.where(np.arange(6) < 4, FIELD_UNIT, 1.0)
    values, errors = (units * part[:, np.newaxis] for part in (values, errors))
    values[values == 0] = MISSING  # How many programs mark what was not measured.
    if np.isnan(values[..., [0, 3]]).all() and (angles % 90).any():
        values[..., [0, 3]] = 0
        warn_about(
            "There is no ZXX or ZYY to turn to north with",
            [str(path)],
            "The file's axes are taken as the strike's, in which those are zero.",
        )

    metres = METRES_PER_UNIT["ft"] if file.head.get("UNITS", "").upper() == "FT" else 1.0
    station = Soundings(
        (file.head.get("DATAID", "").strip() or path.stem,),
        np.array([[0.0, 0.0, -metres * np.nan_to_num(file.place("ELEV"))]]),
        1 / frequencies,
        values,
        errors,
        np.array([[file.place("LAT"), file.place("LONG", "LON")]]),
    )
    impedance = station.turned(-angles)
    tipper = station.turned(-file.angles(len(angles), "TROT") if "TROT" in file.blocks else -angles)
    is_tipper, order = np.arange(6) >= 4, np.argsort(station.periods)
    return replace(
        station,
        periods=station.periods[order],
        values=np.where(is_tipper, tipper.values, impedance.values)[order],
        errors=np.where(is_tipper, tipper.errors, impedance.errors)[order],
    )


def _impedances(file: "_Blocks") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the frequencies, and the values and errors of each component that has blocks."""
    frequencies = file.checked(file.numbers("FREQ"))
    count = len(frequencies)
    values, errors = np.full((count, 6), MISSING), np.zeros((count, 6))
    for n, name in enumerate(COMPONENTS):
        if f"{name}R" in file.blocks:
            real, imaginary = (file.numbers(name + part, count) for part in "RI")
            values[:, n] = real + 1j * imaginary
            if f"{name}VAR" in file.blocks:
                errors[:, n] = np.sqrt(np.abs(file.numbers(f"{name}VAR", count)))
    return frequencies, values, errors


def _resistivities(file: "_Blocks") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    frequencies, values, errors = _impedances(file)
    count = len(frequencies)
    for n, name in enumerate(name[1:] for name in COMPONENTS[:4]):
        if f"RHO{name}" not in file.blocks:
            continue
        rho, phase = (file.numbers(part + name, count) for part in ("RHO", "PHS"))
        rho[rho <= 0] = np.nan
        values[:, n] = np.sqrt(5 * frequencies * rho) * np.exp(1j * np.radians(phase))
        # The phase of ZYX lies in the third quadrant, and is often written in the first.
        if n == YX and np.nansum(np.sign(values[:, n].real + values[:, n].imag)) > 0:
            values[:, n] *= -1
        shares = np.zeros(count)
        if f"PHS{name}ERR" in file.blocks:
            shares = np.radians(file.numbers(f"PHS{name}ERR", count))
        elif f"RHO{name}ERR" in file.blocks:
            shares = file.numbers(f"RHO{name}ERR", count) / (2 * rho)
        errors[:, n] = np.abs(shares * values[:, n])
    return frequencies, values, errors


def _spectra(file: "_Blocks") -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """As `_impedances`, and the azimuth of the x that each frequency's spectra refer to."""
    listed = re.split(r"//\s*\d+", file.blocks.get("SPECTRASECT", ""))[-1].replace(",", " ").split()
    channels = [file.channels.get(_channel_id(name), "") for name in listed]
    if not (all(channels) and set(NEEDED) <= set(channels)):
        raise InputError(
            f"{file.path}: >=SPECTRASECT must list channels that >HMEAS and >EMEAS define, with "
            f"{', '.join(NEEDED)} among them. Export it again."
        )
    promised = _settings(file.blocks["SPECTRASECT"]).get("NFREQ")
    if promised and file.number("NFREQ", promised) != len(file.spectra):
        raise InputError(
            f"{file.path} has {len(file.spectra)} spectra, and promises {promised}. The file is "
            "cut short or damaged: export it again."
        )
    rows, size, sensor = [], len(channels), str(file.angles(1)[0])
    for block in file.spectra:
        stated = {"FREQ": "0", "ROTSPEC": sensor, "AVGT": "1"} | _settings(block)
        frequency, angle, count = (file.number(n, stated[n]) for n in ("FREQ", "ROTSPEC", "AVGT"))
        packed = file.parse("SPECTRA", block, size**2).reshape(size, size)
        rows.append((frequency, *from_spectra(packed, channels, max(count, 1)), angle))
    frequencies, values, variances, angles = map(np.array, zip(*rows, strict=True))
    return file.checked(frequencies), values, np.sqrt(variances), angles


def _channel_id(text: str) -> str:
    return text.lstrip("0").rstrip("0") if "." in text else text.lstrip("0")


class _Blocks:
    """The text after each > keyword. Keywords lose their dots and any .EXP."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = re.sub(r"(?m)^[ \t]*>!.*$", "", "\n".join(read_text(path).splitlines()))
        self.blocks: dict[str, str] = {}
        self.spectra: list[str] = []
        self.channels: dict[str, str] = {}
        for word, body in re.findall(r"(?ms)^[ \t]*>=?([\w.]+)(.*?)(?=^[ \t]*>|\Z)", text):
            keyword = word.upper().removesuffix(".EXP").replace(".", "")
            if keyword in ("FREQ", "ZXYR", "SPECTRASECT") and keyword in self.blocks:
                raise InputError(f"{path} holds several stations. Export one file for each.")
            if keyword == "SPECTRA":
                self.spectra.append(body)
            elif keyword in ("HMEAS", "EMEAS"):
                keyword = _settings(body).get("CHTYPE", "").upper()
                self.channels.setdefault(_channel_id(_settings(body).get("ID", "")), keyword)
            self.blocks.setdefault(keyword, body)
        self.head = _settings(self.blocks.get("DEFINEMEAS", "")) | _settings(
            self.blocks.get("HEAD", "")
        )

    def numbers(self, keyword: str, count: int | None = None) -> np.ndarray:
        return self.parse(keyword, self.blocks.get(keyword, ""), count)

    def checked(self, frequencies: np.ndarray) -> np.ndarray:
        if not len(frequencies) or not (frequencies > 0).all():
            raise InputError(
                f"{self.path} has a frequency that is missing or not positive. Correct it."
            )
        return frequencies

    def parse(self, keyword: str, block: str, count: int | None) -> np.ndarray:
        stated = re.search(r"//\s*(\d+)", block)
        body = (block[stated.end() :] if stated else block.partition("\n")[2]).upper()
        words = _NUMBER.findall(body)
        expected = count or (int(stated[1]) if stated else len(words))
        if len(words) != expected or _NUMBER.sub("", body).replace(",", "").strip():
            raise InputError(
                f"{self.path}: the block {keyword} does not hold {expected} numbers. The file is "
                "cut short or damaged: export it again."
            )
        values = np.array([w.replace("D", "E") if "*" not in w else "nan" for w in words], float)
        empty = np.isclose(values, self.number("EMPTY", self.head.get("EMPTY", str(_EMPTY))))
        return np.where(empty | (np.abs(values) >= _EMPTY / 10), np.nan, values)

    def angles(self, count: int, *keywords: str) -> np.ndarray:
        """The azimuth of x: from a block of angles, or else that of the Hx sensor."""
        for keyword in keywords:
            if keyword in self.blocks:
                return np.nan_to_num(self.numbers(keyword, count))
        sensor = _settings(self.blocks.get("HX", "")).get("AZM", "0")
        to_north = re.search(
            r"ROT\s*=\s*NORTH", self.blocks.get("ZXYR", self.blocks.get("RHOXY", "")).upper()
        )
        return np.full(count, 0.0 if to_north else self.number("AZM", sensor))

    def place(self, *names: str) -> float:
        """A number or degrees:minutes:seconds; NaN if the file has none."""
        for name in (*names, *(f"REF{name}" for name in names)):
            if text := self.head.get(name, "").strip():
                parts = [abs(self.number(name, part)) for part in text.split(":")]
                size = sum(part / 60**n for n, part in enumerate(parts))
                return -size if text.startswith("-") else size
        return np.nan

    def number(self, name: str, text: str) -> float:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise InputError(
                f"{self.path}: {name} has '{text}' for a number. Correct it."
            ) from None


def _settings(text: str) -> dict[str, str]:
    return {name.upper(): quoted or bare for name, quoted, bare in _SETTING.findall(text)}


def from_spectra(
    packed: np.ndarray, channels: Sequence[str], averaged: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return one frequency's six components and their variances, in the file's units.

    Parameters
    ----------
    packed : numpy.ndarray
        Square: powers on the diagonal, real parts below it, and imaginary parts above.
    channels : sequence of str
        The kind of each row, such as HX. Any after the first five, or four, are the reference.
    averaged : float
        The number of estimates in each mean.
    """
    lower, upper = np.tril(packed, -1), np.triu(packed, 1)
    power = np.diag(np.diag(packed)) + lower + lower.T - 1j * (upper - upper.T)
    outputs = [channels.index(kind) for kind in ("EX", "EY", "HZ") if kind in channels]
    local = [channels.index("HX"), channels.index("HY")]
    others = [row for row in range(len(channels)) if row not in outputs + local]
    magnetic = [row for row in others if channels[row][-2:] in ("HX", "HY")]
    remote = magnetic if len(magnetic) == 2 else others[-2:] if len(others) > 1 else local

    def between(rows: list[int], columns: list[int]) -> np.ndarray:
        return power[np.ix_(rows, columns)]

    values, variances = np.full(6, MISSING), np.zeros(6)
    coupling = between(local, remote)
    if not np.isfinite(coupling).all() or np.linalg.matrix_rank(coupling) < 2:
        return values, variances
    inverse = np.linalg.inv(coupling)
    transfer = between(outputs, remote) @ inverse
    unexplained = (
        between(outputs, outputs)
        - 2 * (transfer @ between(local, outputs)).real
        + transfer @ between(local, local) @ transfer.conj().T
    )
    signal = inverse.conj().T @ between(remote, remote) @ inverse
    spread = np.abs(np.outer(np.diag(unexplained).real, np.diag(signal).real)) / averaged
    values[: transfer.size], variances[: spread.size] = transfer.ravel(), spread.ravel()
    return values, variances
