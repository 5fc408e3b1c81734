import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, davies_bouldin_score, pairwise_distances

import texture_dask as td
from support.volumes import survey
from texture_dask.domains.maps import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::texture_dask.errors.DataWarning")


@pytest.fixture(scope="module")
def sheet():
    """Four clumps on a curved sheet in five attributes, already scaled from 0 to 1."""
    random = np.random.default_rng(0)
    clump = np.arange(2400) // 600
    u, v = np.array([clump // 2, clump % 2]) + 0.2 * random.normal(size=(2, 2400))
    rows = np.column_stack([u, v, u + v, np.sin(2 * u), u * v]) + 0.05 * random.normal(
        size=(2400, 5)
    )
    rows = (rows - rows.min(axis=0)) / np.ptp(rows, axis=0)
    return (
        xr.Dataset({f"a{n}": survey(rows[:, n].reshape(4, 10, 60)) for n in range(5)}),
        rows,
        clump,
    )


@pytest.mark.parametrize("method", ["fuzzy", "som", "gtm"])
def test_every_method_finds_the_clumps_with_exact_scores_for_any_chunking(sheet, method):
    texture, rows, clump = sheet
    sweep = td.sweep(texture, [3, 4], method=method, restarts=3)
    labels = sweep.labels(4).values.ravel()

    assert adjusted_rand_score(clump, labels) > 0.85
    assert sweep.scores.davies_bouldin[4] == pytest.approx(
        davies_bouldin_score(rows, labels), rel=1e-4
    )
    chunked = td.sweep(texture.chunk(inline=3, crossline=4), [3, 4], method=method, restarts=3)
    xr.testing.assert_identical(chunked.labels(4), sweep.labels(4))


def test_fuzzy_centroids_equal_scikit_fuzzys(sheet):
    from skfuzzy import cmeans

    theirs = cmeans(sheet[1].T, 4, 1.7, 1e-7, 500, seed=0)[0]
    ours = td.sweep(sheet[0], 4, method="fuzzy", fuzziness=1.7).centroids(4).values
    np.testing.assert_allclose(ours, theirs[np.argsort(-theirs[:, 0])], atol=1e-3)


def test_pca_gives_k_means_on_scikit_learns_components(sheet):
    texture, rows, _ = sheet
    theirs = KMeans(3, n_init=10, random_state=0).fit_predict(PCA(1).fit_transform(rows))
    assert adjusted_rand_score(theirs, td.sweep(texture, 3, pca=1).labels().values.ravel()) > 0.98
    assert adjusted_rand_score(theirs, td.sweep(texture, 3).labels().values.ravel()) < 0.9


def map_errors(rows, nodes):
    """The mean distance to the nearest node, and how often the next is not its neighbour."""
    distances = pairwise_distances(rows, nodes)
    first, second = np.argsort(distances, axis=1)[:, :2].T
    places = grid_of(15) * 7
    return distances.min(axis=1).mean(), np.mean(
        np.abs(places[first] - places[second]).max(axis=1) > 1.01
    )


def minisom_nodes(rows):
    from minisom import MiniSom

    som = MiniSom(15, 15, 5, sigma=2, learning_rate=0.5, random_seed=0)
    som.pca_weights_init(rows)
    som.train(rows, 20_000, random_order=True)
    return som.get_weights().reshape(-1, 5)


def ugtm_nodes(rows):
    from ugtm import runGTM

    # It expects centred data of about unit variance.
    centre, spread = rows.mean(axis=0), rows.std()
    fitted = runGTM((rows - centre) / spread, k=15, m=5, s=1, regul=1e-3, niter=60)
    return fitted.matY.T * spread + centre


@pytest.mark.parametrize(("method", "peer"), [("som", minisom_nodes), ("gtm", ugtm_nodes)])
def test_a_map_fits_as_closely_and_as_smoothly_as_its_peers(sheet, method, peer):
    texture, rows, _ = sheet
    sweep = td.sweep(texture, 4, method=method, restarts=2)
    nodes = sweep._fit.model.nodes

    theirs = peer(rows)

    (closeness, tears), (their_closeness, their_tears) = (
        map_errors(rows, nodes),
        map_errors(rows, theirs),
    )
    # A map may be turned or mirrored, so the voxels' distances on it are what can be compared.
    apart = [
        pdist(grid_of(15)[pairwise_distances(rows[::10], n).argmin(axis=1)])
        for n in (nodes, theirs)
    ]

    assert np.corrcoef(*apart)[0, 1] > 0.9
    assert closeness < 1.15 * their_closeness
    assert tears < their_tears + 0.05
    assert (
        np.mean(
            sweep.map_nodes().values.ravel() == 1 + pairwise_distances(rows, nodes).argmin(axis=1)
        )
        > 0.999
    )


def test_picks_start_and_number_the_domains(sheet):
    texture, _, clump = sheet
    labels = td.sweep(texture, picks=[(2, 5, 100), (0, 5, 100), (3, 5, 100), (1, 5, 100)]).labels()
    assert np.mean(labels.values.ravel() == np.array([2, 4, 1, 3])[clump]) > 0.95
    with pytest.raises(td.InputError, match="outside the survey"):
        td.sweep(texture, picks=[(0, 0, 0), (9, 0, 0)])


def test_confidence_follows_its_definition(sheet):
    texture, rows, _ = sheet
    sweep = td.sweep(texture.where(texture.time > 0), 4)
    scaled = sweep._fit.model.scaling.apply(rows.T).T
    nearest, second = np.sort(pairwise_distances(scaled, sweep.centroids(4).values), axis=1)[
        :, :2
    ].T
    expected = (1 - nearest / second).reshape(4, 10, 60)
    expected[..., 0] = np.nan
    np.testing.assert_allclose(sweep.confidence(4), expected, atol=1e-4)


def test_an_earlier_model_labels_alike_and_knows_what_it_never_saw(sheet):
    texture = sheet[0]
    earlier = td.sweep(texture.isel(inline=slice(3)), [2, 3])

    later = td.sweep(texture[list(texture)[::-1]], model=earlier)

    xr.testing.assert_equal(later.labels(3).isel(inline=slice(3)), earlier.labels(3))
    assert earlier.unlike < 0.005
    assert later.unlike == pytest.approx(0.25, abs=0.08)
    with pytest.raises(td.InputError, match="needs the attribute a4"):
        td.sweep(texture.drop_vars("a4"), model=earlier)
