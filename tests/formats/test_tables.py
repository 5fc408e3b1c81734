import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from support.properties import seeded
from texture_dask.errors import InputError
from texture_dask.formats import tables
from texture_dask.formats.tables import read_headed_table, read_table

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
    "full-width digits": CLEAN.replace("5", "\uff15").encode(),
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


def test_an_accent_has_one_spelling(tmp_path):
    table = table_of(tmp_path, "gre\u0300s,1\ngr\u00e8s,2\n".encode())
    assert table.codes(0)[1] == ["gr\u00e8s"]


def test_numbers_in_a_remark_do_not_hide_the_delimiter(tmp_path):
    table = table_of(tmp_path, b"1\t2\tgood pick\n4\t5\tline 3 4\n")
    assert table.texts(2) == ["good pick", "line 3 4"]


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


def test_a_column_that_is_not_used_decides_nothing(tmp_path):
    table = table_of(tmp_path, b"date\tdepth\tx\n11.03.2024\t30.000\t5\n12.03.2024\t45.500\t6\n")
    assert table.numbers(1, [2]).tolist() == [30, 45.5]

    table = table_of(tmp_path, b"grade;depth\n1,5;30.000\n2,5;45.500\n")
    assert table.numbers(1, [0]).tolist() == [30_000, 45_500]
    with pytest.raises(InputError, match="may mark decimals or"):
        table.numbers(1)


@pytest.mark.parametrize(
    "rows", ["sand,1,2\nmud,3,4\nshale,103,2O3", "shale,103,2O3\nmud,3,4\na,1,2"]
)
def test_a_damaged_first_or_last_row_is_not_dropped(tmp_path, rows):
    with pytest.raises(InputError, match="'2O3' is not a number"):
        table_of(tmp_path, rows.encode()).numbers(2)


def test_the_sheet_of_a_workbook_that_fits_is_read(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the drilling"])
    for name, heading in (("collars", "x"), ("assays", "from")):
        sheet = book.create_sheet(name)
        for row in (["Title"], [], ["hole", heading, "to"], ["007", 30.125, 7], [8, "1,5", None]):
            sheet.append(row)
    book.save(path := tmp_path / "holes.xlsx")

    table = read_headed_table(path, lambda top: top.find(["from"]) is not None)

    assert (table.texts(0), table.lines.tolist()) == (["007", "8"], [4, 5])
    assert_array_equal(table.numbers(2), [7, np.nan])
    with pytest.raises(InputError, match="sheets collars, assays"):
        read_table(path)


def test_a_table_past_the_limits_is_refused_at_once(tmp_path, monkeypatch):
    with (path := tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(2 * 10**9)
    with pytest.raises(InputError, match="limit for such a file is 1,000 MB"):
        read_table(path)
    monkeypatch.setattr(tables, "MOST_LINES", 5)
    with pytest.raises(InputError, match="over 5 lines"):
        table_of(tmp_path, b"1 2\n" * 6)


def test_batches_of_rows_keep_their_line_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_LINES_AT_ONCE", 2)
    table = table_of(tmp_path, b'x,y\n1,2\n# a\n\n"3",4\n5,6\nx,y\n7,\n')
    assert (table.lines.tolist(), table.texts(0)) == ([2, 5, 6, 8], list("1357"))


@st.composite
def spelled_tables(draw):
    """Return values, their lines as one of many programs would write them, and an encoding."""
    row = st.lists(st.integers(-(10**9), 10**9), min_size=3, max_size=3)
    values = np.array(draw(st.lists(row, min_size=3, max_size=6))) / 100
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", "|", " ", "    "]))
    mark = "." if "," in delimiter else draw(st.sampled_from(".,"))
    form = draw(st.sampled_from(["{:.2f}", "{:+.2f}", "{:.12e}", '"{:.2f}"']))
    name = draw(st.sampled_from([[], ["Grès"], ['"Top 2, east"']]))
    lines = [delimiter.join(name + [form.format(v).replace(".", mark) for v in r]) for r in values]
    above = draw(st.sampled_from([[], ["# Picked in 2019"], ["Survey report", ""]]))
    above = above + [delimiter.join(["name"] * len(name) + list("xyz"))] * draw(st.integers(0, 1))
    return values, above, lines, draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def last_three(table):
    return np.column_stack([table.numbers(len(table.columns) - n) for n in (3, 2, 1)])


@seeded
@given(spelled_tables(), st.sampled_from(["\n", "\r\n", "\r"]))
def test_any_spelling_reads_back(tmp_path, spelled, ending):
    values, above, lines, encoding = spelled
    table = table_of(tmp_path, ending.join(above + lines).encode(encoding))
    np.testing.assert_allclose(last_three(table), values)


@seeded
@given(spelled_tables(), st.integers(0, 99), st.sampled_from("Ol?"))
def test_a_letter_for_a_digit_is_refused_in_any_row(tmp_path, spelled, row, letter):
    _, above, lines, encoding = spelled
    row %= len(lines)
    lines[row] = re.sub(r'\d("?)$', rf"{letter}\1", lines[row])
    with pytest.raises(InputError, match=f"line {len(above) + row + 1}:"):
        last_three(table_of(tmp_path, "\n".join(above + lines).encode(encoding)))


def test_a_formula_with_no_stored_result_is_not_a_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["hole", "from", "to"], ["A", 0, 5], ["A", "=C2", 9]):
        book.active.append(row)
    book.save(path := tmp_path / "holes.xlsx")
    with pytest.raises(InputError, match="cell B3: the formula has no stored result"):
        read_table(path)
