import shutil

import numpy as np
import pytest
from sample_files import corners, named, read_exr, read_with_notes, window, write_exr, write_parts

from polarfilter._io import open_inputs
from polarfilter._io.pbrt import placement, samplers

SIZE = (64, 48)
CORNERS = corners(SIZE).reshape(-1, 2)
# A turn about y and a shift.
TO_CAMERA = np.float32([[0.8, 0, 0.6, 1], [0, 1, 0, -2], [-0.6, 0, 0.8, 3], [0, 0, 0, 1]])


def gbuffer(offsets, *, world=False, dtype="f4", lens=0.0, zoom=1.0, frame=SIZE, origin=(0, 0), seed=0):
    """Planes and header as pbrt writes them, for a floor whose top four rows are misses."""
    random = np.random.default_rng(seed)
    depth = 10 - CORNERS[:, 1:] / 6
    blur = lens * (1 - 5 / depth) * random.uniform(-1, 1, CORNERS.shape)
    on_film = (CORNERS + origin + offsets + blur - np.divide(frame, 2)) / min(frame) * [1, -1] * zoom
    points, normals = np.c_[on_film * depth, depth], np.tile([0, 0.0, -1], (len(depth), 1))
    if world:
        points, normals = (points - TO_CAMERA[:3, 3]) @ TO_CAMERA[:3, :3], normals @ TO_CAMERA[:3, :3]
    hints = np.c_[points, normals, normals, np.full_like(points, 0.5)] * (CORNERS[:, 1:] >= 4)
    names = [
        *"RGB",
        *(f"{group}.{axis}" for group in ("P", "N", "Ns") for axis in "XYZ"),
        *(f"Albedo.{c}" for c in "RGB"),
    ]
    planes = named(names, np.c_[random.random(points.shape), hints].astype(dtype).reshape(*SIZE[::-1], -1))
    to_ndc = np.float32([[1, 0, 0.5, 0], [0, 1, 0.5, 0], [0, 0, 1, -0.01], [0, 0, 1, 0]]) @ TO_CAMERA
    windows = {"dataWindow": window(*origin, *SIZE), "displayWindow": window(0, 0, *frame)}
    return planes, {"samplesPerPixel": 1, "worldToCamera": TO_CAMERA, "worldToNDC": to_ndc, **windows}


def uniform(seed=0):
    return np.random.default_rng(seed + 100).random(CORNERS.shape)


def replayed(seed, sampler=samplers.independent, origin=(0, 0), frame=SIZE):
    return sampler(*(CORNERS + origin).T.astype(np.uint64), np.uint64([seed]), frame)


@pytest.fixture
def save(tmp_path):
    def write(offsets, name="pass.exr", **options):
        planes, header = gbuffer(offsets, **options)
        return write_exr(tmp_path / name, planes, **header)

    return write


HIT = CORNERS[:, 1] >= 4
FAR_CORNER = {"frame": (3840, 2160), "origin": (3700, 2100)}


def test_independent_sampler_gives_the_values_measured_from_pbrt():
    found = samplers.independent(np.uint64([0, 5]), np.uint64([0, 7]), np.uint64([3]), SIZE)
    np.testing.assert_allclose(found, [(0.954095, 0.905162), (0.891396, 0.868070)], atol=1e-6)


@pytest.mark.parametrize(
    ("offsets", "options", "tolerance"),
    [
        (uniform(), {}, 1e-4),
        (uniform(), {"world": True}, 1e-4),
        (uniform(), FAR_CORNER, 1e-3),
        (uniform(), {"frame": (64, 200), "origin": (0, 90)}, 1e-4),
        (uniform(), {"dtype": "f2"}, 0.04),
        (uniform(), {"zoom": 1.5, "world": True}, 0.05),
        (samplers.gaussian(uniform()), {}, 1e-4),
    ],
    ids=["camera", "world", "crop", "portrait", "small half", "screen window", "gaussian"],
)
def test_an_unknown_sampler_is_placed_by_projection(save, offsets, options, tolerance):
    arrays, notes = read_with_notes(save(offsets, **options))
    np.testing.assert_allclose((arrays["xy"] - CORNERS)[HIT], offsets[HIT], atol=tolerance)
    assert (arrays["xy"][~HIT] == CORNERS[~HIT] + 0.5).all() and not arrays["depth"][~HIT].any() and notes == ""
    np.testing.assert_allclose(arrays["normal"][HIT], np.tile([0, 0, -1], (HIT.sum(), 1)), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"lens": 0.3}, "depth of field"), ({"lens": 1.7}, "depth of field"), (FAR_CORNER | {"dtype": "f2"}, "savefp16")],
)
def test_untrustworthy_positions_fall_back_to_centres_and_say_so(save, options, cause):
    arrays, notes = read_with_notes(save(uniform(), **options))
    assert (arrays["xy"] == CORNERS + 0.5).all() and "cannot be trusted" in notes and cause in notes


@pytest.mark.parametrize("sampler", [samplers.independent, samplers.zsobol])
@pytest.mark.parametrize("pixel_filter", [samplers.box, samplers.gaussian])
@pytest.mark.parametrize(
    ("seed", "name", "options"),
    [(77, "a.exr", {"lens": 1.5}), (123456, "pass_123456.exr", FAR_CORNER | {"dtype": "f2"})],
)
def test_a_known_sampler_is_placed_exactly_despite_lens_or_half(save, sampler, pixel_filter, seed, name, options):
    offsets = pixel_filter(replayed(seed, sampler, options.get("origin", (0, 0)), options.get("frame", SIZE)))
    arrays, notes = read_with_notes(save(offsets, name, **options))
    np.testing.assert_allclose(arrays["xy"] - CORNERS, offsets, atol=1e-5)
    assert "positions are replayed" in notes


def test_identical_passes_count_once_and_name_the_cure(save):
    source = open_inputs([save(uniform(), "a.exr"), save(uniform(), "b.exr"), save(uniform(1), "c.exr", seed=1)])
    for _ in range(2):
        assert sum(map(len, source.chunks())) == 2 * len(CORNERS)
    (note,) = source.notes
    assert "identical passes" in note and '"integer seed"' in note


def test_positions_that_never_change_name_the_cure(save):
    _, notes = read_with_notes(save(uniform(), "a.exr"), save(uniform(), "b.exr", seed=1))
    assert "same point of each pixel" in notes and 'Sampler "independent"' in notes


def test_passes_without_hits_or_projection_say_so(tmp_path):
    planes, header = gbuffer(uniform())
    bare = {name: plane * (name in "RGB") for name, plane in planes.items()}
    assert '"path" and "volpath"' in read_with_notes(write_exr(tmp_path / "bdpt.exr", bare, **header))[1]
    del header["worldToNDC"]
    assert "spherical camera" in read_with_notes(write_exr(tmp_path / "sphere.exr", planes, **header))[1]


def test_normals_flipped_by_negative_weights_face_the_viewer_again(tmp_path):
    planes, header = gbuffer(uniform())
    for name in ("N.Z", "Ns.Z"):
        planes[name][::3] *= -1
    arrays, _ = read_with_notes(write_exr(tmp_path / "mitchell.exr", planes, **header))
    assert (arrays["normal"][HIT, 2] == -1).all()


def test_albedo_loses_its_colour_noise_and_keeps_luminance_and_edges(tmp_path):
    planes, header = gbuffer(uniform())
    true = np.where(CORNERS[:, :1] < 32, [0.7, 0.6, 0.5], [0.05, 0.1, 0.3]) * HIT[:, None]
    weights = np.array([0.2126, 0.7152, 0.0722])
    noisy = true + (true @ weights)[:, None] * (uniform(1)[:, :1] - 0.5) * [-weights[2] / weights[0], 0, 1]
    noisy[-1] = np.nan
    planes |= named([f"Albedo.{colour}" for colour in "RGB"], noisy.reshape(48, 64, 3))
    albedo = read_with_notes(write_exr(tmp_path / "pass.exr", planes, **header))[0]["albedo"][:-1]
    np.testing.assert_allclose(albedo @ weights, true[:-1] @ weights, atol=1e-6)
    assert np.abs(albedo - true[:-1]).max() < np.abs(noisy - true)[:-1].max() / 3


def test_real_albedo_is_near_the_walls_own(shared):
    wall = read_with_notes(shared / "pbrt" / "indep_0.exr")[0]["albedo"].reshape(96, 128, 3)[11:22].reshape(-1, 3)
    np.testing.assert_allclose(wall.mean(axis=0), (0.55, 0.6, 0.65), atol=0.03)
    assert wall[:, 2].std() < 0.08 < read_exr(shared / "pbrt" / "indep_0.exr")[0]["Albedo.B"][11:22].std() / 4


def test_passes_may_be_parts_of_one_file(tmp_path):
    parts = {f"pass{seed}": gbuffer(replayed(seed), seed=seed)[0] for seed in range(2)}
    arrays, _ = read_with_notes(write_parts(tmp_path / "all.exr", parts, **gbuffer(uniform())[1]))
    np.testing.assert_allclose(arrays["xy"].reshape(2, -1, 2) - CORNERS, [replayed(0), replayed(1)], atol=1e-5)


def probed(shared, crop):
    planes = read_exr(shared / "pbrt" / "probe_0.exr")[0]
    positions = np.stack([planes["P.X"], -planes["P.Y"]], axis=-1)
    return (positions[29:87, 32:96] - np.float32([32, 29]) if crop else positions).reshape(-1, 2)


@pytest.mark.parametrize("name", ["pass_0", "crop_0", "world_0", "dof_0"])
def test_real_passes_are_within_a_thousandth_of_the_probe_misses_included(shared, tmp_path, name):
    arrays, _ = read_with_notes(shutil.copy(shared / "pbrt" / f"{name}.exr", tmp_path / "seed unknown.exr"))
    assert np.abs(arrays["xy"] - probed(shared, crop=name != "pass_0")).max() < 1e-3


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("pass_6", 1e-3), ("indep_0", 1e-3), ("indep_7", 1e-3), ("defaults_0", 0.07), ("defaults_1", 0.07)],
)
def test_replay_and_projection_agree_on_real_passes(shared, monkeypatch, name, tolerance):
    by_replay, notes = read_with_notes(shared / "pbrt" / f"{name}.exr")
    monkeypatch.setattr(placement, "find_replay", lambda *_: None)
    by_projection, further_notes = read_with_notes(shared / "pbrt" / f"{name}.exr")
    hit = by_replay["depth"] > 0
    assert np.abs(by_replay["xy"] - by_projection["xy"])[hit].max() < tolerance and notes + further_notes == ""
    assert (by_replay["xy"][~hit] % 1).std() > 0.25 and (by_projection["xy"][~hit] % 1 == 0.5).all()


def test_a_real_lens_is_noticed_where_replay_is_impossible(shared, monkeypatch):
    monkeypatch.setattr(placement, "find_replay", lambda *_: None)
    assert "cannot be trusted" in read_with_notes(shared / "pbrt" / "dof_0.exr")[1]


def test_real_world_space_hints_match_camera_space(shared):
    camera, world = (read_with_notes(shared / "pbrt" / f"{name}_0.exr")[0] for name in ("crop", "world"))
    for key in ("normal", "depth"):
        np.testing.assert_allclose(world[key], camera[key], atol=1e-4)
    header = open_inputs([shared / "pbrt" / "crop_0.exr"]).header
    assert (header.origin, header.display) == ((32, 29), (0, 0, 128, 96))
    assert "worldToCamera" in header.attributes and "samplesPerPixel" not in header.attributes


def test_an_ordinary_gbuffer_has_the_variance_of_its_means(shared):
    arrays, notes = read_with_notes(shared / "pbrt" / "gbuffer_16spp.exr")
    wall = (slice(14, 22), slice(4, 124))
    grey = arrays["rgb"].mean(axis=1).reshape(96, 128)[wall]
    measured = np.diff(grey, axis=1).var() / 2
    assert 1 / 4 < arrays["variance"].reshape(96, 128)[wall].mean() / measured < 4
    assert (arrays["xy"] % 1 == 0.5).all() and "stored variance is used" in notes
