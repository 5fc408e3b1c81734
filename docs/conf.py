"""Sphinx's settings. Directives are added here, so that the pages are plain Markdown."""

import inspect
import re

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

import texture_dask as td

project = html_title = "texture-dask"
copyright = "the texture-dask developers"
release = td.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_sourcelink = False
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
lexers["csv"] = TextLexer()


def sidebar(index: str) -> str:
    """Each section of the front page is a group of the pages that its items begin with."""
    trees = ""
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"(?m)^- \[.+?\]\(([\w-]+)\.md\)", section):
            lines = ["```{toctree}", ":hidden:", f":caption: {section.splitlines()[0]}", *pages]
            trees += "\n" + "\n".join(lines) + "\n```\n"
    return trees


def docstrings() -> str:
    names = {name: getattr(td, name) for name in td.__all__ if name != "plot"}
    classes = [name for name, thing in names.items() if inspect.isclass(thing)]
    functions = [name for name in names if name not in classes]
    hidden = "\n   :members:\n   :exclude-members: store, scaling"
    sections = {
        "Before the examples": [".. automodule:: texture_dask"],
        "Functions": [f".. autofunction:: texture_dask.{name}" for name in functions],
        "Figures": [f".. autofunction:: texture_dask::plot.{name}" for name in td.plot.__all__],
        "Classes": [f".. autoclass:: texture_dask.{name}(){hidden}" for name in classes],
    }
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(directives) + "\n```\n"
        for title, directives in sections.items()
    )


def add_directives(app, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] += sidebar(source[0])
    elif page == "functions":
        source[0] += docstrings()


def setup(app) -> None:
    app.connect("source-read", add_directives)
