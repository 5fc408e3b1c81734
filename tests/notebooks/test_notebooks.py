import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[2] / "notebooks"


def execute(name, folder):
    notebook = nbformat.read(FOLDER / name, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    shown = [o.data for cell in notebook.cells for o in cell.get("outputs", []) if "data" in o]
    return sum("image/png" in data for data in shown), "".join(
        d.get("text/html", "") for d in shown
    )


def test_notebooks_are_stored_without_outputs():
    cells = [cell for path in FOLDER.glob("*.ipynb") for cell in nbformat.read(path, 4).cells]
    assert cells
    assert not any(cell.get("outputs") for cell in cells)


def test_notebooks_import_only_public_names():
    for path in FOLDER.glob("*.ipynb"):
        assert not re.search(r"(from|import) texture_dask\.", path.read_text()), path


@pytest.mark.slow
def test_first_survey(tmp_path):
    pictures, html = execute("1-first-survey.ipynb", tmp_path)
    assert pictures == 4
    assert all(part in html for part in ("<progress", "The scores suggest", "<iframe"))
    assert (tmp_path / "domains.sgy").exists()


@pytest.mark.slow
def test_choosing_k_and_window(tmp_path):
    pictures, html = execute("2-choosing-k-and-window.ipynb", tmp_path)
    assert pictures == 5
    assert all(part in html for part in ("davies_bouldin", "<iframe"))


@pytest.mark.slow
@pytest.mark.long
def test_magnetotellurics(tmp_path):
    pictures, html = execute("6-magnetotellurics.ipynb", tmp_path)
    assert pictures == 2
    assert "control_start_ratio" in html


@pytest.mark.slow
@pytest.mark.long
def test_teaching_to_a_map(tmp_path):
    pictures, html = execute("7-teaching-to-a-map.ipynb", tmp_path)
    assert pictures == 3
    assert all(part in html for part in ("chaotic", "<iframe"))
