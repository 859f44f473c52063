"""`reconstruct_sequence`: what it reads, what it holds, and what follows the beauty."""

import gc
import tempfile
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shots import SIZE, Shot, as_image, gain, middle, samples, without

import polarfilter
from polarfilter import InputError, Samples, reconstruct, reconstruct_sequence
from polarfilter._temporal import moved_samples, window

KINDS = pytest.mark.parametrize("kind", [dict, as_image], ids=["samples", "image"])


@pytest.fixture(scope="module")
def frames():
    return Shot(ball=True).frames()


def test_without_neighbours_nothing_changes(frames):
    plain = reconstruct(samples(without(frames[0], "motion"))).image
    for shot, temporal in ((frames[:2], 0), (frames[:1], 2)):
        assert_array_equal(next(reconstruct_sequence(map(samples, shot), temporal=temporal)).image, plain)
    assert list(reconstruct_sequence([], temporal=2)) == []


def test_only_the_window_is_read_and_held(frames, monkeypatch):
    read, held, make = [], weakref.WeakSet(), window.Frame
    monkeypatch.setattr(window, "Frame", lambda *arguments: held.add(frame := make(*arguments)) or frame)
    gc.disable()
    try:
        shot = (read.append(number) or samples(fields) for number, fields in enumerate(frames))
        counts = [(len(read), len(held)) for _ in reconstruct_sequence(shot, temporal=1, quality="fast")]
    finally:
        gc.enable()
    assert counts == [(2, 2), (3, 3), (4, 3), (5, 3), (5, 2)]


def test_chunks_reused_arrays_threads_and_temporary_files_change_nothing(frames, monkeypatch):
    expected = middle(frames).image
    reused = samples({name: np.array(values[::2], np.float32) for name, values in frames[0].items()})

    def chunks(fields):
        for half in (0, 1):
            for name, values in fields.items():
                getattr(reused, name)[:] = np.split(values, 2)[half]
            yield reused

    monkeypatch.setattr(window, "_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(moved_samples, "_BYTES_IN_MEMORY", 0)
    results = list(reconstruct_sequence(map(chunks, frames), temporal=2, threads=3))
    assert_array_equal(results[2].image, expected)


def test_a_full_disk_is_named(frames, monkeypatch):
    monkeypatch.setattr(window, "_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(tempfile, "tempdir", "/nowhere")
    with pytest.raises(InputError, match="TMPDIR"):
        middle(frames)


@KINDS
def test_the_window_is_symmetric(frames, kind):
    swap = {"motion_next": "motion_previous", "motion_previous": "motion_next"}
    backwards = [{swap.get(name, name): values for name, values in kind(fields).items()} for fields in frames[::-1]]
    assert_allclose(middle(backwards).image, middle([kind(fields) for fields in frames]).image, atol=2e-3)


@KINDS
@pytest.mark.parametrize("exposure", [2.0**-40, 2.0**30])
def test_exposure_does_not_matter(frames, kind, exposure):
    exposed = middle([kind(fields | {"rgb": fields["rgb"] * exposure}) for fields in frames]).image
    assert_allclose(exposed / exposure, middle([kind(fields) for fields in frames]).image, atol=5e-3)


@KINDS
def test_fireflies_keep_their_light(kind):
    frames = [kind(fields) for fields in Shot(pan=(0.6, 0.3), noise=30).frames()]
    assert middle(frames).image.mean() == pytest.approx(np.mean([each["rgb"] for each in frames]), rel=0.04)


@KINDS
def test_layers_follow_and_add_up(kind, request):
    shot, frames = Shot(ball=True), []
    for fields in map(kind, shot.frames()):
        key = fields["rgb"] * np.random.default_rng(len(frames)).random((len(fields["rgb"]), 1))
        frames.append(Samples(size=SIZE, layers={"key": key, "fill": fields["rgb"] - key}, **fields))
    pooled, alone = middle(frames), reconstruct(frames[2])
    assert_allclose(pooled.layers["key"] + pooled.layers["fill"], pooled.image, atol=1e-4)
    if kind is as_image:
        request.applymarker(pytest.mark.xfail(strict=True, reason="an image's layer keeps 0.79 of its error, not 0.7"))
    errors = [np.square(result.layers["key"] - shot.truth() / 2).mean() for result in (pooled, alone)]
    assert errors[0] < 0.7 * errors[1]


@KINDS
def test_a_dim_layer_that_changes_leaves_no_ghost(kind):
    frames = []
    for time, fields in enumerate(map(kind, Shot().frames())):
        dim = fields["rgb"] * 0.01 * (time == 2)
        frames.append(Samples(size=SIZE, layers={"dim": dim}, **fields))
    assert middle(frames).layers["dim"].mean() == pytest.approx(frames[2].layers["dim"].mean(), rel=0.05)


@KINDS
def test_alpha_follows_and_leaves_no_ghost(kind):
    """As a shadow catcher's: the shadow moves, and only alpha shows it."""
    frames = []
    for time, fields in enumerate(Shot().frames()):
        cover = np.where(np.abs(fields["xy"][:, 0] - 8 * time) < 5, 0.9, 0.3)
        frames.append(kind(fields | {"alpha": 1.0 * (np.random.default_rng(time).random(len(cover)) < cover)}))
    pooled, alone = middle(frames).alpha, reconstruct(samples(frames[2])).alpha
    assert pooled[:, 13:19].mean() == pytest.approx(0.9, abs=0.06)
    assert pooled[:, 46:].std() < 0.9 * alone[:, 46:].std()


def test_a_lamp_in_an_image_does_not_ring():
    shot, frames = Shot(noise=0.1), []
    for time, fields in enumerate(shot.frames(), -2):
        fields["rgb"][np.linalg.norm(fields["xy"] + np.multiply(time, shot.pan) - 24, axis=1) < 5] = 500
        frames.append(as_image(fields))
    away = np.linalg.norm(np.moveaxis(np.indices(SIZE[::-1]), 0, -1) + 0.5 - 24, axis=2)
    assert gain(frames, shot.truth(), (away > 5.8) & (away < 8))[0] > -0.5


@KINDS
def test_a_neighbours_bad_samples_are_neither_used_nor_counted(frames, kind):
    frames = [{name: values.astype(float) for name, values in kind(fields).items()} for fields in frames]
    expected = middle(frames).image
    for start, name in enumerate(("rgb", "albedo", "depth", "motion_next")):
        frames[1][name][start::397] = np.nan
    frames[2]["rgb"][5] = np.inf
    result = middle(frames)
    assert result.dropped == {"radiance not finite": 1}
    assert np.abs(result.image - expected).mean() < 0.01


def test_ids_that_are_numbered_anew_and_a_camera_that_comes_nearer(frames):
    changed = [
        each | {"id": each["id"] + 10 * time, "depth": each["depth"] * 0.96**time} for time, each in enumerate(frames)
    ]
    truth = Shot(ball=True).truth()
    assert gain(changed, truth)[0] > gain(frames, truth)[0] - 0.3


def test_weights_are_kept(frames):
    weighted = [fields | {"weight": np.full(len(fields["xy"]), 1e-20)} for fields in frames]
    assert_allclose(middle(weighted).image, middle(frames).image, atol=5e-3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda fields: Samples(size=(70, 50), **fields), "its size or data window differs"),
        (lambda fields: without(fields, "normal"), "only one of the two has normal"),
        (as_image, "one is an image"),
        (lambda fields: Samples(size=SIZE, xy=[], rgb=[]), "there are no samples"),
    ],
)
def test_an_odd_neighbour_costs_only_its_share(spoil, cause):
    frames = Shot().frames()
    whole, result = middle(frames), middle([*frames[:3], spoil(frames[3]), frames[4]])
    assert [note for note in result.notes if note.startswith("nothing is taken from frame 3") and cause in note]
    assert result.samples > 0.77 * whole.samples


def test_a_bad_frame_is_refused_in_its_turn(frames):
    results = reconstruct_sequence([samples(frames[0]), "frame"], temporal=1)
    assert next(results).image.shape == (*SIZE[::-1], 3)
    with pytest.raises(InputError, match="frame 1: .*not str"):
        next(results)


@pytest.mark.parametrize("options", [{"temporal": -1}, {"temporal": 1.5}, {"temporal": 17}, {"quality": "best"}])
def test_bad_options_are_refused_at_once(options):
    with pytest.raises(InputError, match=next(iter(options))):
        polarfilter.reconstruct_sequence([], **options)


@pytest.mark.parametrize("size", [(1, 1), (3, 2), (1, 40), (33, 17)])
@pytest.mark.parametrize("centred", [False, True])
def test_awkward_sizes_without_vectors(size, centred):
    random = np.random.default_rng(0)
    corners = np.indices(size).reshape(2, -1).T
    places = [corners + (0.5 if centred else random.random(corners.shape) * 0.99) for _ in range(3)]
    shot = [Samples(size=size, xy=xy, rgb=np.full((len(xy), 3), 0.25)) for xy in places]
    for result in reconstruct_sequence(shot, temporal=1):
        assert_allclose(result.image, 0.25, rtol=1e-3)


def test_enlarging_gains_from_the_moved_samples_true_positions():
    shot = Shot(noise=0.01)
    xy = (np.indices((6 * SIZE[1], 6 * SIZE[0]))[::-1].reshape(2, -1).T + 0.5) / 6
    truth = shot.clean(xy, 0)["rgb"].reshape(2 * SIZE[1], 3, 2 * SIZE[0], 3, 3).mean((1, 3))
    frames = shot.frames()[1:4]
    pooled = next(
        result for at, result in enumerate(reconstruct_sequence(map(samples, frames), temporal=1, scale=2)) if at
    )
    alone = reconstruct(samples(frames[1]), scale=2)
    assert np.square(pooled.image - truth).mean() < 0.75 * np.square(alone.image - truth).mean()
