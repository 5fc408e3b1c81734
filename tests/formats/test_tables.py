import numpy as np
import pytest
from numpy.testing import assert_array_equal

from texture_dask.errors import InputError
from texture_dask.formats.tables import read_table

CLEAN = "x,y,z\n605000.5,6073000,1200.25\n605025,6073025.5,-1210\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "aligned": CLEAN.replace(",", "    ").encode(),
    "spaces after commas": CLEAN.replace(",", ", ").encode(),
    "semicolons": SEMICOLONS.encode(),
    "decimal commas and spaces": SEMICOLONS.replace(";", " ").encode(),
    "grouped": b"x;y;z\n605.000,5;6.073.000;1.200,25\n605.025;6 073 025,5;-1.210\n",
    "quoted": b'"x","y","z"\n"605,000.5","6,073,000","1,200.25"\n"605,025",6073025.5,"-1,210"\n',
    "titles": f"Top Rødby, picked 2019\nPoints: 2\n\n{CLEAN}\n,,\nEnd of file\n".encode("cp1252"),
    "commented headings": f"! export\n# {CLEAN}".encode(),
    "case and units": CLEAN.replace("x,y,z", "X (m),Y [m], Z ").encode(),
    "row of units": CLEAN.replace("z\n", "z\nm,m,ms\n").encode(),
    "trailing delimiters": CLEAN.replace("\n", ",,\n").encode(),
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}").encode(),
    "repeated headings": CLEAN.replace("25\n", "25\nx,y,z\n").encode(),
}


def table_of(tmp_path, content):
    path = tmp_path / "table.txt"
    path.write_bytes(content)
    return read_table(path)


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_equals_the_clean_one(tmp_path, form):
    table = table_of(tmp_path, SAVED[form])

    columns = [table.numbers(table.find([name])) for name in "xyz"]

    assert_array_equal(columns, [[605000.5, 605025], [6073000, 6073025.5], [1200.25, -1210]])


def test_identifiers_stay_text_and_blanks_are_missing(tmp_path):
    table = table_of(tmp_path, b"Hole_ID,From,Rock,Cu\n007,0,NA,\n1E3,1.5,Fine sand,0.2\n")

    assert table.texts(table.find(["bhid", "holeid"])) == ["007", "1E3"]
    assert table.texts(2) == ["NA", "Fine sand"]
    assert_array_equal(table.numbers(3), [np.nan, 0.2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x y z\n1 2 3\n4 5\n7 8 9\n", "line 3: there are 2 values"),
        (b"1 2\n1 2 3\n4 5 6\n", "line 1: there are 2 values"),
        (b"x,y,z\n1,2,3\n\n4,5,6,5\n7,8,9\n", "line 4: there are 4 values"),
        (b"x,y,z\n1,2,3\n4,5,6O\n7,8,9\n", "line 3: '6O' is not a number"),
        (b"x;y;z\n1;2;1,234\n4;5;2,345\n", "line 2.*decimals or thousands"),
        (b"x,y,z\n#DIV/0!,2,#REF!\n4,5,6\n7,8,9\n", "line 2: '#REF!' is not a number"),
        (b"x,y,z\n", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00\x08", "not a text file"),
    ],
)
def test_a_fault_names_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, content).numbers(2)
