"""Each public name has an example in its docstring, and the example works."""

import contextlib
import doctest
import inspect
import os

import pytest
import yaml
from matplotlib import pyplot

import texture_dask as td
from support.pbs import imitate_pbs
from texture_dask.sites.profiles import load_site

NAMED = {name: getattr(td, name) for name in td.__all__ if name != "plot"}
NAMED |= {f"plot.{name}": getattr(td.plot, name) for name in td.plot.__all__}
PUBLIC = {
    name: thing
    for name, thing in NAMED.items()
    if not (inspect.isclass(thing) and issubclass(thing, Exception))
}


def example_of(name, thing, names):
    return doctest.DocTestParser().get_doctest(thing.__doc__, names, name, name, 0)


def follow(example):
    said = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(example, out=said.append, clear_globs=False).failed, "".join(said)
    return example.globs


def threads_for_local(site):
    """Threads start at once, and workers take seconds."""
    return None if site == "local" else load_site(site)


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """What the package's own example leaves, in a folder with a site file for an imitated queue."""
    folder = tmp_path_factory.mktemp("examples")
    site = {"scheduler": "pbs", "interface": "lo", "driver": {"cores": 1, "memory": "1GB"}}
    (folder / "my-site.yaml").write_text(yaml.safe_dump(site))
    with contextlib.chdir(folder), pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", f"{imitate_pbs(folder / 'spool')}:{os.environ['PATH']}")
        patch.setattr("texture_dask.jobs.protocol.load_site", threads_for_local)
        # A run's report takes longer than all the rest of it, and no example reads one.
        patch.setattr("texture_dask.pipeline.job.write_reports", lambda *arguments: None)
        yield follow(example_of("texture_dask", td, {}))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_uses_it(name):
    code = "".join(one.source for one in example_of(name, PUBLIC[name], {}).examples)
    assert code if inspect.isclass(PUBLIC[name]) else f"td.{name}(" in code


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_works(name, names):
    follow(example_of(name, PUBLIC[name], names))
    pyplot.close("all")
