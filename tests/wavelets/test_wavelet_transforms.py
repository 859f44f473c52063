import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polarfilter import wavelets

SPHERICAL = (wavelets.spherical_windows(2, 3), wavelets.spherical_windows(4))


def flat(coefficients):
    return np.concatenate([a.ravel() for a in (coefficients.scaling, *coefficients.bands, coefficients.residual)])


def check_tight(frame, dtype, error):
    array = np.random.default_rng(0).random(frame.shape).astype(dtype)
    coefficients = frame.analyze(array)
    result = frame.synthesize(coefficients)
    assert result.dtype == flat(coefficients).dtype == dtype
    assert abs(result - array).max() < error
    assert np.sum(flat(coefficients).astype(float) ** 2) == pytest.approx(np.sum(array.astype(float) ** 2), rel=error)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.tuples(st.integers(1, 70), st.integers(1, 70)),
    st.lists(st.sampled_from([1, 2, 3, 8, 16]), min_size=1, max_size=4),
    st.sampled_from(["simoncelli", "meyer"]),
)
def test_images_make_the_round_trip(shape, orientations, window):
    frame = wavelets.Frame(shape, orientations, window=window)
    check_tight(frame, np.float32, 1e-5)
    check_tight(frame, np.float64, 1e-12)


@pytest.mark.parametrize("shape, orientations", [((16, 20, 12), SPHERICAL), ((9, 1, 14), (1, 1, 1))])
def test_volumes_make_the_round_trip(shape, orientations):
    check_tight(wavelets.Frame(shape, orientations), np.float32, 1e-5)
    check_tight(wavelets.Frame(shape, orientations), np.float64, 1e-11)


@pytest.mark.parametrize("shape, orientations", [((96, 80), (3, 8)), ((40, 44, 36), SPHERICAL)])
def test_coefficients_are_inner_products_with_the_atoms(shape, orientations):
    frame, array, centre = wavelets.Frame(shape, orientations, window="meyer"), np.zeros(shape), np.array(shape) // 2
    array[tuple(centre)] = 1
    largest = frame.expansion(frame.analyze(array), threshold=1.5e-3)
    assert set(largest.atoms.level) == {-1, 0, 1}
    np.testing.assert_allclose(largest.coefficients, largest.atoms.matrix([centre])[0], atol=2e-4)


def test_an_expansion_continues_the_array_between_samples():
    def packet(x, y):
        return np.exp(-((x - 32) ** 2 + (y - 30) ** 2) / 50) * np.cos(0.3 * x + 0.4 * y)

    frame = wavelets.Frame((64, 64), (4, 8), window="meyer")
    f = frame.expansion(frame.analyze(packet(*np.indices((64, 64)))), threshold=1e-5)
    points = np.random.default_rng(1).uniform(24, 40, (50, 2))
    np.testing.assert_allclose(f(points), packet(*points.T), atol=1e-3)


@pytest.mark.parametrize("window, errors", [("simoncelli", [0.1, 0.04, 0.015]), ("meyer", [0.1, 0.03, 0.005])])
def test_tap_transform_tends_to_the_fft_transform(window, errors):
    image, orientations = np.random.default_rng(2).normal(size=(64, 48)), (1, 4, 8)
    exact = wavelets.Frame(image.shape, orientations, window=window).analyze(image)
    for radius, error in zip([8, 16, 32], errors, strict=True):
        frame = wavelets.TapFrame(image.shape, orientations, radius=radius, window=window)
        coefficients = frame.analyze(image)
        assert np.linalg.norm(flat(coefficients) - flat(exact)) < error * np.linalg.norm(image)
        assert np.linalg.norm(frame.synthesize(coefficients) - image) < 2 * error * np.linalg.norm(image)
        assert np.vdot(frame.synthesize(exact), image) == pytest.approx(flat(exact) @ flat(coefficients), rel=1e-12)


def test_tap_transform_of_a_volume():
    volume, orientations = np.random.default_rng(3).normal(size=(12, 12, 8)), (wavelets.spherical_windows(2), 1)
    exact = flat(wavelets.Frame(volume.shape, orientations).analyze(volume))
    ours = flat(wavelets.TapFrame(volume.shape, orientations, radius=16).analyze(volume))
    assert np.linalg.norm(ours - exact) < 0.04 * np.linalg.norm(exact)


@pytest.mark.parametrize("dimension, turns", [(2, 8), (3, SPHERICAL[0])])
def test_taps_are_the_closed_forms(dimension, turns):
    taps, k = wavelets.filter_taps(4, turns, dimension=dimension), np.array([3, -1, 2][:dimension])
    at, r = tuple(k + 4), np.linalg.norm(k) / 2
    factor = 2 ** (-dimension / 2) / (2 * np.pi ** (dimension - 1))

    def integral(name, order):
        return factor * float(wavelets.closed_form(name, order, r, dimension=dimension))

    if dimension == 2:
        orders, angle = np.arange(0, turns, 2), np.arctan2(k[1], k[0]) - np.pi * 3 / turns
        weights = wavelets.angular_coefficients(turns) * np.cos(orders * angle) * np.where(orders, 2, 1)
    else:
        x, y, z = k / np.linalg.norm(k)
        second = np.sqrt(15) * np.array([x * y, y * z, (3 * z * z - 1) / np.sqrt(12), x * z, (x * x - y * y) / 2])
        weights = np.array([turns[3, 0], turns[3, 4:] @ second]) / np.sqrt(4 * np.pi)
    assert taps.alpha[at] == pytest.approx(integral("scaling", 0), abs=1e-13)
    for name in ("beta", "refinement"):
        expected = sum((-1) ** i * weight * integral(name, 2 * i) for i, weight in enumerate(weights))
        assert getattr(taps, name)[3][at] == pytest.approx(expected, abs=1e-13)


def test_refinement_taps_build_the_atom_and_the_papers_beta_does_not():
    taps, points = wavelets.filter_taps(48, 4), np.random.default_rng(4).uniform(-2, 2, (20, 2))
    index = np.argwhere(np.ones(taps.alpha.shape)) - 48
    finer = wavelets.Atoms(np.full(len(index), -1), index, np.zeros(len(index), int), (1,), 0.5).matrix(points)
    scaling, wavelet = wavelets.Atoms([-1, 0], [[0, 0], [0, 0]], [0, 1], (4,)).matrix(points).T
    assert abs(finer @ taps.alpha.ravel() - scaling).max() < 1e-4
    assert abs(finer @ taps.refinement[1].ravel() - wavelet).max() < 1e-4
    assert abs(finer @ taps.beta[1].ravel() - wavelet).max() > 3e-2
