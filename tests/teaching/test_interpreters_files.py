import numpy as np
import pytest
import xarray as xr
from PIL import Image
from sklearn.metrics import cohen_kappa_score

from texture_dask.errors import DataWarning, InputError
from texture_dask.survey.interpretations import read_labels, read_mask
from texture_dask.teaching.exemplars import read_exemplars
from texture_dask.teaching.masks import Masks

AXES = {"crossline": np.arange(100, 140), "time": 4.0 * np.arange(30)}
CUBE = xr.Dataset(coords={"inline": [7, 8, 9], **AXES})
LINE = xr.Dataset(coords={"cdp": AXES["crossline"], "time": AXES["time"]})
BODY = np.zeros((40, 30), np.uint8)
BODY[8:24, 16:] = 1


def painted(body, background):
    return Image.fromarray(np.array([background, body], np.uint8)[BODY.T])


SAVED = {
    "grey.png": lambda path: painted(255, 0).save(path),
    "ones.png": lambda path: painted(1, 0).save(path),
    "bits.bmp": lambda path: painted(255, 0).convert("1").save(path),
    "lossy.JPG": lambda path: painted(255, 0).save(path),
    "deep.tif": lambda path: Image.fromarray(BODY.T * np.uint16(65535)).save(path),
    "red-on-white.png": lambda path: painted((255, 0, 0), (255, 255, 255)).save(path),
    "layer.png": lambda path: painted((0, 0, 0, 128), (255, 255, 255, 0)).save(path),
    "traces.npy": lambda path: np.save(path, BODY > 0),
    "picture.npy": lambda path: np.save(path, 255.0 * BODY.T),
    "line.npz": lambda path: np.savez(path, mask=BODY, **AXES),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_mask_reads_the_same_however_it_was_saved(tmp_path, name):
    SAVED[name](tmp_path / name)
    np.testing.assert_array_equal(read_mask(tmp_path / name, LINE).section(0), BODY)


def test_pixels_outside_a_masks_extent_are_unlabelled(tmp_path):
    axes = {"inline": [9, 10], "crossline": np.arange(130, 170), "time_ms": 4 * np.arange(10, 40)}
    np.savez(tmp_path / "m.npz", mask=[BODY, 0 * BODY], **axes)
    mask, expected = read_mask(tmp_path / "m.npz", CUBE), np.full(BODY.shape, -1)
    expected[30:, 10:] = BODY[:10, :20]
    assert mask.inlines == [2]
    np.testing.assert_array_equal(mask.section(2), expected)


def test_a_line_that_is_an_inline_takes_its_own_part_of_a_cubes_files(tmp_path):
    line = LINE.assign_coords(
        inline_number=("cdp", [8] * 40), crossline_number=("cdp", AXES["crossline"])
    )
    np.savez(tmp_path / "m.npz", mask=[0 * BODY, BODY], inline=[7, 8], **AXES)
    np.testing.assert_array_equal(read_mask(tmp_path / "m.npz", line).section(0), BODY)
    (tmp_path / "p.csv").write_text("inline,crossline,z,class\n8,101,8,a\n7,101,8,b\n")
    with pytest.raises(InputError, match="line 3: inline 7 is outside the survey"):
        read_exemplars(tmp_path / "p.csv", line, 15, ())


def masks_of(folder, *arrays):
    for number, array in enumerate(arrays):
        np.save(folder / f"{number}.npy", array)
    return Masks([read_mask(folder / f"{number}.npy", LINE) for number in range(len(arrays))])


def test_disputed_pixels_are_left_out_and_measured(tmp_path):
    other = np.roll(BODY, 4, axis=0)
    masks = masks_of(tmp_path, BODY, other)
    np.testing.assert_array_equal(masks.agreed(0), np.where(other == BODY, BODY.astype(int), -1))
    (row,) = masks.agreement()
    assert row["dice"] == 0.75
    assert row["kappa"] == pytest.approx(cohen_kappa_score(BODY.ravel(), other.ravel()))


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ([BODY[:20]], "is 20 x 30, and a section of the survey is 40 traces x 30 samples"),
        ([BODY, 0 * BODY], "1.npy is empty"),
        ([BODY, BODY[:, ::-1]], "agree nowhere"),
        ([BODY, 1 - BODY], "agree nowhere"),
        ([1 + 0 * BODY], "no agreed background"),
        ([BODY * np.arange(30)], "is no mask"),
        ([BODY.astype(str)], "not one array of numbers"),
    ],
)
def test_useless_masks_are_refused(tmp_path, arrays, message):
    with pytest.raises(InputError, match=message):
        masks_of(tmp_path, *arrays).check([0])


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"inline": [7], **AXES}, "has no 'mask'"),
        ({"mask": [BODY], "inline": [70], **AXES}, "covers inline 70 to 70, and the survey 7 to 9"),
        ({"mask": [BODY], "inline": [7, 8], **AXES}, "as its coordinates say"),
        ({"mask": np.array([{}]), "inline": [7], **AXES}, "cannot be read"),
    ],
)
def test_a_bad_archive_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "m.npz", **arrays)
    with pytest.raises(InputError, match=message):
        read_mask(tmp_path / "m.npz", CUBE)


@pytest.mark.parametrize("name", ["m.png", "m.npy", "m.npz"])
def test_a_damaged_mask_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(InputError, match="cannot be read"):
        read_mask(tmp_path / name, LINE)


def test_a_sections_mask_on_a_cube_needs_its_inline(tmp_path):
    np.save(tmp_path / "m.npy", BODY)
    assert read_mask(tmp_path / "m.npy", CUBE, 1).inlines == [1]
    with pytest.raises(InputError, match="--inlines"):
        read_mask(tmp_path / "m.npy", CUBE)


def test_labels_beyond_their_names_are_refused(tmp_path):
    np.savez(tmp_path / "t.npz", labels=BODY + 1, class_names=["a", "b"], **AXES)
    with pytest.raises(InputError, match="Number the classes from 0"):
        read_labels(tmp_path / "t.npz", LINE).section(0)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("inline,crossline,z,class\n7,101,8,salt\n9,139,41.5,other rock\n", "utf-8"),
        ("Class;TWT (ms);XL;IL\r\nsalt;8;101;7\r\nother rock;41,5;139;9\r\n\r\n", "utf-8-sig"),
        ("# picks\nIL\tXL\tZ\tLabel\n7\t101\t8\t salt\n9\t139\t41.5\tother  rock", "utf-16"),
        ("7,101,8,salt\n9,139,41.5,other rock\n", "ascii"),
    ],
)
def test_points_read_the_same_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    read = read_exemplars(tmp_path / "p.csv", CUBE, 15, ())
    assert (read.classes, read.labels.tolist()) == (("other rock", "salt"), [1, 0])
    assert read.points.tolist() == [[0, 1, 2], [2, 39, 10]]


@pytest.mark.parametrize(
    ("row", "classes", "message"),
    [
        ("8,101,8,b", ("a", "b", "c"), "The class 'c' has no exemplar"),
        ("8,101,8,b", ("a", "c"), "the class 'b', which classes lacks"),
        ("8,101,8,A", (), "at least two"),
        ("8,101,8,", (), "line 3: the point has no class"),
        ("8,101,800,b", (), "line 3: time 800 is outside the survey"),
        ("8,,8,b", (), "line 3: crossline is blank"),
    ],
)
def test_bad_points_are_refused(tmp_path, row, classes, message):
    (tmp_path / "p.csv").write_text(f"inline,crossline,z,class\n7,101,8,a\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_exemplars(tmp_path / "p.csv", CUBE, 15, classes)


def test_patches_read_the_same_as_images_and_as_arrays_either_way_up(tmp_path):
    beds = np.random.default_rng(0).integers(0, 200, (2, 1, 17)) + np.arange(17)[:, None]
    for name, patch in zip("ab", beds.astype(np.uint8), strict=True):
        for kind in ("images", "arrays", "turned"):
            (tmp_path / kind / name).mkdir(parents=True)
        Image.fromarray(patch.T).save(tmp_path / "images" / name / "1.png")
        np.save(tmp_path / "arrays" / name / "1.npy", patch)
        np.save(tmp_path / "turned" / name / "1.npy", [patch.T])
    expected = beds[:, 1:-1, 1:-1]
    with pytest.warns(DataWarning, match=r"look like \(sample, trace\)") as doubts:
        read = [read_exemplars(folder, LINE, 15, ()) for folder in tmp_path.iterdir()]
    assert len(doubts) == 1
    for one in read:
        np.testing.assert_allclose(one.patches, (expected - expected.mean()) / expected.std())
    with pytest.raises(InputError, match="is 17 x 17, and a patch is 99 x 99"):
        read_exemplars(tmp_path / "images", LINE, 99, ())
    (tmp_path / "images/c").mkdir()
    with pytest.raises(InputError, match="The class 'c' has no exemplar"):
        read_exemplars(tmp_path / "images", LINE, 15, ())


@pytest.mark.parametrize(("heading", "time"), [("time (s)", 0.02), ("TWT_ms", 20), ("OWT", 10)])
def test_an_exemplars_time_is_in_its_headings_unit(tmp_path, heading, time):
    frame = xr.Dataset(coords={"cdp": [1, 2], "time": 4.0 * np.arange(9)})
    (path := tmp_path / "a.csv").write_text(f"cdp,{heading},class\n1,{time},salt\n2,0,other\n")
    assert read_exemplars(path, frame, 3, ()).points.tolist() == [[0, 0, 5], [0, 1, 0]]
