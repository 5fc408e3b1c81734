import json

import numpy as np
import pytest

import texture_dask as td
from support.mt import edi_text
from support.runs import QUICK, write_survey
from support.segy import mapped_headers, write_segy
from texture_dask.cli.main import main

FILES = {
    "collars": ("hole,x,y,z (ft)\nA,1,2,100\nB,3,4,200\n", "collar elevations", "30.48 to 60.96 m"),
    "surveys": ("MD,INC,AZI\n0,30,90\n200,40,90\n", "below the horizontal", "50 to 60 degrees"),
    "intervals": ("hole,from,to,Cu\n# a\nA,0,2,5\n", "skipped as a comment", "line 2"),
    "track": ("MD X Y TVDSS\n0 1 2 -30\n90 1 2 60\n", "end elevations", "-60 m"),
    "tops": ("MD,Marker\n100,Chalk\n", "tops", "Chalk"),
    "time-depth": ("MD,OWT (s)\n0,0\n90,0.03\n", "two-way times", "0 to 60 ms"),
    "las": ("~V\nVERS. 2.0 :\n~C\nDEPT.FT :\nGR.API :\n~A\n0 5\n1 6\n", "unit of depth", "FT"),
    "edi": (edi_text("A", np.ones(1), np.ones((1, 2, 2))), "stations", "1: A"),
    "table": ("Name X Y Z\nTop 1 2 3\nTop 4 5 6\nTop 7 8 9\n", "column 4", "'Z', 3 to 9"),
    "settings": ("dip:\n  max: 2\n", "dip.max", "2"),
}


@pytest.fixture
def info(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["info", *map(str, arguments), "--json"])
        assert not stop.value.code
        return json.loads(capsys.readouterr().out)

    return call


@pytest.mark.parametrize("kind", FILES)
def test_info_tells_each_kind_of_file_and_how_it_is_read(info, tmp_path, kind):
    text, fact, value = FILES[kind]
    (path := tmp_path / ("a.yaml" if kind == "settings" else "a.txt")).write_text(text)

    found = info(path)

    assert (found["kind"], found["detected"][fact]) == (kind, value)


def test_info_places_a_horizon_or_a_polygon_on_a_survey(info, tmp_path):
    survey = write_segy(tmp_path / "a.sgy", headers=mapped_headers)
    (path := tmp_path / "a.txt").write_text("1 10 -8\n3 10 -12\n1 12 -16\n")

    horizon, polygon = (info(path, "--survey", survey, *kind) for kind in ([], ["--as", "polygon"]))

    assert horizon["detected"]["z"] == "column 3, as negative times, in ms"
    assert horizon["detected"]["time"] == "8 to 16 ms"
    assert polygon["detected"]["traces inside"] == "6 of 12"


@pytest.mark.slow
def test_the_report_draws_the_region(tmp_path):
    source = write_survey(tmp_path / "a.sgy")
    seismic = td.open_seismic(source)
    inlines, crosslines = (seismic[dim].values[[0, -1]] for dim in ("inline", "crossline"))
    corners = [(inlines[i], crosslines[x]) for i, x in ((0, 0), (0, 1), (1, 1), (1, 0))]
    rows = "".join(f"{i},{x},{float(seismic[seismic.dims[-1]][3])}\n" for i, x in corners)
    (path := tmp_path / "<top>.csv").write_text(f"inline,crossline,z\n{rows}")

    run = td.run(source, tmp_path / "out", settings=QUICK | {"region.top": str(path)})

    assert (run.folder / "figures" / "region.png").stat().st_size > 5000
    assert "Top: &lt;top&gt;.csv" in (run.folder / "report.html").read_text()
