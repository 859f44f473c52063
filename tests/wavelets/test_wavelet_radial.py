import mpmath
import numpy as np
import pytest
from scipy import special

from polarfilter import InputError, wavelets
from polarfilter.wavelets import _tables
from polarfilter.wavelets._closed_form import PROFILES
from polarfilter.wavelets._hankel import hankel

g, h = wavelets.lowpass, wavelets.bandpass
INTEGRANDS = {
    "wavelet": h,
    "scaling": g,
    "beta": lambda rho, w: h(rho, w) * g(rho / 2, w),
    "refinement": lambda rho, w: np.sqrt(1 - g(rho, w) ** 2) * g(rho / 4, w),
    "laplacian": lambda rho, w: (rho * h(rho, w)) ** 2,
    "laplacian-between": lambda rho, w: rho**2 * h(rho, w) * h(rho / 2, w),
    "laplacian-scaling": lambda rho, w: (rho * g(rho, w)) ** 2,
    "laplacian-scaling-wavelet": lambda rho, w: rho**2 * g(rho, w) * h(rho, w),
}


def quadrature(name, order, radii, dimension, window="simoncelli", panels=16):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    width = 2 * np.pi / panels
    rho = (width * np.add.outer(np.arange(panels), (nodes + 1) / 2)).ravel()
    weights = np.tile(weights, panels) * width / 2 * INTEGRANDS[name](rho, window) * rho ** (dimension - 1)
    bessel = special.jv if dimension == 2 else special.spherical_jn
    return bessel(order, np.multiply.outer(radii, rho[weights != 0])) @ weights[weights != 0]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", PROFILES)
def test_closed_forms_agree_with_quadrature(name, dimension):
    radii = np.array([0, 1e-3, 0.5, 2, 7.3, 25.5])
    for order in (0, 1, 2, 14):
        expected = quadrature(name, order, radii, dimension)
        exact = [float(wavelets.closed_form(name, order, r, dimension=dimension, digits=17)) for r in radii]
        np.testing.assert_allclose(exact, expected, rtol=0, atol=1e-12)
        doubles = hankel(PROFILES[name], np.array([order]), radii, dimension, "simoncelli")[0]
        np.testing.assert_allclose(doubles, expected, rtol=0, atol=1e-11)
        meyer = hankel(PROFILES[name], np.array([order]), radii, dimension, "meyer")[0]
        np.testing.assert_allclose(meyer, quadrature(name, order, radii, dimension, "meyer"), rtol=0, atol=1e-11)


def test_closed_form_reaches_the_digits_asked_for():
    with mpmath.workdps(55):
        pi, r = mpmath.pi, mpmath.mpf("1.1")

        def integrand(rho):
            return mpmath.cos(pi / 2 * mpmath.log(2 * rho / pi, 2)) * mpmath.besselj(2, rho * r) * rho

        assert abs(wavelets.closed_form("wavelet", 2, "1.1", digits=50) - mpmath.quad(integrand, [pi / 4, pi])) < 1e-48


def test_the_papers_hypergeometric_formula_has_the_factor_rho():
    n, r, pi = 4, 3.0, mpmath.pi

    def half(sign):
        a, b = ((k + n + sign * 1j * pi / mpmath.log(4)) / 2 for k in (2, 4))
        terms = 4 ** (n + 2) * mpmath.hyp1f2(a, n + 1, b, -((pi * r) ** 2) / 4)
        terms += mpmath.hyp1f2(a, n + 1, b, -((pi * r) ** 2) / 64)
        return mpmath.gamma(a) * terms / (mpmath.gamma(n + 1) * mpmath.gamma(b))

    printed = -1j * 8 ** (-2 - n) * pi ** (2 + n) * r**n * (half(-1) - half(1))
    assert abs(printed - quadrature("wavelet", n, r, 2)) < 1e-12


@pytest.mark.parametrize("dimension, table", [(2, wavelets.radial), (3, wavelets.radial3)])
def test_tables_agree_with_the_closed_form(dimension, table):
    rng = np.random.default_rng(dimension)
    radii, orders = np.r_[0, rng.uniform(0, 12, 300), rng.uniform(12, 500, 300), 450:454:0.1], np.arange(33)
    exact = hankel(PROFILES["wavelet"], orders, radii, dimension, "simoncelli")
    assert abs(np.array([table(n, radii) for n in orders]) - exact).max() < 1e-6
    exact = hankel(PROFILES["scaling"], orders[:1], radii, dimension, "simoncelli")[0]
    assert abs(wavelets.radial_scaling(radii, dimension=dimension) - exact).max() < 1e-6
    for order, r in [(0, 0.01), (3, 2.7), (32, 41.3), (7, 130.1), (0, 3000.2)]:
        assert abs(table(order, r) - float(wavelets.closed_form("wavelet", order, r, dimension=dimension))) < 1e-6


@pytest.mark.parametrize("dimension, table", [(2, wavelets.radial), (3, wavelets.radial3)])
def test_meyer_tables_agree_with_quadrature(dimension, table):
    radii = np.r_[0:8:0.37, 8:170:7.1, 150:154:0.3]
    for order in (0, 5, 32):
        expected = quadrature("wavelet", order, radii, dimension, "meyer", panels=32)
        assert abs(table(order, radii, window="meyer") - expected).max() < 1e-6
    expected = quadrature("scaling", 0, radii, dimension, "meyer", panels=32)
    assert abs(wavelets.radial_scaling(radii, dimension=dimension, window="meyer") - expected).max() < 1e-6


def test_meyer_atoms_decay_faster():
    for start, factor in [(16, 4), (32, 7), (64, 12)]:
        r = np.arange(start, 2 * start, 0.1)
        assert abs(wavelets.radial(0, r)).max() > factor * abs(wavelets.radial(0, r, window="meyer")).max()


def test_radial_keeps_shape_and_parity():
    r = np.linspace(0, 5, 12).reshape(3, 4)
    np.testing.assert_array_equal(wavelets.radial(3, -r[1:]), -wavelets.radial(3, r[1:]))
    np.testing.assert_array_equal(wavelets.radial(-3, r), -wavelets.radial(3, r))
    np.testing.assert_array_equal(wavelets.radial(2, r.T), wavelets.radial(-2, r).T)
    assert wavelets.radial(0, 1).shape == () and wavelets.radial3(0, []).shape == (0,)
    np.testing.assert_array_equal(wavelets.radial(0, [np.nan, np.inf, -1e300]), [np.nan, 0, 0])


def test_newer_tables_are_refused(tmp_path):
    np.savez(tmp_path / "tables.npz", version=_tables.VERSION + 1)
    with pytest.raises(InputError, match="version 2"):
        _tables.load_samples(tmp_path / "tables.npz")
