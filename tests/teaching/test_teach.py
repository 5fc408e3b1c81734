import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import normalized_mutual_info_score

import texture_dask as td
from texture_dask.pipeline.runs import _out_of_date
from texture_dask.synthetic.hard_rock import UNIT_NAMES, hard_rock_survey
from texture_dask.teaching.forest import Forest, ForestClassifier

SHAPE = (32, 40, 60)
SETTINGS = {"preset": "published", "segy.vertical": "depth", "domains.k": 3, "domains.restarts": 2}
NAMES = ("=cover", "<b>host</b>", "body")
ROCKS = tuple(UNIT_NAMES.values())


@pytest.fixture(scope="module")
def truth():
    return hard_rock_survey(SHAPE)


def run_of(truth, folder, **settings):
    from distributed import Client

    source = folder.with_suffix(".sgy")
    if not source.exists():
        td.export(truth["amplitude"], source)
    with Client(processes=False, n_workers=1, dashboard_address=None, protocol="inproc://"):
        return td.run(source, folder, settings=SETTINGS | settings, progress=False)


def picks_of(truth, inlines=(8, 22), crosslines=slice(4, None, 6)):
    units = truth["unit"].isel(inline=list(inlines), crossline=crosslines)
    table = units.to_dataframe().reset_index().query("unit > 0").sort_values("unit")
    table["class"] = [NAMES[unit - 1] for unit in table["unit"]]
    return table.rename(columns={"depth": "z"})[["inline", "crossline", "z", "class"]]


@pytest.fixture(scope="module")
def taught(truth, tmp_path_factory):
    run = run_of(truth, tmp_path_factory.mktemp("teach") / "run")
    return td.teach(run, picks_of(truth), progress=False)


@pytest.fixture(autouse=True)
def without_further_reports(taught, no_report, monkeypatch):
    monkeypatch.setattr("texture_dask.teaching.teach_job.write_class_report", lambda *given: None)


@pytest.fixture
def copy(taught, tmp_path):
    shutil.copy(taught.folder.with_suffix(".sgy"), tmp_path)
    return td.open_run(shutil.copytree(taught.folder, tmp_path / "run"))


def accuracy(run, truth):
    found, units = run.volume("classes").values, truth["unit"].values
    return (found == units)[found > 0].mean()


def test_the_stored_forest_votes_as_scikit_learns_does(tmp_path):
    random = np.random.default_rng(0)
    points, others = random.normal(size=(2, 5, 3000)).astype("f4")
    labels = np.array([0, 1, 3])[np.digitize(points[0] * points[1], [-0.3, 0.3])]
    fitted = ExtraTreesClassifier(8, min_samples_leaf=3, random_state=0).fit(points.T, labels)
    ForestClassifier(Forest.of(fitted, 4), tuple("abcde"), tuple("wxyz"), "").save(
        tmp_path / "m.npz"
    )
    votes = ForestClassifier.load(tmp_path / "m.npz").forest.votes(others)
    np.testing.assert_allclose(votes[:, [0, 1, 3]], fitted.predict_proba(others.T), atol=1e-6)


def test_classes_are_the_true_units_and_are_coherent(taught, truth):
    classes, confidence = (taught.volume(n).values for n in ("classes", "class_confidence"))
    assert taught.classes.palette.names[3] == NAMES
    assert accuracy(taught, truth) > 0.85
    np.testing.assert_array_equal(classes > 0, taught.volume("domains").values > 0)
    np.testing.assert_array_equal(classes > 0, np.isfinite(confidence))
    right = classes == truth["unit"].values
    assert (
        confidence[right & (classes > 0)].mean() > confidence[~right & (classes > 0)].mean() + 0.1
    )
    ours, true = (
        np.array([(np.diff(labels[6:-6, 6:-6], axis=axis) != 0).mean() for axis in (0, 1)])
        for labels in (classes, truth["unit"].values)
    )
    assert ours[0] < 1.5 * ours[1]
    assert (ours < 1.5 * true.max()).all()
    shares = np.bincount(classes.ravel())[1:] / (classes > 0).sum()
    np.testing.assert_allclose(taught.classes.sweep.shares(3), shares)


def test_every_class_has_a_probability_and_a_range(copy):
    classes, confidence = (copy.volume(n).values for n in ("classes", "class_confidence"))
    each, live = np.array([copy.volume(f"probability_{n}") for n in (1, 2, 3)]), classes > 0
    np.testing.assert_allclose(each.sum(axis=0), np.where(live, 1, np.nan), atol=0.01)
    np.testing.assert_array_equal(each.max(axis=0), confidence)
    np.testing.assert_array_equal(np.choose(classes.clip(1) - 1, each), confidence)
    assert ForestClassifier.load(copy.folder / "classes/model.npz").exponent > 1
    table = td.bodies(copy.classes, "body", meshes=0, min_voxels=1, progress=False)
    low, middle, high = (table[f"volume_m3_p{n}"].sum() for n in (90, 50, 10))
    voxel = table["volume_m3"].sum() / table["voxels"].sum()
    assert low < middle < high
    assert low / voxel == pytest.approx((each[2] >= 0.9).sum(), rel=1e-3)
    for run in (copy, copy.classes):
        with pytest.raises(td.InputError, match="holds no 'probability_4'"):
            run.volume("probability_4")


@pytest.mark.slow
def test_an_order_is_obeyed_and_the_score_and_next_picks_are_printed(copy, truth, cli, tmp_path):
    def host_over_cover(classes):
        return (np.maximum.accumulate(classes == 2, axis=2) & (classes == 1)).sum()

    # The cover is picked under the host too, which only the order can overrule.
    picks = picks_of(truth).replace({NAMES[1]: "NA"})
    picks.loc[picks["z"] > 260, "class"] = NAMES[0]
    picks.to_csv(path := tmp_path / "p.csv", index=False)
    teach = "teach", copy.folder, "--picks", path
    for order, message in (("NA,rock", "'rock', which is no class"), ("NA,na", "each once")):
        assert message in cli(*teach, "--order", order)[2]
    status, printed, _ = cli(*teach, "--order", "=Cover, NA")
    assert status == 0
    assert copy.classes.palette.names[3] == (NAMES[0], "NA", "body")
    ordered = copy.volume("classes").values
    assert host_over_cover(ordered) == 0

    strokes = pd.read_csv(copy.folder / "classes/left-out.csv", keep_default_na=False)
    right, by_depth = (sum(strokes[n] == strokes["class"]) for n in ("found", "found_by_depth"))
    assert f"{right} of {len(strokes)}; by depth alone, {by_depth}" in printed
    places = pd.read_csv(copy.folder / "classes/pick-next.csv")
    assert "Pick next: {} {:g} (".format(*places.iloc[0]) in printed
    assert places["confidence"].iloc[0] < places["confidence"].iloc[-1]
    assert ForestClassifier.load(copy.folder / "classes/model.npz").order == (NAMES[0], "NA")

    advice = shlex.split(_out_of_date(copy.folder / "classes", "classes"))
    assert advice[-2:] == ["--order", "=cover,NA"]

    free = td.teach(copy, path, progress=False).volume("classes").values
    assert host_over_cover(free) > 1000
    assert (free == ordered).mean() > 0.7


def test_the_reports_score_whole_strokes_and_keep_names_as_text(taught):
    left_out, picks = (
        pd.read_csv(taught.folder / f"classes/{n}.csv") for n in ("left-out", "picks")
    )
    assert left_out["cells"].tolist() == picks.groupby("stroke").size().tolist()
    assert picks.groupby("stroke")[["inline", "class"]].nunique().max().max() == 1
    assert (left_out["found"] == left_out["class"]).mean() > 0.7
    assert picks["class"][0] == "'=cover"
    for report in ("report.html", "classes/report.html"):
        text = (taught.folder / report).read_text()
        assert "&lt;b&gt;host" in text
        assert "<b>host" not in text
        assert text.count("Right by depth alone") == 1


@pytest.mark.slow
def test_strokes_named_at_random_score_badly(copy, truth):
    picks = picks_of(truth, (6, 12, 18, 24))
    picks["stroke"] = picks.groupby(["inline", "crossline", "class"]).ngroup()
    picks["class"] = np.random.default_rng(0).choice(list("abc"), 200)[picks["stroke"]]
    td.teach(copy, picks, progress=False)
    left_out = pd.read_csv(copy.folder / "classes/left-out.csv")
    assert (left_out["found"] == left_out["class"]).mean() < 0.55


def test_what_takes_a_run_takes_its_classes(copy, truth, cli, tmp_path):
    classes = copy.volume("classes").values
    assert cli("export", copy.folder, "classes", tmp_path / "c.csv")[0] == 0
    counts = pd.read_csv(tmp_path / "c.csv")["name"].value_counts()
    assert counts["body"] == (classes == 3).sum()
    assert cli("bodies", copy.folder / "classes", "--domain", "body", "--meshes", 0)[0] == 0
    largest = np.bincount(ndimage.label(classes == 3)[0].ravel())[1:].max()
    assert pd.read_csv(next(copy.folder.glob("classes/bodies/*.csv")))["voxels"][0] == largest
    np.testing.assert_array_equal(copy.classes.domains(), classes)
    td.teach(copy, picks_of(truth, [15]), progress=False)
    assert (copy.classes.domains() != classes).any()
    np.testing.assert_array_equal(td.open_run(copy.folder / "classes-earlier-1").domains(), classes)
    assert pd.read_csv(next(copy.folder.glob("classes-e*/bodies/*.csv")))["voxels"][0] == largest


@pytest.mark.slow
def test_classes_guide_magnetotellurics(tmp_path):
    from distributed import Client

    inputs = td.example("mt", tmp_path)
    with Client(processes=False, n_workers=1, dashboard_address=None, protocol="inproc://"):
        run = td.run(inputs["source"], tmp_path / "run", settings=SETTINGS, progress=False)
        picks = [(1006, x, z, n) for x in range(2020, 2080, 8) for z, n in ((60, "a"), (500, "b"))]
        table = pd.DataFrame(picks, columns=["inline", "crossline", "z", "class"])
        classes = td.teach(run, table, progress=False).classes
        workflow = {"run": classes.folder, "datum": 0, "data": inputs["data"]}
        meshed = td.invert_mt(workflow, tmp_path / "mt", step="mesh", progress=False).models
    found = meshed["domain"].sel(y=0, z=[60, 500], method="nearest")
    assert found.values.ravel().tolist() == [1, 2]


@pytest.mark.slow
def test_intervals_down_holes_teach_and_are_tied(copy, truth, tmp_path):
    collars, intervals, units = [], [], ("NA", *ROCKS[1:])
    for n, (inline, crossline) in enumerate(np.ndindex(3, 5)):
        trace = truth["unit"].isel(inline=8 + 7 * inline, crossline=6 + 7 * crossline)
        collars.append([f"H{n}", float(trace["cdp_x"]), float(trace["cdp_y"]), 0])
        for unit, depth in zip(trace.values, trace["depth"].values, strict=True):
            intervals += [[f"H{n}", max(depth - 2.5, 0), depth + 2.5, units[unit - 1]]] * int(
                unit > 0
            )
    files = {"collars": tmp_path / "collars.csv", "intervals": tmp_path / "rock.csv"}
    pd.DataFrame(collars, columns=["hole", "x", "y", "z"]).to_csv(files["collars"], index=False)
    table = pd.DataFrame(intervals, columns=["hole", "from", "to", "rock"])
    table.sort_values("rock", key=lambda rock: rock.map(units.index)).to_csv(
        files["intervals"], index=False
    )

    run = td.teach(copy, files["intervals"], collars=files["collars"], datum=0, progress=False)
    assert run.classes.palette.names[3] == units
    assert accuracy(run, truth) > 0.85
    first = run.volume("classes").values.ravel()
    ties = td.tie_wells(run.classes, **files, datum=0, stripes=["H0"], progress=False)
    rocks = ties.samples.dropna(subset="rock")
    assert (rocks["rock"].map(units.index) + 1 == rocks["domain_k3"]).mean() > 0.85
    again = td.teach(copy, ties.folder / "samples.csv", column="rock", progress=False)
    assert normalized_mutual_info_score(again.volume("classes").values.ravel(), first) > 0.9


def test_a_labelled_section_teaches_and_dead_picks_are_skipped(copy, truth, tmp_path):
    section = truth["unit"].isel(inline=[1, 16])
    axes = {dim: section[dim].values for dim in section.dims}
    labels = np.maximum(section.values, 1) - 1
    np.savez(tmp_path / "s.npz", labels=labels, class_names=list("abc"), **axes)
    dead = (section.values == 0).sum()
    with pytest.warns(
        td.DataWarning, match=f"{dead:,} of the 4,800 picks lie where there is no data"
    ):
        assert accuracy(td.teach(copy, tmp_path / "s.npz", progress=False), truth) > 0.8


@pytest.mark.slow
def test_the_model_applies_to_another_survey_in_any_blocks(taught, truth, tmp_path):
    settings = {"domains.model": taught.folder / "model.json", "chunk_traces": [13, 18]}
    model = taught.folder / "classes/model.npz"
    other = hard_rock_survey(SHAPE, seed=1)
    run = td.teach(run_of(other, tmp_path / "other", **settings), model=model, progress=False)
    assert accuracy(run, other) > 0.8
    same = td.teach(run_of(truth, tmp_path / "same", **settings), model=model, progress=False)
    for name in ("classes", "class_confidence"):
        np.testing.assert_array_equal(same.volume(name), taught.volume(name))


@pytest.mark.slow
def test_classes_go_out_of_date_with_their_run(copy, truth, cli):
    run = run_of(truth, copy.folder, **{"glcm.levels": 16})
    assert "classes" not in run.volume_names
    with pytest.raises(td.InputError, match="out of date"):
        td.open_run(run.folder / "classes")
    advice = shlex.split(run.warnings[-1].partition("texture-dask ")[2])
    assert cli(*advice)[0] == 0
    assert td.open_run(run.folder).classes.palette.names[3] == NAMES


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1010,2010,50,a\n1010,2012,50,A", "2 to 20 classes, and there are 1"),
        ("1010,2010,50,a\n1010,2012,5000,b", "line 3: depth 5000 is outside"),
        ("1010,2010,50,a\n1010,2012,50,", "line 3: the point has no class"),
    ],
)
def test_bad_picks_are_refused_and_nothing_is_lost(copy, cli, tmp_path, rows, message):
    (tmp_path / "p.csv").write_text(f"inline,crossline,z,class\n{rows}\n")
    status, _, errors = cli("teach", copy.folder, "--picks", tmp_path / "p.csv")
    assert status == 2
    assert message in errors
    assert td.open_run(copy.folder).classes.palette.names[3] == NAMES


def test_a_damaged_model_is_refused(copy, tmp_path):
    arrays = dict(np.load(copy.folder / "classes/model.npz"))
    arrays["nodes"][0, 1] = 0
    np.savez(tmp_path / "loop.npz", **arrays)
    np.savez(tmp_path / "objects.npz", about=np.array([{}], object))
    np.save(tmp_path / "plain.npy", np.ones(3))
    for name in ("loop.npz", "objects.npz", "plain.npy"):
        with pytest.raises(td.InputError, match=name):
            td.teach(copy, model=tmp_path / name)


def test_domains_are_scored_against_picks(taught, truth, tmp_path):
    (picks := picks_of(truth)).to_csv(tmp_path / "p.csv", index=False)
    places = picks.rename(columns={"z": "depth"}).drop(columns="class").reset_index(drop=True)
    domains = taught.volume("domains").load().sel(xr.Dataset(places))
    expected = normalized_mutual_info_score(picks["class"], domains)
    assert td.score(taught, tmp_path / "p.csv")["nmi"][3] == pytest.approx(expected)
    swapped = picks.replace({NAMES[0]: "body", "body": NAMES[0]})
    right, wrong = (td.score(taught.classes, one)["iou_body"][3] for one in (picks, swapped))
    assert wrong < 0.1 < 0.7 < right


def test_a_domain_splits_by_texture_and_then_by_body(copy, cli):
    old = copy.volume("domains").values
    assert cli("split", copy.folder, "--domain", "II", "--name", "new")[0] == 0
    edited = td.open_run(copy.folder / "edited")
    new = edited.volume("domains").values
    assert edited.palette.names[4] == ("I", "II", "III", "new")
    np.testing.assert_array_equal(np.where(new == 4, 2, new), old)
    entropy = copy.volume("entropy").values
    assert abs(entropy[new == 2].mean() - entropy[new == 4].mean()) > 0.3 * entropy[old == 2].std()

    parts = ndimage.label(new == 1)[0]
    largest = np.bincount(parts.ravel())[1:].argmax() + 1
    again = td.split(edited, 1, body=1, progress=False)
    np.testing.assert_array_equal(again.volume("domains"), np.where(parts == largest, 5, new))
    with pytest.raises(td.InputError, match="no body 999"):
        td.split(edited, 1, body=999, progress=False)


@pytest.mark.slow
def test_a_split_and_its_legend_are_the_same_for_any_chunking(truth, tmp_path, monkeypatch):
    monkeypatch.setattr("texture_dask.teaching.splitting._SAMPLE_SIZE", 200)
    runs = [run_of(truth, tmp_path / f"by-{n}", chunk_traces=n) for n in (16, 48)]
    assert len({run.store("domains").grid.chunk_traces for run in runs}) == 2
    small, large = (td.split(run, "II", into=3, progress=False) for run in runs)
    np.testing.assert_array_equal(small.volume("domains"), large.volume("domains"))
    pd.testing.assert_frame_equal(small.sweep.centroids(), large.sweep.centroids())


@pytest.mark.slow
def test_a_preset_on_a_line_is_taught_and_split(tmp_path):
    from texture_dask.synthetic.fabrics import fabric_survey

    truth = fabric_survey((1, 300, 200)).isel(inline=0, drop=True).rename(crossline="cdp")
    run = run_of(
        truth.drop_vars(["cdp_x", "cdp_y"], errors="ignore"), tmp_path / "line", preset="facies"
    )
    table = truth["unit"][10::30].to_dataframe().reset_index().query("unit > 0").sort_values("unit")
    run = td.teach(run, table[["cdp", "depth", "unit"]], column="unit", progress=False)
    assert accuracy(run, truth) > 0.8
    classes = run.volume("classes").values
    parts = ndimage.label(classes == 2)[0]
    largest = np.bincount(parts.ravel())[1:].argmax() + 1
    edited = td.split(run.classes, 2, body=1, progress=False)
    np.testing.assert_array_equal(edited.volume("domains") == edited.ks[0], parts == largest)
