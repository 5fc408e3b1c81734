import warnings

import mahotas
import numpy as np
import pytest
import xarray as xr
from skimage.feature import graycomatrix, graycoprops

import texture_dask as td
from support import reference
from support.volumes import noise_with_holes, planes, survey
from texture_dask.attributes.measures import MEASURES

pytestmark = pytest.mark.filterwarnings("ignore:.*sparsity")

EVERYTHING = list(MEASURES)
LIMITS = (-2.0, 2.0)


def random_dips(cube):
    dips = np.random.default_rng(1).uniform(-2, 2, (2, *cube.shape)).astype(np.float32)
    dips[:, 0, 0] = np.rint(dips[:, 0, 0])
    dips[:, np.isnan(cube)] = np.nan
    return dips, xr.Dataset({"inline_dip": survey(dips[0]), "crossline_dip": survey(dips[1])})


def assert_matches(found, expected, where=...):
    for name in found.data_vars:
        ours, theirs = found[name].values[where], expected[name][where]
        np.testing.assert_allclose(ours, theirs, rtol=2e-6, atol=2e-6, err_msg=name)


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"window": (5, 5, 9), "levels": 32}, reference.LATERAL),
        ({"window": (3, 5, 3), "levels": 2, "directions": "all"}, reference.ALL),
        ({"window": (5, 5, 5), "levels": 9, "footprint": "ellipse"}, reference.LATERAL),
        (
            {
                "window": (3, 7, 5),
                "levels": 16,
                "directions": [(0, 1, -1), (0, -1, 0)],
                "distance": 2,
            },
            [(0, 2, -2), (0, -2, 0)],
        ),
    ],
)
def test_every_steered_attribute_equals_the_reference_at_edges_and_holes(options, steps):
    cube = noise_with_holes((4, 6, 13))
    dips, dataset = random_dips(cube)
    expected = reference.glcm(
        cube, dips, options["window"], options["levels"], LIMITS, [steps], "footprint" in options
    )

    found = td.glcm(survey(cube), dip=dataset, limits=LIMITS, attributes=EVERYTHING, **options)

    assert set(found.data_vars) == set(expected)
    assert {variable.dtype for variable in found.data_vars.values()} == {np.dtype("float32")}
    assert_matches(found.compute(), {name: values[0] for name, values in expected.items()})


@pytest.mark.parametrize("directions", ["lateral", "all"])
def test_directions_kept_separate_or_averaged_equal_the_reference(directions):
    cube = noise_with_holes((3, 4, 8))
    dips, dataset = random_dips(cube)
    options = {"window": (3, 3, 3), "levels": 6, "limits": LIMITS, "attributes": EVERYTHING}
    separate, mean = (
        td.glcm(survey(cube), dip=dataset, directions=directions, combine=how, **options).compute()
        for how in ("separate", "mean")
    )

    steps = [tuple(map(int, way.split(","))) for way in separate.direction.values]
    expected = reference.glcm(cube, dips, (3, 3, 3), 6, LIMITS, [[step] for step in steps])
    unsigned = {max(step, tuple(-n for n in step)) for step in steps}
    assert unsigned == set(reference.ALL if directions == "all" else reference.LATERAL)
    assert_matches(separate, expected)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        assert_matches(mean, {name: np.nanmean(v, axis=0) for name, v in expected.items()})


@pytest.mark.parametrize(("window", "levels"), [((3, 3, 5), 256), ((11, 11, 31), 64)])
def test_long_traces_many_levels_and_large_windows_equal_the_reference(window, levels):
    cube = noise_with_holes((7, 7, 530))
    dips, dataset = random_dips(cube)
    centres = [(3, 2, z) for z in (0, 176, 177, 178, 353, 354, 529) if np.isfinite(cube[3, 2, z])]
    names = [name for name in EVERYTHING if name != "max_correlation"]
    expected = reference.glcm(
        cube, dips, window, levels, LIMITS, [reference.LATERAL], False, centres
    )

    found = td.glcm(
        survey(cube), dip=dataset, window=window, levels=levels, limits=LIMITS, attributes=names
    )

    assert_matches(
        found.compute(), {n: v[0] for n, v in expected.items()}, tuple(np.transpose(centres))
    )


def test_a_line_equals_scikit_image_at_edges_and_holes():
    line = noise_with_holes((9, 16))
    names = ["energy", "asm", "entropy", "homogeneity", "contrast", "dissimilarity", "mean"]
    names += ["variance", "std", "correlation"]
    found = td.glcm(
        survey(line), window=(5, 7), levels=8, limits=LIMITS, attributes=names
    ).compute()

    # No data becomes a ninth level, whose row and column are then dropped.
    grey = np.nan_to_num(np.clip(np.floor((line + 2.0) / 4 * 8), 0, 7), nan=8).astype(np.uint8)
    for x, z in np.argwhere(~np.isnan(line)):
        patch = grey[max(x - 2, 0) : x + 3, max(z - 3, 0) : z + 4]
        counts = graycomatrix(patch, [1], np.arange(4) * np.pi / 4, 9, symmetric=True)
        pooled = counts[:8, :8].sum(axis=3, keepdims=True)
        for name in names:
            expected = graycoprops(pooled, "ASM" if name == "asm" else name)[0, 0]
            assert found[name].values[x, z] == pytest.approx(expected, rel=1e-6, abs=1e-6), name
    assert np.array_equal(found.entropy.isnull(), np.isnan(line))


def test_a_cube_equals_mahotas_in_all_13_directions():
    grey = np.random.default_rng(0).integers(0, 8, (5, 5, 7))
    theirs = mahotas.features.haralick(grey, use_x_minus_y_variance=True).mean(axis=0)
    bits = np.log(2)
    columns = {"asm": theirs[0], "contrast": theirs[1], "correlation": theirs[2]}
    columns |= {"variance": theirs[3], "homogeneity": theirs[4], "sum_average": theirs[5]}
    columns |= {"sum_variance": theirs[6], "sum_entropy": theirs[7] * bits, "imc1": theirs[11]}
    columns |= {"entropy": theirs[8] * bits, "difference_variance": theirs[9]}
    columns |= {"difference_entropy": theirs[10] * bits}

    found = td.glcm(
        survey(grey + 0.5),
        window=(5, 5, 7),
        levels=8,
        limits=(0, 8),
        directions="all",
        combine="mean",
        attributes=list(columns),
    )[{"inline": 2, "crossline": 2, "time": 3}].compute()

    for name, expected in columns.items():
        assert float(found[name]) == pytest.approx(expected, rel=1e-5), name


def test_a_constant_window_is_perfectly_uniform_and_a_lone_sample_has_no_texture():
    cube = np.full((3, 9, 12), 0.7, np.float32)
    cube[:, 4:] = np.nan
    cube[1, 8, 5] = 1

    found = td.glcm(survey(cube), limits=LIMITS, attributes=EVERYTHING).compute()

    exact = dict.fromkeys(["energy", "homogeneity", "correlation", "max_probability"], 1)
    exact |= dict.fromkeys(["contrast", "entropy", "variance", "imc1", "imc2"], 0)
    for name, value in exact.items():
        assert (found[name][:, :4] == value).all(), name
    assert found.isel(crossline=slice(4, None)).to_dataarray().isnull().all()


@pytest.mark.parametrize("chunks", [(1, 1, 7), (4, 9, 40), (13, 5, 40), (7, 20, 13)])
def test_dip_and_attributes_are_bit_identical_for_any_chunking(chunks):
    cube = planes((15, 21, 40), 0.4, -1.1) + 0.02 * noise_with_holes((15, 21, 40))

    def compute(volume):
        dips = td.dip(volume)
        names = ["energy", "entropy", "homogeneity", "contrast", "correlation", "imc2"]
        return td.glcm(volume, dip=dips, attributes=names).assign(dips).compute()

    xr.testing.assert_identical(compute(survey(cube, chunks)), compute(survey(cube)))


@pytest.mark.parametrize("dips", [(0.5, 0.5), (1.5, -0.7), (-1.0, 1.5)])
def test_steering_lowers_the_contrast_of_dipping_layers_fivefold(dips):
    volume = survey(planes((16, 16, 90), *dips))
    steered = td.glcm(volume, dip=td.dip(volume)).contrast.mean()
    assert td.glcm(volume).contrast.mean() > 5 * steered


def test_default_limits_are_percentiles_and_ignore_scale_and_spikes():
    cube = np.random.default_rng(0).normal(size=(6, 7, 200)).astype(np.float32)
    cube[0, 0, 0] = 1e6
    high = np.percentile(np.abs(cube), 99)
    plain = td.glcm(survey(cube))

    assert plain.limits == pytest.approx([-high, high])
    for factor in (2.0**-30, 2.0**30):
        xr.testing.assert_equal(td.glcm(survey(cube * factor)), plain)
    impedance = cube[1:] + 50
    assert td.glcm(survey(impedance)).limits == pytest.approx(np.percentile(impedance, [0.5, 99.5]))


def test_several_windows_are_several_sets_of_attributes():
    line = survey(noise_with_holes((20, 30)))
    both = td.glcm(line, window=[(9, 3, 5), (7, "36 ms")], attributes="entropy")

    assert list(both.data_vars) == ["entropy_3x5", "entropy_7x9"]
    np.testing.assert_array_equal(both.entropy_7x9, td.glcm(line, window=(7, 9)).entropy)


def test_a_window_in_metres_follows_the_bins():
    cube = survey(noise_with_holes((8, 12, 20)))
    cube.coords["cdp_x"] = 5e5 + 25.0 * cube.inline + 0 * cube.crossline
    cube.coords["cdp_y"] = 6e6 + 0 * cube.inline + 12.5 * cube.crossline
    in_metres = td.glcm(cube, window=("120 m", "120 m", "0.02 s"))
    xr.testing.assert_equal(in_metres, td.glcm(cube, window=(5, 9, 5)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (5, 4, 9)}, "odd number, such as 3 or 5"),
        ({"window": (5, 5, 203)}, "too large"),
        ({"window": (5, 9)}, "for a line"),
        ({"window": (5, 5, "20 m")}, "in ms"),
        ({"window": ("50 m", 5, 9)}, "no map coordinates"),
        ({"window": (1, 1, 9)}, "no pair"),
        ({"levels": 257}, "256"),
        ({"limits": (1, 1)}, "below the second"),
        ({"attributes": ["entrpy"]}, "Did you mean 'entropy'"),
        ({"directions": [(0, 0, 0)]}, "all zeros"),
        ({"dip": xr.Dataset()}, "inline_dip and crossline_dip"),
    ],
)
def test_bad_settings_are_explained(options, message):
    with pytest.raises(td.InputError, match=message):
        td.glcm(survey(noise_with_holes((4, 5, 12))), **options)


@pytest.mark.parametrize(("value", "message"), [(3.0, "no texture"), (np.nan, "Nothing is live")])
def test_a_constant_or_empty_survey_is_explained(value, message):
    with pytest.raises(td.InputError, match=message):
        td.glcm(survey(np.full((4, 5, 12), value)))


def test_too_many_levels_for_the_window_is_a_warning():
    with pytest.warns(td.DataWarning, match="sparsity"):
        td.glcm(survey(noise_with_holes((4, 5, 12))), levels=256)
