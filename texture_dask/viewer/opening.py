"""Starting the viewer."""

from bokeh.document import Document

from texture_dask.errors import InputError
from texture_dask.files import Files
from texture_dask.pipeline.runs import Relabelled, Run, open_run
from texture_dask.viewer.page import Tab
from texture_dask.viewer.painting import Desk, Painter
from texture_dask.viewer.second_picture import SecondPicture, horizons_to_show
from texture_dask.views.address import Address
from texture_dask.views.panels import lay_out, say, text_line, warning_lines
from texture_dask.views.results import Results, chosen_k
from texture_dask.views.server import Viewer
from texture_dask.wells.landmarks import well_places


def view(run: Results, *, port: int = 0, horizons: Files = ()) -> Viewer:
    """Start the viewer of a run. As a notebook cell's last value, it appears in the notebook.

    Parameters
    ----------
    run : Run
    port : int
        On loopback. By default, any free one.
    horizons : path or list of paths
        Files to draw and to slice along, as well as the run's own top and base.

    Returns
    -------
    Viewer
        With `url` and `close`.

    Examples
    --------
    >>> viewer = td.view(run)
    >>> viewer.url  # open this in a browser
    'http://127.0.0.1:...'
    >>> viewer.close()
    """
    return Viewer(_Tabs(run, horizons).build, port)


class _Tabs:
    """What a viewer's tabs share. One that opens after the run was redone shows the new results."""

    def __init__(self, run: Results, horizons: Files) -> None:
        self._files = horizons
        self._open(run)

    def build(self, document: Document) -> None:
        try:
            if isinstance(run := self._run, Run) and (latest := _latest(run)) is not run:
                self._open(run := latest)
        except InputError as error:
            say(line := text_line("status"), str(error), fault=True)
            return lay_out(document, Address(document), run.name, [], [line])
        wells = well_places(getattr(run, "parent", run).folder) if isinstance(run, Run) else {}
        page = Tab(run, document)
        brush = Painter(self._desk, page).controls if self._desk else []
        second = SecondPicture(self._horizons, wells, page).controls
        page.update()
        warnings = warning_lines(getattr(run, "warnings", []))
        side = [*page.choices, *brush, *second, page.key, *warnings]
        lay_out(document, page.address, run.name, side, page.main)

    def _open(self, run: Results) -> None:
        chosen_k(run)  # A run that cannot be shown is refused here, and not in the browser.
        self._run, self._horizons = run, horizons_to_show(run, self._files)
        self._desk = Desk(run) if isinstance(run, Run) and not isinstance(run, Relabelled) else None


def _latest(run: Run) -> Run:
    try:
        return run.up_to_date()
    except InputError:
        return open_run(run.folder)
