import numpy as np
import pytest

from support.mt import edi_text
from texture_dask import DataWarning, InputError
from texture_dask.mt.edi import read_edi
from texture_dask.mt.embedded import Embedded
from texture_dask.mt.layout import lay_out
from texture_dask.mt.placing import load_stations
from texture_dask.mt.problems import InverseProblem
from texture_dask.mt.settings import DataOptions, MeshOptions
from texture_dask.mt.soundings import FIELD_UNIT

PERIODS = np.array([0.01, 0.1, 1.0])
STRIKE_TENSOR = np.array([[1e-9, 3 + 3j], [-1 - 1j, 1e-9]]) * np.ones((3, 1, 1)) / 100


def seen_from(degrees):
    """The tensor in axes that lie clockwise of its strike, from the fields that it relates."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.array([[cos, -sin], [sin, cos]])
    return np.linalg.solve(axes, STRIKE_TENSOR @ axes)


def laid_out(files, mesh=(), **options):
    choice = DataOptions(files=files, **options)
    return lay_out(*load_stations(choice, None, (1, 1), False), choice, MeshOptions(**dict(mesh)))


@pytest.mark.parametrize(
    ("name", "place", "count", "first", "tipper"),
    [
        ("paralana/edi/pb23c.edi", (-30.213338, 139.73099, 42), 43, 24.60837 + 32.01538j, False),
        ("east-tennant/ET001.edi", (-19.2411175, 136.355423, 224), 88, 595.1 + 455.1j, True),
    ],
)
def test_real_edi_values(data, name, place, count, first, tipper):
    station = read_edi(data / "mt" / name)
    np.testing.assert_allclose([*station.degrees[0], -station.places[0, 2]], place, 1e-8)
    assert (len(station.periods), station.present[..., 4:].any()) == (count, tipper)
    assert station.values[0, 0, 1] / FIELD_UNIT == pytest.approx(first)


def test_real_stations_land_where_modems_file_has_them(data):
    folder = data / "mt" / "paralana"
    found = [
        load_stations(DataOptions(files=files), "EPSG:28354", (1, 1), True)
        for files in (folder / "edi", folder / "modem" / "ModEM_Data.dat")
    ]
    edi, modem = (frame.to_map(one.places)[:, :2] for one, frame in found)
    np.testing.assert_allclose(edi - edi.mean(axis=0), modem - modem.mean(axis=0), atol=2)
    # West of the zone's meridian in the south, true north is anticlockwise of the grid's.
    assert found[0][1].azimuth == pytest.approx(-1.28 * np.sin(np.radians(30.2)), abs=0.02)


def test_real_stations_with_unlike_frequencies_and_gaps(data):
    layout = laid_out(
        data / "mt" / "east-tennant", {"dimensions": 3}, components="all", per_decade=2
    )
    assert len(layout.data.periods) <= 16
    assert (layout.data.present[..., 1].sum(axis=0) >= 12).tolist() == [True] * 12
    assert np.nanmax(abs(layout.data.values[..., 4:])) < 100


def test_a_profile_is_turned_to_its_strike(tmp_path):
    """The strike is 30 degrees, the line runs at 120, and each file has axes of its own."""
    rows = ["Site;East;North"]
    for n, turned in enumerate((0, 75, -20)):
        text = edi_text(f"s{n}", PERIODS, seen_from(turned - 30), turned=turned)
        (tmp_path / f"{n}.EDI").write_text(text)
        rows.append(f"S{n};{500 * n * np.sin(np.radians(120)):.6f};{-250 * n}")
    (tmp_path / "places.csv").write_text("\n".join(rows))

    layout = laid_out(tmp_path, positions=tmp_path / "places.csv", error_floor=0.1)

    assert layout.mesh.is_2d
    np.testing.assert_allclose(layout.data.places[:, 1], [-500, 0, 500], atol=1e-3)
    np.testing.assert_allclose(layout.data.values[..., 1], 0.03 + 0.03j, 1e-6)
    np.testing.assert_allclose(layout.data.values[..., 2], -0.01 - 0.01j, 1e-6)
    np.testing.assert_allclose(layout.data.errors[..., 1:3], 0.001 * np.sqrt(6), 1e-6)
    skin = 503 * np.sqrt(5e-4 * 2 / (8e-7 * np.pi**2))
    assert min(layout.mesh.edges(1)[-1], layout.mesh.edges(2)[-1]) > 1.4 * skin


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.lower().replace("\n>", "\n>!note!\n  >").encode(),
        lambda text: (
            text.replace("e-", "D-").replace(" -", "-").replace("=-30.0", " = -30:0").encode()
        ),
    ],
)
def test_an_edi_as_people_save_it(tmp_path, saved):
    text = edi_text("a", PERIODS, seen_from(10))
    (tmp_path / "clean.edi").write_text(text)
    (tmp_path / "saved.edi").write_bytes(saved(text))
    np.testing.assert_equal(*(vars(read_edi(tmp_path / f"{n}.edi")) for n in ("saved", "clean")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: text.index(">ZYXI") + 30], "ZYXI does not hold 3 numbers"),
        (lambda text: text.replace(">Z", ">SPECTRA"), "has no >ZXYR"),
        (lambda text: text + text, "several stations"),
        (lambda text: text.replace("LAT=-30.0", ""), "no latitude and longitude"),
    ],
)
def test_faulty_edis_are_refused(tmp_path, change, message):
    (tmp_path / "a.edi").write_text(change(edi_text("a", PERIODS, STRIKE_TENSOR)))
    with pytest.raises(InputError, match=message):
        laid_out(tmp_path)


def modem_file(path, angle, comment="# From the field"):
    """The second and third stations lie along x and y from the first."""
    head = f"{comment}\n#\n> Full_Impedance\n> exp(+i\\omega t)\n> Ohm\n> {angle}\n> 0 0\n> 1 3\n"
    rows = [
        f"{PERIODS[0]} {name} 0 0 {x} {y} 0 Z{part} {z.real} {z.imag} 0.001\n"
        for name, x, y in (("A", 0, 0), ("B", 900, 0), ("C", 0, 600))
        for part, z in zip(("XX", "XY", "YX", "YY"), seen_from(angle)[0].ravel(), strict=True)
    ]
    path.write_text(head + "".join(rows))
    return path


@pytest.mark.parametrize("own_mesh", [False, True])
def test_a_modem_files_angle_turns_its_responses_and_not_its_stations(tmp_path, own_mesh):
    (tmp_path / "m.rho").write_text("#\n2 1 1 0\n2000 2000\n4000\n100\n9 9\n")
    mesh = {"file": tmp_path / "m.rho"} if own_mesh else {"azimuth": 0}
    with pytest.warns(DataWarning, match="angle of 40 degrees"):
        layout = laid_out(modem_file(tmp_path / "a.dat", 40), mesh, components="impedance")
    places = layout.frame.to_map(layout.data.places)[:, :2]
    np.testing.assert_allclose(places, [[0, 0], [0, 900], [600, 0]], atol=1e-6)
    assert layout.frame.azimuth == 0
    np.testing.assert_allclose(layout.data.values[0, 0, :4], seen_from(0)[0].ravel(), atol=1e-9)


@pytest.mark.parametrize("source", ["setting", "model", "the demo of 0.1"])
def test_the_azimuth_of_a_modem_files_axes(tmp_path, source):
    (tmp_path / "m.rho").write_text("#\n2 1 1 0\n2000 2000\n4000\n100\n9 9\n-2000 -2000 0\n90\n")
    if source == "the demo of 0.1":
        layout = laid_out(modem_file(tmp_path / "a.dat", 90, "# Written by texture-dask"))
    elif source == "model":
        layout = laid_out(modem_file(tmp_path / "a.dat", 0), {"file": tmp_path / "m.rho"})
    else:
        layout = laid_out(modem_file(tmp_path / "a.dat", 0), azimuth=90)
    places = layout.frame.to_map(layout.data.places)[:, :2]
    np.testing.assert_allclose(places, [[0, 0], [900, 0], [0, -600]], atol=1e-6)


def test_the_opposite_sign_convention_is_noticed(tmp_path):
    (tmp_path / "a.edi").write_text(edi_text("a", PERIODS, STRIKE_TENSOR.conj()))
    with pytest.warns(DataWarning, match="are conjugated"):
        found = laid_out(tmp_path, {"cell": 100})
    for mended in (found, laid_out(tmp_path, {"cell": 100}, conjugate=True)):
        np.testing.assert_allclose(np.angle(mended.data.values[..., 1], deg=True), 45)
    (tmp_path / "a.edi").write_text(edi_text("a", PERIODS, STRIKE_TENSOR))
    with pytest.raises(InputError, match="no earth gives"):
        laid_out(tmp_path, {"cell": 100}, conjugate=True)


def test_a_real_modem_mesh_keeps_its_air_and_is_not_for_the_embedded_engine(data):
    folder = data / "mt" / "paralana"
    mesh = {"file": folder / "modem/ModEM_Model_File.rho"}
    layout = laid_out(folder / "modem/ModEM_Data.dat", mesh)
    start = layout.half_space(40)
    assert layout.mesh.origin == (-15500, -21500, -67)
    np.testing.assert_allclose(np.exp(np.unique(start)), [40, 1e12], 1e-3)
    with pytest.raises(InputError, match="has topography"):
        Embedded().check(
            InverseProblem(layout.mesh, layout.data, start, None, (), layout.frozen, 1, 1)
        )
    with pytest.raises(InputError, match="EDI files do not say where"):
        laid_out(folder / "edi", mesh)
