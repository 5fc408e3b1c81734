import numpy as np
import pytest
from matplotlib.colors import to_hex

import texture_dask as td
from support.volumes import survey
from texture_dask.store.shards import ShardedArray
from texture_dask.views.planes import Plane, central_window


def colour_at(ax, points):
    """The colours that a drawn figure has at points in the axes' coordinates."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    return [to_hex(pixels[int(y), int(x)] / 255) for x, y in ax.transData.transform(points)]


@pytest.mark.parametrize(
    ("position", "axes", "options"),
    [
        ({"inline": 1005}, ("crossline", "depth"), {}),
        ({"crossline": 2030}, ("inline", "depth"), {}),
        ({"depth": 200}, ("crossline", "inline"), {}),
        ({"depth": 200}, ("cdp_x", "cdp_y"), {"on_map": True}),
    ],
)
def test_each_voxel_has_its_domains_colour_at_its_coordinates(run, position, axes, options):
    ax = td.plot.section(run, k=4, phase=False, **position, **options)
    inner = {dim: slice(1, -1) for dim in ("inline", "crossline", "depth") if dim not in position}
    voxels = run.volume("domains", 4).sel(position).isel(inner).to_dataframe().reset_index()
    colours = np.array(["#ffffff", *run.palette.colours[4]])
    assert colour_at(ax, voxels[list(axes)].to_numpy()) == colours[voxels["domain"]].tolist()
    assert ax.yaxis_inverted() == (axes[1] == "depth")
    assert axes[1] != "depth" or ax.get_ylabel() == "Depth (m)"


def test_a_line_with_falling_or_uneven_numbers_is_not_distorted(run):
    values = np.zeros((6, 8), np.float32)
    values[1] = 1
    for numbers, bright, dark in (([9, 8, 7, 6, 5, 4], 8, 5), ([1, 2, 3, 50, 51, 52], 2, 5)):
        line = td.plot.from_arrays(run.sweep, survey(values).assign_coords(cdp=numbers))
        ax = td.plot.section(line, "amplitude", limits=(0, 1))
        assert colour_at(ax, [(bright, 12), (dark, 12)]) == ["#ffffff", "#000000"]


def test_a_section_reads_only_itself(run, monkeypatch):
    sizes, read = [], ShardedArray.read

    def counted(self, *arguments):
        sizes.append((values := read(self, *arguments)).size)
        return values

    monkeypatch.setattr(ShardedArray, "read", counted)
    td.plot.section(run, inline=1005)
    assert max(sizes) == 40 * 60


def test_a_large_plane_is_strided_but_its_phase_is_that_of_whole_traces(run):
    whole, coarse = Plane(run, "inline", 9), Plane(run, "inline", 9, most_pixels=20)
    np.testing.assert_allclose(coarse.phase, whole.phase[::2, ::3], atol=1e-5)


def test_the_central_window_keeps_to_its_budget():
    assert central_window(survey(np.empty((4, 100, 1))), 40) == {
        "inline": slice(0, 4),
        "crossline": slice(45, 55),
    }


def test_diagrams_show_the_sweeps_numbers_in_the_palettes_colours(run):
    run.palette = run.palette.changed(3, names={1: "$x^$"}, colours={1: "red"})
    centroids = run.sweep.centroids(3).to_numpy()
    ax = td.plot.reference_diagram(run, 3)
    ax.figure.canvas.draw()
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], centroids)
    assert ax.lines[0].get_color() == "#ff0000"

    areas = td.plot.dot_matrix(run, 3).collections[0].get_sizes().reshape(3, -1)
    np.testing.assert_array_equal(areas.argsort(axis=0), centroids.argsort(axis=0))

    drawn = td.plot.indices(run)[0].lines[-1].get_ydata()
    np.testing.assert_array_equal(drawn, run.sweep.scores["davies_bouldin"])

    heights = [bar.get_height() for bar in td.plot.splits(run).containers[1]]
    np.testing.assert_allclose(heights, run.sweep.shares(3), atol=0.05)

    dots = td.plot.cross_plot(run, "entropy", "contrast", 3).collections[0]
    red = (dots.get_facecolors()[:, :3] == (1, 0, 0)).all(axis=1)
    mean = run.volume("entropy").where(run.volume("domains", 3) == 1).mean()
    assert dots.get_offsets()[red, 0].mean() == pytest.approx(float(mean), rel=0.05)

    titles = [ax.get_legend().get_title().get_text() for ax in td.plot.side_by_side(run)]
    assert titles == ["k = 2", "k = 3", "k = 4"]


def test_the_map_shows_the_chosen_inline(run):
    (line,) = (n for n in td.plot.survey_map(run, inline=1003).lines if "1003" in n.get_label())
    np.testing.assert_array_equal(line.get_xdata(), run.seismic["cdp_x"].sel(inline=1003))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inline": 5}, "outside the survey"),
        ({"time": 100}, "Give one of inline, crossline, depth"),
        ({"k": 9}, "no labels for k = 9"),
        ({"name": "entrpy"}, "Did you mean 'entropy'"),
        ({"on_map": True}, "Only a slice"),
    ],
)
def test_a_picture_that_cannot_be_drawn_is_refused(run, options, message):
    with pytest.raises(td.InputError, match=message):
        td.plot.section(run, **options)
