"""One station as impedances, as resistivities and phases, and as spectra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from support.mt import edi_text
from support.properties import seeded
from texture_dask import DataWarning, InputError
from texture_dask.mt.edi import read_edi
from texture_dask.mt.modem_data import data_text, read_data
from texture_dask.mt.soundings import FIELD_UNIT

HEAD = '>HEAD\nDATAID="A"\nLAT=-30\nLONG=139\n'
FREQUENCIES = np.array([10.0, 1.0])
TENSOR = np.array([[[1 + 2j, 30 + 40j], [-20 - 25j, 2 - 1j]], [[1j, 9 + 7j], [-6 - 8j, 1 + 1j]]])


def resistivity_text(tensor=TENSOR, parts=("XX", "XY", "YX", "YY"), folded=False, turned=0):
    text = f"{HEAD}>=MTSECT\n>FREQ //2\n10 1\n>RHOROT //2\n{turned} {turned}\n"
    for part, z in zip(("XX", "XY", "YX", "YY"), tensor.reshape(2, 4).T, strict=True):
        if part in parts:
            rho, phase = abs(z) ** 2 / (5 * FREQUENCIES), np.angle(z, deg=True)
            phase += 180 * (folded and part == "YX")
            text += ">RHO{} //2\n{} {}\n".format(part, *rho) + ">PHS{} //2\n{} {}\n".format(
                part, *phase
            )
    return text + ">END\n"


def spectra_text(order=(0, 1, 2, 3, 4), remote=True, turned=0):
    """Means over simulated fields, in which E is the tensor times H."""
    kinds = [["HX", "HY", "HZ", "EX", "EY"][at] for at in order] + ["HX", "HY"] * remote
    text = HEAD + "".join(f">{k[0]}MEAS ID= {n}.001 CHTYPE={k}\n" for n, k in enumerate(kinds, 1))
    text += f">=SPECTRASECT\nNFREQ=2\n//{len(kinds)}\n"
    text += " ".join(f"{n}.001" for n in range(1, len(kinds) + 1)) + "\n"
    random = np.random.default_rng(0)
    for frequency, z in zip(FREQUENCIES, TENSOR, strict=True):
        h, noise = random.normal(size=(2, 2, 50, 2)) @ [1, 1j]
        fields = np.vstack([h, [0.1, 0.2j] @ h, z @ h])[list(order)]
        fields = np.vstack([fields, h + noise]) if remote else fields
        power = fields @ fields.conj().T / 50
        packed = np.tril(power.real) - np.triu(power.imag, 1)
        text += f">SPECTRA FREQ={frequency} ROTSPEC={turned} AVGT=50 //{packed.size}\n"
        text += "".join(" ".join(map(str, row)) + "\n" for row in packed)
    return text + ">END\n"


@pytest.fixture
def read(tmp_path):
    def call(text):
        (path := tmp_path / "a.edi").write_text(text)
        return read_edi(path)

    return call


@seeded
@given(st.permutations(range(5)), st.booleans(), st.integers(-180, 180))
def test_every_form_gives_the_impedances(read, order, either, turned):
    expected = read(edi_text("A", 1 / FREQUENCIES, TENSOR * FIELD_UNIT, turned=turned)).values

    for text in (
        resistivity_text(folded=either, turned=turned),
        spectra_text(order, either, turned),
    ):
        assert_allclose(read(text).values[..., :4], expected[..., :4], atol=1e-8)


def test_spectra_give_the_tipper(read):
    assert_allclose(read(spectra_text()).values[:, 0, 4:], [[0.1, 0.2j]] * 2, atol=1e-9)


def test_two_modes_in_turned_axes_are_taken_to_lie_along_the_strike(read):
    with pytest.warns(DataWarning, match="no ZXX or ZYY"):
        station = read(resistivity_text(parts=("XY", "YX"), turned=20))
    assert_allclose(station.turned(20).values[:, 0, 1] / FIELD_UNIT, TENSOR[:, 0, 1])


@seeded
@given(st.sampled_from(["resistivity", "spectra", "modem"]), st.integers(0, 10**6), st.booleans())
def test_a_damaged_file_gives_the_same_values_or_is_refused(read, tmp_path, form, place, lost):
    text = spectra_text() if form == "spectra" else resistivity_text()
    reader, expected = read_edi, read(text)
    if form == "modem":
        text, reader = data_text(expected.floored(0.05, 0.01)), read_data
    lines = text.splitlines()
    at = [at for at, line in enumerate(lines) if line[:1].strip("-").isdigit() or line[:1] == "-"]
    at = at[place % len(at)]
    lines[at] = lines[at].rpartition(" ")[0] if lost else lines[at][:-1] + "O"
    (path := tmp_path / "damaged").write_text("\n".join(lines))
    try:
        found = reader(path)
    except InputError:
        return
    assert_allclose(found.values, expected.values, 1e-5)
