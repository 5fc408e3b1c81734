import warnings

import numpy as np
import pytest

from texture_dask import DataWarning, InputError
from texture_dask.wells.las import read_las
from texture_dask.wells.loading import HoleFiles, load_holes
from texture_dask.wells.shells import read_shell

COLLARS = "BHID,X,Y,Z,EOH\n007,100,200,50,90\n1E3,300,400,60,90\n"
LAS = """~V
VERS. 2.0 :
WRAP. NO :
~W
NULL. {null} :
WELL. 0012 : WELL
~C
DEPT.{unit} :
GR.API :
~A
{rows}
"""


@pytest.fixture
def load(tmp_path):
    def call(collars=COLLARS, options=None, **texts):
        files = {}
        for kind, text in {"collars": collars, **texts}.items():
            files[kind] = [tmp_path / f"007_{kind}.txt"]
            files[kind][0].write_text(text, encoding="utf-8")
        return load_holes(HoleFiles(**files, **options or {}))

    return call


def end_of(hole):
    return hole.path.at(np.array([hole.length]))[0]


def test_a_spreadsheets_dialect_is_read_and_names_stay_text(load):
    text = "\ufeffAssays 2024\r\nHoleID;Depth_From;Depth_To;Au;Rock\r\n"
    text += "007;0;1,5;<0,02;NA\r\n007;1,5;3;2,5;01\r\n007;3;4;lost;NA\r\n1E3;0;2;;\r\n007;4;5;7"
    with pytest.warns(DataWarning) as caught:
        holes = load(intervals=text)
    assert list(holes) == ["007", "1E3"]
    assert holes["007"].logs["Au"].values.tolist() == [0.01, 2.5, 7]
    assert holes["007"].logs["Rock"].values.tolist() == ["NA", "01", "NA"]
    assert "'<0,02' in Au" in str(caught[0].message)
    assert "'lost' in Au" in str(caught[1].message)


@pytest.mark.filterwarnings("ignore::texture_dask.DataWarning")
@pytest.mark.parametrize(("heading", "angle"), [("Dip", -60), ("Dip", 60), ("Inclination", 30)])
def test_every_convention_of_dip_gives_the_same_hole(load, heading, angle):
    hole = load(surveys=f"hole,depth,azimuth,{heading}\n007,0,90,{angle}\n")["007"]
    np.testing.assert_allclose(end_of(hole), [145, 200, 50 - 45 * np.sqrt(3)])


def test_a_remark_over_two_lines_and_a_total_are_not_rows(load):
    text = 'hole,from,to,note,Cu\n007,0,1,"broken,\n1,2,wet",5\n007,1,2,3" vein,6\nTotal,1,3,,11'
    assert load(intervals=text)["007"].logs["Cu"].values.tolist() == [5, 6]


def test_an_upward_hole_needs_only_the_sign_of_down(load):
    surveys = "hole,depth,azimuth,dip\n007,0,0,90\n1E3,0,0,90\n"
    assert end_of(load(surveys=surveys, options={"down": "negative"})["007"])[2] == 140


def test_a_unit_in_a_heading_or_under_it_is_obeyed(load):
    for top in ("hole,from (ft),to_ft,Cu\n", "hole,from,to,Cu\n,ft,ft,\n"):
        assert load(intervals=top + "007,0,100,1\n")["007"].logs["Cu"].bases == [30.48]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("007,0,10,1\n007,8,12,2", r"overlapping intervals: 007 \(line 3\)"),
        ("007,0,10,1\n1E3,8,2,2", r"greater one: 1E3 \(line 3\)"),
        ("007,0,10,1\n7,0,2,2", "no collar: 7"),
        ("007,0,295,1\n1E3,0,296,2", "ratio of a foot to a metre: 007, 1E3"),
    ],
)
def test_a_fault_in_the_intervals_is_named(load, rows, message):
    with pytest.warns(DataWarning, match=message):
        load(intervals="hole,from,to,Cu\n" + rows)


def test_an_unknown_heading_is_listed_and_can_be_named(load):
    collars = COLLARS.replace("BHID", "Bohrung")
    with pytest.raises(InputError, match=r"Bohrung,X.*--column hole=HEADING"):
        load(collars)
    assert list(load(collars, {"columns": {"hole": "Bohrung"}})) == ["007", "1E3"]


@pytest.mark.parametrize(
    "text", ["0 0\n90 0.06\n90 0.06\n", "TWT (ms),MD\n60,90\n0,0\n", "MD\tOWT\n0\t0\n90\t30\n"]
)
def test_times_become_two_way_milliseconds(load, text):
    np.testing.assert_allclose(load(time_depth=text)["007"].time_depth, [[0, 90], [0, 60]])


@pytest.mark.parametrize("null", [-999, 0])
def test_las_nulls_feet_order_and_name(tmp_path, null):
    path = tmp_path / "log.las"
    path.write_text(LAS.format(null=null, unit="F", rows=f"30 {null}\n20 -999.25\n10 6\n0 5"))
    with pytest.warns(DataWarning):
        name, logs = read_las(path, 1.0)
    assert name == "0012"
    assert logs["GR"].values.tolist() == [5, 6]
    np.testing.assert_allclose(logs["GR"].bases, [1.524, 4.572])


@pytest.mark.parametrize(
    ("unit", "rows", "message"),
    [
        ("M", "0 5\n1\n2\n3 8", "line 12"),
        ("MS", "0 5\n1 6", "indexed in 'MS'"),
        ("M", "", "no rows"),
    ],
)
def test_a_las_file_that_would_be_misread_is_refused(tmp_path, unit, rows, message):
    (path := tmp_path / "log.las").write_text(LAS.format(null=-999.25, unit=unit, rows=rows))
    with pytest.raises(InputError, match=message):
        read_las(path, 1.0)


@pytest.mark.filterwarnings("ignore::texture_dask.DataWarning")
@pytest.mark.parametrize(
    ("name", "rows", "curves", "nulls"),
    [
        ("sample_wrapped", 5, 35, 20),
        ("1001178549", 5, 26, 75),
        ("autodepthindex_FT", 101, 1, 0),
        ("comma_decimal_mark", 3, 7, 0),
        ("null_policy_null", 3, 7, 2),
        ("mnemonic_duplicate", 3, 7, 0),
        ("6038187_v1.2_short", 121, 8, 0),
        ("sample_3.0", 3, 14, 0),
    ],
)
def test_real_las_files_load(data, name, rows, curves, nulls):
    logs = read_las(data / "wells" / "las" / f"{name}.las", 1.0)[1]
    assert len(logs) == curves
    assert sum(log.values.size for log in logs.values()) == rows * curves - nulls


@pytest.mark.parametrize(
    ("site", "suffix", "metres", "count", "log", "assays"),
    [
        ("forrestania", "", 1, 100, "Ni_ppm", None),
        ("babbitt", "_BABBITT", 0.3048, 399, "CU", 23_685),
    ],
)
def test_real_hole_tables_load(data, site, suffix, metres, count, log, assays):
    collars, surveys, intervals = (
        [data / "wells" / site / f"{name}{suffix}.csv"] for name in ("collar", "survey", "assay")
    )
    with warnings.catch_warnings(action="ignore"):
        holes = load_holes(HoleFiles(collars, surveys, intervals=intervals, metres=metres))
    logged = [hole for hole in holes.values() if log in hole.logs]
    assert len(holes) == count
    assert logged
    assert all(end_of(hole)[2] < hole.collar[2] and hole.length < 2000 for hole in logged)
    assert assays in (None, sum(hole.logs[log].values.size for hole in logged))


def test_a_real_shell_encloses_the_volume_that_its_faces_imply(data):
    shell = read_shell(data / "wells" / "babbitt" / "Mpz.stl", 1, 1)
    low, high = shell.triangles.min(axis=(0, 1)), shell.triangles.max(axis=(0, 1))
    x, y = np.meshgrid(*(np.arange(low[n], high[n], 60) for n in (0, 1)))
    inside, leaks = shell.contains(x, y, np.arange(high[2], low[2], -10))
    volume = abs(np.linalg.det(shell.triangles - (low + high) / 2).sum()) / 6
    assert inside.sum() * 60 * 60 * 10 == pytest.approx(volume, rel=0.01)
    assert leaks.mean() < 0.001


def test_headings_place_the_columns_of_a_track_and_of_tops(tmp_path):
    track, tops = tmp_path / "W1.track", tmp_path / "W1_tops.csv"
    track.write_text("MD (ft),TVDSS,X,Y\n0,-30,500,700\n1000,274.8,500,700\n")
    tops.write_text("Well,Remark,Name,MD\nW1,poor,Chalk,200\nW1,,Salt,100\n")

    hole = load_holes(HoleFiles(tracks=[track], tops=[tops]))["W1"]

    assert hole.collar.tolist() == [500, 700, 30]
    assert hole.length == pytest.approx(304.8)
    assert hole.logs["tops"].tops.tolist() == [100, 200]
    assert hole.logs["tops"].values.tolist() == ["Salt", "Chalk"]

    tops.write_text("Well,Name,MD\nW1,Chalk,200\nW2,Chalk,100\n")
    with pytest.raises(InputError, match="several wells"):
        load_holes(HoleFiles(tracks=[track], tops=[tops]))
    track.write_text("MD,X,Y,Z\n0,500,700,30\n100,500,700,-70\n")
    with pytest.raises(InputError, match="--column subsea"):
        load_holes(HoleFiles(tracks=[track]))
