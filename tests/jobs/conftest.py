import pytest

from support.runs import QUICK, command, flags, write_survey
from support.slurm import hosts  # noqa: F401


@pytest.fixture(scope="session")
def many_blocks(tmp_path_factory):
    """The arguments of a run with enough blocks to be caught at work, and its clean result."""
    folder = tmp_path_factory.mktemp("many_blocks")
    source = write_survey(folder / "survey.sgy", (48, 80, 80))
    arguments = [str(source), *flags(QUICK | {"chunk_traces": [6, 8]})]
    done = command("run", *arguments, "-o", folder / "undisturbed")
    assert done.returncode == 0, done.stderr
    return arguments, folder / "undisturbed"
