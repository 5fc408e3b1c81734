"""Reading one station's impedances and tippers from a SEG EDI file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from texture_dask.errors import InputError
from texture_dask.formats.tables import read_text
from texture_dask.geometry.grids import METRES_PER_UNIT
from texture_dask.mt.soundings import COMPONENTS, FIELD_UNIT, MISSING, Soundings

_EMPTY = 1e32
_SETTING = re.compile(r'(\w+)[ \t]*=[ \t]*(?:"([^"\n]*)"|(\S+))')
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d+)?|NAN|\*+")


def read_edi(path: Path) -> Soundings:
    """Read a station, with x turned to north. Its z is minus its elevation."""
    file = _Blocks(path)
    if "FREQ" not in file.blocks or not {"ZXYR", "ZYXR"} & file.blocks.keys():
        raise InputError(
            f"{path} has no >FREQ and >ZXYR blocks. Export it as an EDI file of impedances, "
            "not of spectra or apparent resistivities."
        )
    frequencies = file.numbers("FREQ")
    if not len(frequencies) or not (frequencies > 0).all():
        raise InputError(f"{path} has a frequency that is missing or not positive. Correct it.")
    count = len(frequencies)
    values, errors = np.full((count, 1, 6), MISSING), np.zeros((count, 1, 6))
    for n, name in enumerate(COMPONENTS):
        if f"{name}R" in file.blocks:
            unit = FIELD_UNIT if name.startswith("Z") else 1.0
            real, imaginary = (file.numbers(name + part, count) for part in "RI")
            values[:, 0, n] = unit * (real + 1j * imaginary)
            if f"{name}VAR" in file.blocks:
                errors[:, 0, n] = unit * np.sqrt(np.abs(file.numbers(f"{name}VAR", count)))
    values[values == 0] = MISSING  # How many programs mark what was not measured.

    metres = METRES_PER_UNIT["ft"] if file.head.get("UNITS", "").upper() == "FT" else 1.0
    station = Soundings(
        (file.head.get("DATAID", "").strip() or path.stem,),
        np.array([[0.0, 0.0, -metres * np.nan_to_num(file.place("ELEV"))]]),
        1 / frequencies,
        values,
        errors,
        np.array([[file.place("LAT"), file.place("LONG", "LON")]]),
    )
    impedance = station.turned(-file.angles(count, "ZROT"))
    tipper = station.turned(-file.angles(count, "TROT", "ZROT"))
    is_tipper, order = np.arange(6) >= 4, np.argsort(station.periods)
    return replace(
        station,
        periods=station.periods[order],
        values=np.where(is_tipper, tipper.values, impedance.values)[order],
        errors=np.where(is_tipper, tipper.errors, impedance.errors)[order],
    )


class _Blocks:
    """The text after each > keyword. Keywords lose their dots and any .EXP."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = re.sub(r"(?m)^[ \t]*>!.*$", "", "\n".join(read_text(path).splitlines()))
        self.blocks: dict[str, str] = {}
        for word, body in re.findall(r"(?ms)^[ \t]*>=?([\w.]+)(.*?)(?=^[ \t]*>|\Z)", text):
            keyword = word.upper().removesuffix(".EXP").replace(".", "")
            if keyword in ("FREQ", "ZXYR") and keyword in self.blocks:
                raise InputError(f"{path} holds several stations. Export one file for each.")
            if keyword == "HMEAS" and _settings(body).get("CHTYPE", "").upper() == "HX":
                keyword = "HX"
            self.blocks.setdefault(keyword, body)
        self.head = _settings(self.blocks.get("DEFINEMEAS", "")) | _settings(
            self.blocks.get("HEAD", "")
        )

    def numbers(self, keyword: str, count: int | None = None) -> np.ndarray:
        options, _, body = self.blocks.get(keyword, "").upper().partition("\n")
        stated = re.search(r"//\s*(\d+)", options)
        words = _NUMBER.findall(body)
        expected = count or (int(stated[1]) if stated else len(words))
        if len(words) != expected or _NUMBER.sub("", body).replace(",", "").strip():
            raise InputError(
                f"{self.path}: the block {keyword} does not hold {expected} numbers. The file is "
                "cut short or damaged: export it again."
            )
        values = np.array([w.replace("D", "E") if "*" not in w else "nan" for w in words], float)
        empty = np.isclose(values, self._number("EMPTY", self.head.get("EMPTY", str(_EMPTY))))
        return np.where(empty | (np.abs(values) >= _EMPTY / 10), np.nan, values)

    def angles(self, count: int, *keywords: str) -> np.ndarray:
        """The azimuth of x: from a block of angles, or else that of the Hx sensor."""
        for keyword in keywords:
            if keyword in self.blocks:
                return np.nan_to_num(self.numbers(keyword, count))
        sensor = _settings(self.blocks.get("HX", "")).get("AZM", "0")
        to_north = re.search(r"ROT\s*=\s*NORTH", self.blocks.get("ZXYR", "").upper())
        return np.full(count, 0.0 if to_north else self._number("AZM", sensor))

    def place(self, *names: str) -> float:
        """A number or degrees:minutes:seconds; NaN if the file has none."""
        for name in (*names, *(f"REF{name}" for name in names)):
            if text := self.head.get(name, "").strip():
                parts = [abs(self._number(name, part)) for part in text.split(":")]
                size = sum(part / 60**n for n, part in enumerate(parts))
                return -size if text.startswith("-") else size
        return np.nan

    def _number(self, name: str, text: str) -> float:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise InputError(
                f"{self.path}: {name} has '{text}' for a number. Correct it."
            ) from None


def _settings(text: str) -> dict[str, str]:
    return {name.upper(): quoted or bare for name, quoted, bare in _SETTING.findall(text)}
