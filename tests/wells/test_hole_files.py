import warnings

import lasio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.properties import seeded
from texture_dask import DataWarning, InputError
from texture_dask.wells.las import las_text, read_las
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
        name, (logs,) = read_las(path, 1.0)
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
    logs = read_las(data / "wells" / "las" / f"{name}.las", 1.0)[1][0]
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
    with pytest.warns(DataWarning, match="no collar: W2"):
        hole = load_holes(HoleFiles(tracks=[track], tops=[tops]))["W1"]
    assert hole.logs["tops"].tops.tolist() == [200]
    track.write_text("MD,X,Y,Z\n0,500,700,30\n100,500,700,-70\n")
    with pytest.raises(InputError, match="--column subsea"):
        load_holes(HoleFiles(tracks=[track]))


PETREL_PATH = (
    "# WELL TRACE FROM PETREL\n# WELL NAME: W1\n#=====\n"
    "MD X Y Z TVD DX DY AZIM_TN INCL DLS AZIM_GN\n"
    "#=====\n0 500 700 30 0 0 0 0 0 0 0\n330 500 700 -300 330 0 0 0 0 0 0\n"
)
OPENWORKS = "Well MD TVDSS TVD East North\nW1 0 30 0 500 700\nW1 330 -300 330 500 700\n"


@pytest.mark.filterwarnings("ignore::texture_dask.DataWarning")
@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (PETREL_PATH, {}),
        (PETREL_PATH, {"subsea": "Z"}),
        (OPENWORKS, {}),
        (OPENWORKS.replace(" 30 ", " -30 ").replace("-300", "300"), {}),
        ("MD,X,Y,Elevation\n0,500,700,30\n330,500,700,-300\n", {}),
        ("MD,X,Y,TVDSS\n0,500,700,30\n330,500,700,-300\n", {"elevation": "TVDSS"}),
    ],
)
def test_a_path_goes_down_whatever_the_sign_of_its_heights(tmp_path, text, columns):
    (path := tmp_path / "path.dev").write_text(text)
    (hole,) = load_holes(HoleFiles(tracks=[path], columns=columns)).values()
    assert end_of(hole).tolist() == [500, 700, -300]


@pytest.mark.parametrize("head", ["", "X Y TVDSS MD\n"])
def test_a_path_that_would_rise_is_refused(tmp_path, head):
    (path := tmp_path / "W1.txt").write_text(f"{head}500 700 30 0\n500 700 -300 330\n")
    with pytest.raises(InputError, match="other sign"):
        load_holes(HoleFiles(tracks=[path]))


@pytest.mark.filterwarnings("ignore::texture_dask.DataWarning")
def test_one_file_may_hold_the_paths_of_several_wells(tmp_path):
    (path := tmp_path / "a.txt").write_text(OPENWORKS + "W2 0 9 0 1 2\nW2 50 -41 50 1 2\n")
    holes = load_holes(HoleFiles(tracks=[path]))
    assert {name: end_of(hole)[2] for name, hole in holes.items()} == {"W1": -300, "W2": -41}


def test_a_deviation_with_no_column_of_holes_is_one_wells(load):
    hole = load(surveys="MD,INC,AZI\n0,30,90\n200,30,90\n")["007"]
    np.testing.assert_allclose(hole.path.at(np.array([200]))[0], [200, 200, 50 - 173.205], 1e-5)
    with pytest.raises(InputError, match="no column for 'hole'"):
        load(surveys="Bohrung,MD,INC,AZI\nA,0,30,90\nA,50,30,90\nB,0,30,90\n")


def test_a_collar_may_give_the_direction(load):
    hole = load("hole,x,y,z,depth,Dip,Azimuth\nA,0,0,0,150,-45,90\n")["A"]
    np.testing.assert_allclose(end_of(hole), [106.066, 0, -106.066], atol=1e-3)


def test_petrels_checkshots_of_several_wells(load):
    head = "# Petrel checkshots format\nVERSION 1\nBEGIN HEADER\nX\nY\nZ\nTWT picked\nMD\nWell\n"
    rows = '1 2 0 4e-10 30 "{0}" -999\n1 2 -100 -120 130 "{0}" 1666\n1 2 -3 -280 330 "{0}" 2500\n'
    holes = load(
        time_depth=f"{head}Interval velocity\nEND HEADER\n{rows.format('007')}{rows.format('1E3')}"
    )
    for hole in holes.values():
        np.testing.assert_allclose(hole.time_depth, [[30, 130, 330], [0, 120, 280]], atol=1e-6)


@pytest.mark.parametrize(
    ("unit", "metres"),
    [(" (cm)", 1), (" (ft.)", 30.48), (" [ftUS]", 30.480061), ("_mm", 0.1), (" (m RKB)", 100)],
)
def test_any_unit_of_length_in_a_heading(load, unit, metres):
    log = load(intervals=f"hole,From{unit},To{unit},Cu\n007,0,100,1\n")["007"].logs["Cu"]
    assert log.bases[0] == pytest.approx(metres, rel=1e-7)


@pytest.mark.filterwarnings("error::texture_dask.DataWarning")
def test_assays_with_dates_hashes_and_headings_that_sound_like_rocks(load):
    text = "hole\tsample\tfrom\tto\tdate\tLithium_ppm\tRock_Density\tLith2\n# Two runs\n"
    text += "#1\tS1\t0.000\t30.000\t11.03.2024\t12\t2700\t4\n"
    logs = load("hole,x,y,z\n#1,0,0,0\n", intervals=text)["#1"].logs
    assert logs["Lithium_ppm"].bases.tolist() == [30]
    assert [logs[name].values[0] for name in list(logs)[2:]] == [12, 2700, "4"]


@pytest.mark.parametrize(
    ("unit", "encoding", "metres"),
    [
        (".1IN", "utf-8", 0.00254),
        ("0.1in", "utf-8", 0.00254),
        ("CM", "utf-8", 0.01),
        ("\u043c", "utf-8", 1),
        ("\u043c", "cp1251", 1),
        ("\u041c", "cp1251", 1),
    ],
)
@pytest.mark.parametrize("name", ["DEPT.", "DEPT  ."])
def test_las_units_of_depth(tmp_path, unit, encoding, metres, name):
    text = LAS.format(null=-999.25, unit=unit, rows="400 1\n420 2\n440 3").replace("DEPT.", name)
    (path := tmp_path / "log.las").write_text(text, encoding)
    np.testing.assert_allclose(read_las(path, 7.0)[1][0]["GR"].bases / metres, [410, 430, 450])


@pytest.mark.parametrize(("first", "step"), [(1.25, 0), (5, 2.5)])
def test_written_las_keeps_its_units_and_the_rule_for_steps(first, step):
    samples = pd.DataFrame({"DEPT": first + 2.5 * np.arange(3), "RES": [1.0, 2, 3]})
    las = lasio.read(las_text("W1", samples, {"DEPT": "m", "RES": "ohm m"}, ""))
    assert (las.curves.RES.unit, las.well.STRT.value, las.well.STEP.value) == ("ohm.m", first, step)


@pytest.mark.filterwarnings("ignore::texture_dask.DataWarning")
@seeded
@given(
    st.permutations(range(4)),
    st.sampled_from([",", ";", "\t", "  "]),
    st.sampled_from([("", 1), (" (ft)", 0.3048), ("_cm", 0.01)]),
    st.sampled_from([("TVDSS", -1), ("Elevation", 1)]),
    st.none() | st.integers(0, 11),
)
def test_a_track_reads_back_in_any_spelling_and_a_slip_is_refused(
    tmp_path, order, delimiter, unit, height, slip
):
    points = np.array([[500.0, 700, 30, 0], [520, 705, -60, 100], [560, 730, -140, 200]])
    cells = np.char.mod("%.6f", points * (1, 1, height[1], 1) / unit[1]).astype(object)
    if slip is not None:
        cells.flat[slip] = cells.flat[slip].replace("0", "O")
    headings = [name + unit[0] for name in ("East", "North", height[0], "MD")]
    lines = (delimiter.join(row[at] for at in order) for row in [headings, *cells])
    (path := tmp_path / "W1.txt").write_text("\n".join(lines))
    if slip is not None and "O" in cells.flat[slip]:
        with pytest.raises(InputError, match=f"line {slip // 4 + 2}"):
            load_holes(HoleFiles(tracks=[path]))
    else:
        hole = load_holes(HoleFiles(tracks=[path]))["W1"]
        np.testing.assert_allclose(hole.path.at(points[:, 3]), points[:, :3], atol=1e-4)


SLANTED = "hole,depth,azimuth,dip\n007,0,90,-30\n1E3,0,0,-90\n"
"""007 starts at 50 m, and falls 1 m in every 2."""


@pytest.mark.parametrize(
    "text",
    [
        "Depth (TVDSS),TWT (ms)\n-50,0\n-5,60\n",
        "TVDSS,TWT\n50,0\n5,60\n",
        "TVD,TWT [s]\n0,0\n45,0.06\n",
        "Elevation,Two-way time\n50,0\n5,60\n",
        "MD,Time (1-way)\n0,0\n90,30\n",
        "# Unit in depth: ft\nMD,TVD,TWT\n0,0,0\n295.2756,147.6,60\n",
    ],
)
def test_a_time_depth_table_is_in_the_depth_and_time_that_it_states(load, text):
    hole = load(surveys=SLANTED, time_depth=text)["007"]
    np.testing.assert_allclose(hole.time_depth, [[0, 90], [0, 60]], atol=1e-4)


@pytest.mark.parametrize(("index", "depths"), [("TVD", (10, 20)), ("TVDSS", (-40, -30))])
def test_a_las_file_is_indexed_as_it_says(load, index, depths):
    text = LAS.format(null=-999.25, unit="M", rows="{} 1\n{} 2".format(*depths))
    log = load(surveys=SLANTED, las=text.replace("DEPT", index))["007"].logs["GR"]
    np.testing.assert_allclose(log.bases, [30, 50])
    with pytest.raises(InputError, match="TIME, a time"):
        load(las=text.replace("DEPT.M", "TIME."))


@pytest.mark.parametrize("curve", ["Facies.", "LFP."])
def test_a_code_holds_down_to_the_next_row(load, curve):
    text = LAS.format(null=-999.25, unit="M", rows="0 1\n120 3\n140 1\n200 -999.25")
    (log,) = load(las=text.replace("GR.API", curve).replace("~C", "STEP.M 0 :\n~C"))[
        "007"
    ].logs.values()
    assert (log.tops.tolist(), log.bases[-1]) == ([0, 120, 140], 200)
    assert log.values.tolist() == ["1", "3", "1"]


LAS_3 = "~Version\nVERS. 3.0 :\nDLM . {} :\n~Well\nNULL. -999.25 :\nWELL. 007 :\n{}"
CURVES = "DEPT.M :\nGR.API :\nRHOB.G/C3 :\n"
RUN = "~Log_Definition[{0}]\n" + CURVES + "~Log_Data[{0}] | Log_Definition[{0}]\n{1}\n"


@pytest.mark.parametrize(
    ("delimiter", "sections"),
    [
        ("SPACE", f"~LOG_DEFINITION\n{CURVES}~LOG_DATA | LOG_DEFINITION\n0 80 2.5\n1 90 2.6"),
        ("COMMA", RUN.format(1, "0,80,2.5\n1,90,2.6\n2,,")),
        ("COMMA", RUN.format(1, "0,80,2.5") + RUN.format(2, "1,90,2.6")),
        (
            "TAB",
            f"~Curve\n{CURVES}WHEN. : {{YYYY-MM-DD hh:mm}}\n~Ascii\n"
            "0\t80\t2.5\t2020-01-02 10:00\n1\t90\t2.6\t2020-01-02 10:01",
        ),
    ],
)
def test_las_3_in_any_layout(load, delimiter, sections):
    logs = load(las=LAS_3.format(delimiter, sections))["007"].logs
    assert (logs["GR"].values.tolist(), logs["RHOB"].values.tolist()) == ([80, 90], [2.5, 2.6])


def test_las_3_with_no_log_is_refused(load):
    sections = "~Tops_Definition\nTOPN. :\nTOPT.M :\n~Tops_Data | Tops_Definition\nA,5\n"
    with pytest.raises(InputError, match="no log against depth, only TOPS_DATA"):
        load(las=LAS_3.format("COMMA", sections))


def test_each_well_gets_its_own_tops_and_logs(load):
    holes = load(tops="Well,Name,TVDSS\n007,Chalk,-20\n1e3,Chalk,-10\n007,Salt,0\n")
    assert [hole.logs["tops"].tops.tolist() for hole in holes.values()] == [[30, 50], [50]]
    with pytest.raises(InputError, match="names B, and belongs to none"):
        load("hole,x,y,z\nA,0,0,0\n", tops="Well,Name,MD\nB,Chalk,20\n")
    with pytest.raises(InputError, match="names 0012, and belongs to none"):
        load("hole,x,y,z\nA,0,0,0\n", las=LAS.format(null=-999.25, unit="M", rows="0 1\n1 2"))


@pytest.mark.parametrize("heading", ["Au", "Au_ppm", "FE2O3", "Cu (FA)"])
def test_a_grade_is_never_negative(load, heading):
    rows = "".join(f"007,{n},{n + 1},{v}\n" for n, v in enumerate((0.5, -0.01, -99, -5555)))
    with pytest.warns(DataWarning, match="negative grades"):
        holes = load(intervals=f"hole,from,to,{heading}\n{rows}")
    assert holes["007"].logs[heading].values.tolist() == [0.5]


@pytest.mark.parametrize("head", ["", "x y tvd md\n"])
def test_paths_may_come_in_named_blocks(tmp_path, head):
    block = "WELLNAME: '{0}'\n" + head + "{1} 7 -30 0\n{1} 7 70 100\n-999\n"
    (path := tmp_path / "paths.dev").write_text(block.format("A 1", 5) + block.format("B", 6))
    holes = load_holes(HoleFiles(tracks=[path]))
    assert {n: end_of(h).tolist() for n, h in holes.items()} == {
        "A 1": [5, 7, -70],
        "B": [6, 7, -70],
    }


def test_a_files_foot_is_the_surveys(load):
    holes = load("hole,X (ftUS),Y (ftUS),z\nA,3100000,13800000,0\n", {"map_metres": 0.3048})
    np.testing.assert_allclose(holes["A"].collar[:2] / 0.3048, [3100000, 13800000], rtol=1e-12)


def test_depth_starts_at_the_kelly_bushing(load):
    holes = load("Well,X,Y,Elevation,KB\nA,0,0,300,308\nB,0,0,300,\nC,0,0,300,8\n")
    assert [hole.collar[2] for hole in holes.values()] == [308, 300, 308]


@pytest.mark.parametrize(
    "text",
    [
        "Well,Top MD,Base MD,Cu\n007,5,15,1\n007,15,25,2\n",
        "Well,Top (TVDSS),Base (TVDSS),Cu\n007,-45,-35,1\n007,-35,-25,2\n",
        "hole,depth,Cu\n007,20,2\n007,10,1\n",
    ],
)
def test_intervals_by_other_names_and_readings_at_points(load, text):
    log = load(intervals=text)["007"].logs["Cu"]
    np.testing.assert_allclose([log.tops, log.bases, log.values], [[5, 15], [15, 25], [1, 2]])


@pytest.mark.parametrize("heading", ["Unit", "Member"])
def test_na_is_the_name_of_a_unit_and_no_value_among_assays(load, heading):
    text = f"hole,from,to,{heading},Cu\n007,0,10,NA,NA\n007,10,20,,1\n007,20,30,NB,2\n"
    logs = load(intervals=text)["007"].logs
    assert (logs[heading].values.tolist(), logs[heading].tops.tolist()) == (["NA", "NB"], [0, 20])
    assert logs["Cu"].values.tolist() == [1, 2]


def test_logs_are_pooled_only_in_one_unit(tmp_path):
    def load_with(unit):
        for name, own, value in (("007", "G/CC", 2.5), ("1E3", unit, 2600)):
            text = LAS.format(null=-999.25, unit="M", rows=f"0 {value}").replace("0012", name)
            (tmp_path / f"{name}.las").write_text(text.replace("GR.API", f"RHOB.{own}"))
        (collars := tmp_path / "collars.csv").write_text(COLLARS)
        return load_holes(HoleFiles([collars], las=sorted(tmp_path.glob("*.las"))))

    assert load_with("kg/m3")["1E3"].logs["RHOB"].values == pytest.approx([2.6])
    with pytest.raises(InputError, match="cannot be pooled"):
        load_with("CPS")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"surveys": "hole,depth,azimuth,dip\n007,0,0,60\n1E3,0,0,-60\n"}, "--down negative"),
        ({"intervals": "hole,from,to,Cu\n007,0,295,1\n1E3,0,296,2"}, "a foot to a metre"),
    ],
)
def test_what_would_misplace_holes_is_refused(load, files, message):
    with pytest.raises(InputError, match=message):
        load(**files)


def test_a_bare_column_of_wells_is_obeyed(tmp_path):
    (path := tmp_path / "a.txt").write_text("A 1 2 0 0\nA 1 2 90 90\nB 3 3 0 0\nB 3 3 50 50\n")
    holes = load_holes(HoleFiles(tracks=[path]))
    assert {name: end_of(hole)[2] for name, hole in holes.items()} == {"A": -90, "B": -50}
