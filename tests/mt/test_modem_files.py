from dataclasses import replace

import numpy as np
import pytest

from texture_dask import InputError
from texture_dask.mt import modem_runs
from texture_dask.mt.meshes import Mesh
from texture_dask.mt.modem_data import data_text, read_data, read_predicted, station_codes
from texture_dask.mt.modem_models import covariance_text, model_text, read_covariance, read_model
from texture_dask.mt.problems import InverseProblem
from texture_dask.mt.synthetic import stations

MESH = Mesh((np.array([1.0, 2]), np.array([3.0, 4, 5]), np.array([6.0, 7, 8, 9])), (-1, -2, -3))
# The hundreds count northwards, the tens eastwards and the units down.
PLACE_CODES = np.indices(MESH.shape).T @ (100, 10, 1)
MODEL = PLACE_CODES.T.astype(float)
DATA = stations(np.array([0.0]), np.array([1.0, 5.0]), np.array([0.0012345678, 1.0])).floored(
    0.1, 1
)


def saved(folder, text):
    (folder / "file").write_text(text)
    return folder / "file"


def rows_of(text, factor=1.0, sign=1):
    rows = [line.split() for line in text.splitlines() if line.strip()[:1].isdigit()]
    scale = {"Z": factor, "T": 1.0}
    return {
        (float(r[0]), r[1], r[7]): [
            *map(float, r[2:7]),
            *np.array(r[8:11], float) * (1, sign, 1) * scale[r[7][0]],
        ]
        for r in rows
    }


@pytest.mark.parametrize(
    ("name", "factor", "sign"),
    [
        ("paralana/modem/ModEM_Data.dat", 1, 1),
        ("block2/de.dat", 1e-3, -1),
        ("block2/fwd.dat", 1e-3, -1),
        ("block2/de_mini.dat", 1 / (4e-4 * np.pi), -1),
    ],
)
def test_real_data_survive_reading_and_writing(data, name, factor, sign):
    path = data / "mt" / name
    expected, found = rows_of(path.read_text(), factor, sign), rows_of(data_text(read_data(path)))
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), 1e-6)


@pytest.mark.parametrize("name", ["block2/mi.ws", "paralana/modem/Modular_MPI_NLCG_004.rho"])
def test_real_models_survive_reading_and_writing(data, name):
    path = data / "mt" / name
    expected, found = (
        np.array(text.split("\n", 2)[2].split(), float)
        for text in (path.read_text(), model_text(*read_model(path)))
    )
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("name", ["block2/example.cov", "paralana/modem/covariance.cov"])
def test_real_covariances_survive_reading_and_writing(data, tmp_path, name):
    first = read_covariance(data / "mt" / name)
    np.testing.assert_equal(
        vars(read_covariance(saved(tmp_path, covariance_text(first)))), vars(first)
    )
    assert len(np.unique(first.masks)) > 1


def test_real_results_give_their_published_misfit(data):
    folder = data / "mt" / "paralana" / "modem"
    observed = read_data(folder / "ModEM_Data.dat")
    predicted = read_predicted(folder / "Modular_MPI_NLCG_004.dat", observed)
    assert observed.rms(predicted) == pytest.approx(4.477, abs=0.001)
    rms = modem_runs.read_log(data / "mt" / "block2" / "example.BLOCK2_NLCG.log")
    assert (len(rms), rms[0], round(rms[-1], 3)) == (36, 10.162304, 1.687)


def test_real_air_and_stations_agree_on_the_axes(data):
    """The model's topography, its masks and the stations' heights come from three files."""
    folder = data / "mt" / "paralana" / "modem"
    mesh, model = read_model(folder / "ModEM_Model_File.rho")
    np.testing.assert_array_equal(model > 20, read_covariance(folder / "covariance.cov").masks == 0)
    places = read_data(folder / "ModEM_Data.dat").places
    assert (mesh.sample(model, places) < 20).all()
    assert not (mesh.sample(model, places - (0, 0, 0.01)) < 20).any()


def test_a_3d_model_runs_north_to_south_then_west_to_east_then_down(tmp_path):
    text = model_text(MESH, MODEL)
    rows = [list(map(float, line.split())) for line in text.splitlines()[2:] if line]
    assert rows[:3] == [[1, 2], [3, 4, 5], [6, 7, 8, 9]]
    assert rows[3:7] == [[100, 0], [110, 10], [120, 20], [101, 1]]
    assert rows[-2] == [-1, -2, -3]
    np.testing.assert_array_equal(read_model(saved(tmp_path, text))[1], MODEL)


def test_a_2d_model_runs_left_to_right_then_down(tmp_path):
    text = model_text(Mesh((np.ones(1), *MESH.widths[1:]), MESH.origin), MODEL[:1])
    assert text.splitlines()[:4] == ["3 4 LOGE", "3 4 5", "6 7 8 9", "0"]
    assert list(map(float, text.splitlines()[5].split())) == [1, 11, 21]
    np.testing.assert_array_equal(read_model(saved(tmp_path, text))[1], MODEL[:1])


@pytest.mark.parametrize(("scale", "value"), [("LOG10", "2"), ("LINEAR", "1D2"), ("", "100")])
def test_other_scales_and_a_missing_origin(tmp_path, scale, value):
    mesh, model = read_model(saved(tmp_path, f"#\n2 1 1 0 {scale}\n1 3\n6\n5\n{value} {value}\n"))
    np.testing.assert_allclose(np.exp(model), 100)
    assert mesh.origin == (-2, -3, 0)


def test_the_files_of_an_inversion_avoid_modems_traps():
    labels = np.zeros(MESH.shape, np.uint8)
    labels[1, 0], labels[0, 2, 3] = 9, 255
    problem = InverseProblem(MESH, DATA, MODEL / 100, labels, ((0, 9),), labels < 0, 1, 7)
    files = modem_runs.input_files(problem, 0.25)
    assert set(files) == set(modem_runs.ARGUMENTS[2:])

    lines = files["domains.cov"].splitlines()[16:]
    assert lines[0] == "2 3 4"
    assert lines[5:10] == ["1", "1 19 0.0000", "1 1", "19 1 1", "1 1 1"]
    assert lines[-6:-2] == ["4 4", "19 1 1", "1 1 265", "3 3"]
    values = [line[36:] for line in files["inverse.ctl"].splitlines()]
    assert all("." in value for value in values[1:7])
    assert (float(values[5]), values[7]) == (1, "7")
    forward = files["forward.ctl"].splitlines()
    assert [float(line[48:]) for line in forward[2:4]] == [100, 1e-7]
    assert "#" in forward[6][:48]
    assert [line[48:] for line in forward[6:]] == ["#", "fixed height", "12 0.012"]


def test_2d_data_start_at_the_left_edge_and_come_back_from_rounded_periods(tmp_path):
    text = data_text(DATA, left_edge=-2)
    assert [line.split()[5:8:2] for line in text.splitlines()[8:10]] == [
        ["3.000", "TE"],
        ["7.000", "TE"],
    ]
    rounded = saved(tmp_path, text.replace("1.234568E-03", "0.001235"))
    np.testing.assert_allclose(read_predicted(rounded, DATA), DATA.values, 1e-6)


def test_station_codes_are_short_plain_and_distinct():
    codes = station_codes(replace(DATA, names=("line 1, site/01", "line 1, site/02")))
    assert codes == ["line_1__site", "line_1__si_2"]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_model, model_text(MESH, MODEL)[:200], "not a whole ModEM model"),
        (read_model, model_text(MESH, MODEL).replace("LOGE", "LINEAR"), "not positive"),
        (read_covariance, "\n" * 16 + "2 2 2 0.3", "not a whole 3D ModEM covariance"),
        (read_data, data_text(DATA).replace("[mV/km]", "[uV/m]"), "line 3: .* known units"),
        (read_data, data_text(DATA)[:-20], "line 16: this is not a row"),
        (read_data, data_text(DATA).replace("S02", "S01"), "line 11: the row repeats"),
        (read_data, "station,x\n", "holds no ModEM data"),
    ],
    ids=range(7),
)
def test_damaged_files_are_refused(tmp_path, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))
