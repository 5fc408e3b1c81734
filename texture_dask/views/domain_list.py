"""The list of domains beside a picture, in which they are hidden and shown."""

from collections.abc import Callable

from bokeh import models
from bokeh.layouts import column, row

from texture_dask.views.address import Address
from texture_dask.views.panels import SIDE_WIDTH, blank_figure, swatches, when_changed
from texture_dask.views.results import Results, shown_centroids
from texture_dask.views.shading import spelled
from texture_dask.views.words import percent

_ALONE_WIDTH = 55
_ONE_LINE = f"""
label {{height: 20px; align-items: center}}
label span {{white-space: nowrap; overflow: hidden; text-overflow: ellipsis}}
label {{max-width: {SIDE_WIDTH - 25 - _ALONE_WIDTH}px}}
"""


class DomainList:
    """A tick box for each domain and a button to show it alone, above the reference diagram."""

    def __init__(self, address: Address, redraw: Callable[[], None]) -> None:
        self._address, self._redraw = address, redraw
        self._numbers: list[int] = []
        self._listed: object = None
        self._boxes = models.CheckboxGroup(width=SIDE_WIDTH - 25 - _ALONE_WIDTH, margin=0)
        self._alone = models.RadioGroup(
            width=_ALONE_WIDTH, margin=0, stylesheets=[_ONE_LINE], css_classes=["alone"]
        )
        self._all = models.Button(label="Tick all", visible=False, margin=(4, 0))
        self._source = models.ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self._diagram = blank_figure(
            height=230, width=SIDE_WIDTH - 25, y_range=models.DataRange1d()
        )
        self._diagram.multi_line("xs", "ys", color="colour", line_width=2, source=self._source)
        self._diagram.yaxis.axis_label = "Scaled centroid"
        self._diagram.xaxis.major_label_orientation = 1.3
        self.layout = column(row(self._boxes, self._alone), self._all, self._diagram, margin=5)
        when_changed(self._follow, self._boxes)
        when_changed(self._single_out, self._alone)
        self._all.on_click(lambda: self._boxes.update(active=list(range(len(self._numbers)))))

    def shown(self, run: Results, k: int) -> tuple[int, ...]:
        """List the domains of `k` if they are not yet listed, and return those that are ticked."""
        if (
            listed := (k, run.palette.names[k], run.palette.colours[k], tuple(run.sweep.shares(k)))
        ) != self._listed:
            hidden = self._address.numbers("hidden") if self._listed is None else []
            self._listed, redraw, self._redraw = listed, self._redraw, lambda: None
            self._list(run, k, hidden)
            self._follow()
            self._redraw = redraw
        return tuple(self._numbers[place] for place in self._boxes.active)

    def _list(self, run: Results, k: int, hidden: list[float]) -> None:
        centroids, palette = shown_centroids(run.sweep, k), run.palette
        places = list(range(centroids.shape[1]))
        ys = centroids.values.tolist()
        self._source.data = {"xs": [places] * k, "ys": ys, "colour": palette.colours[k]}
        self._diagram.x_range.update(start=-0.3, end=len(places) - 0.7)
        self._diagram.xaxis.ticker = places
        self._diagram.xaxis.major_label_overrides = dict(enumerate(map(spelled, centroids.columns)))
        shares = run.sweep.shares(k).groupby(palette.merged(k)).sum()
        self._numbers = numbers = shares.index.tolist()
        self._alone.update(labels=["only"] * len(numbers), active=None)
        self._boxes.update(
            labels=[f"{palette.names[k][n - 1]} ({percent(shares[n])})" for n in numbers],
            stylesheets=[_ONE_LINE, swatches([palette.colours[k][n - 1] for n in numbers])],
            active=[place for place, number in enumerate(numbers) if number not in hidden],
        )

    def _single_out(self) -> None:
        if self._alone.active is not None:
            self._boxes.active = [self._alone.active]

    def _follow(self) -> None:
        ticked = self._boxes.active
        hidden = [number for place, number in enumerate(self._numbers) if place not in ticked]
        self._alone.active, self._all.visible = (
            ticked[0] if len(ticked) == 1 else None,
            bool(hidden),
        )
        self._address.set("hidden", hidden or None)
        self._redraw()
