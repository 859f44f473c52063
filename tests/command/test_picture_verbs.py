import math
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from polarfilter._engine.inspection import AtomLevel
from polarfilter._io import read_image, write_image
from polarfilter._pictures import metrics
from polarfilter._pictures.explain import strokes
from polarfilter._pictures.regions import strongest
from polarfilter._pictures.sheet import Sheet, on_screen


def grey(value, shape=(40, 80)):
    return np.full((*shape, 3), value, np.float32)


def pixels(path):
    return np.asarray(Image.open(path).convert("RGB"))


def test_errors_match_values_worked_by_hand():
    # Reinhard's curve takes 1 and 3 to 0.5 and 0.75, which are 0.73536 and 0.88083 in sRGB.
    assert metrics.psnr(grey(3), grey(1)) == pytest.approx(-20 * math.log10(0.88083 - 0.73536), abs=1e-3)
    assert metrics.relative_mse(grey(3), grey(1)) == pytest.approx(4 / 1.01)


def test_compare_ranks_images_and_draws_their_errors(command):
    noise = np.random.default_rng(0).normal(size=(40, 80, 3)).astype(np.float32)
    for name, image in {"same": grey(0.5), "near": 0.5 + 0.01 * noise, "far": 0.5 + 0.1 * noise}.items():
        write_image(f"{name}.exr", image)
    out = command.succeeds("compare", "same.exr", "near.exr", "far.exr", "--reference", "same.exr").out
    same, near, far = np.array([line.split()[1:] for line in out.splitlines()[1:4]], float)
    assert same.tolist() == [math.inf, 0, 0]
    assert near[0] - far[0] == pytest.approx(20, abs=0.6)
    assert far[1] == pytest.approx(0.1**2 / 0.26, rel=0.05)
    assert 0 < near[2] < far[2] < 1
    roughness = [
        np.abs(np.diff(column.astype(int), axis=1)).mean() for column in np.array_split(pixels("compare.png"), 4, 1)
    ]
    assert roughness[2] > roughness[1] > roughness[0]


@pytest.mark.parametrize(
    ("image", "flags", "cause"),
    [
        (grey(1, (40, 81)), [], "81x40, but the reference is 80x40"),
        (grey(np.nan), [], "3,200 pixels are NaN"),
        (grey(1), ["--crop", "70,0,20,20"], "outside the 80x40"),
        (grey(1), ["-o", "reference.png"], "also an input"),
    ],
)
def test_compare_refuses_what_it_cannot_measure(command, image, flags, cause):
    write_image("image.exr", image)
    write_image("reference.png", grey(1))
    assert cause in command.refuses("compare", "image.exr", "--reference", "reference.png", *flags)


def test_compare_takes_one_pixel_and_can_leave_the_sheet_out(command):
    write_image("dot.exr", grey(0, (1, 1)))
    assert "inf" in command.succeeds("compare", "dot.exr", "--reference", "dot.exr", "--no-sheet").out
    assert os.listdir() == ["dot.exr"]


@given(left=st.integers(0, 22), top=st.integers(0, 14))
def test_the_first_crop_holds_the_error_and_no_two_overlap(left, top):
    score = np.zeros((20, 30))
    score[top : top + 6, left : left + 8] = 1
    regions = strongest(score, (8, 6), 3)
    assert regions[0] == (left, top, left + 8, top + 6)
    cover = np.zeros_like(score)
    for x0, y0, x1, y1 in regions:
        cover[y0:y1, x0:x1] += 1
    assert cover.max() == 1


def test_a_sheet_magnifies_every_pixel_alike(tmp_path):
    image = np.random.default_rng(0).random((7, 11, 3), np.float32)
    sheet = Sheet(1, 35, [23])
    sheet.show_image(0, 0, "", (0, 0, 11, 7), image, 0)
    sheet.save(tmp_path / "sheet.png")
    drawn = pixels(tmp_path / "sheet.png")
    panel = drawn[(drawn != drawn[0, 0]).any(axis=-1)].reshape(21, 33, 3)
    np.testing.assert_array_equal(panel, on_screen(image, 0).repeat(3, 0).repeat(3, 1))


def test_a_stroke_lies_across_its_atoms_normal():
    gains = np.zeros((8, 5, 7))
    gains[1:4, 4, 3] = 0.3, 0.9, 0.3
    (ends,), _, (gain,) = strokes(AtomLevel("fine", 0.5, gains), pool=2)
    assert ends.mean(axis=0).tolist() == pytest.approx([1.5, 2.5])
    assert (ends[1] - ends[0]) @ [1, 1] == pytest.approx(0, abs=1e-9)
    assert np.linalg.norm(ends[1] - ends[0]) > 0.5
    assert gain == 0.9


@pytest.mark.parametrize(
    ("size", "scale", "flags"), [((48, 32), 2, []), ((1, 1), 1, []), ((2, 1100), 1, ["--explain-region", "0,0,2,9"])]
)
def test_explain_draws_a_figure_and_leaves_the_image_as_it_was(command, noisy_disc, size, scale, flags):
    np.savez("in.npz", **noisy_disc(size))
    command.succeeds("reconstruct", "in.npz", "-o", "plain.exr", "--scale", scale)
    command.succeeds("reconstruct", "in.npz", "-o", "out.exr", "--scale", scale, "--explain", "figure.png", *flags)
    np.testing.assert_array_equal(read_image("out.exr"), read_image("plain.exr"))
    corner = on_screen(read_image("out.exr"), 0)[0, 0]
    assert (pixels("figure.png") == corner).all(axis=-1).any()


def test_explain_does_not_show_an_enlarged_edge_as_removed(command, monkeypatch):
    xy = (np.indices((8 * 32, 8 * 24)).reshape(2, -1).T + np.random.default_rng(0).random((8 * 32 * 8 * 24, 2))) / 8
    np.savez("in.npz", xy=xy, rgb=np.where(np.hypot(*(xy - 12.3).T)[:, None] < 9, [0.9] * 3, 0.1), size=(32, 24))
    panels, show = {}, Sheet.show

    def record(sheet, row, column, title, region, values, **style):
        panels[title] = values
        return show(sheet, row, column, title, region, values, **style)

    monkeypatch.setattr(Sheet, "show", record)
    command.succeeds("reconstruct", "in.npz", "-o", "out.exr", "--scale", 4, "--explain", "figure.png")
    assert any(title.startswith("Edge curvelets") for title in panels)
    for title in ("Removed: before less after", "Removed"):
        assert np.abs(panels[title] - 0.5).max() < 0.2


def test_the_demo_shows_less_noise_after_than_before(command):
    out = command.succeeds("demo", "--dump", "samples.npz").out
    assert out.startswith("demo.png: 288x180 from 207,360 samples")
    assert "least 4, mean 4.00, most 4" in command.succeeds("info", "samples.npz").out
    before, after = (half[60:150, 400:800].astype(float) for half in np.array_split(pixels("demo.png"), 2, axis=1))
    assert after.mean() == pytest.approx(before.mean(), rel=0.05)
    assert np.abs(np.diff(after, axis=0)).mean() < np.abs(np.diff(before, axis=0)).mean() / 3
