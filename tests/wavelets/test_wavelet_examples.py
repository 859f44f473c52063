import numpy as np
from PIL import Image

from examples import nested_cylinders, paper_disc, poisson
from polarfilter._volume.interpolation import interpolate
from polarfilter.wavelets import Expansion, expand_volume


def test_the_papers_disc(tmp_path):
    assert paper_disc.main(tmp_path / "disc.png") <= 0.016
    assert Image.open(tmp_path / "disc.png").size == (1260, 324)


def test_nested_cylinders(tmp_path):
    assert nested_cylinders.main(tmp_path / "cylinders.png", side=40, rows=30) < 2e-3
    assert Image.open(tmp_path / "cylinders.png").size == (1080, 360)


def test_poisson():
    assert poisson.main() < 1e-3


def test_a_volume_is_the_same_from_its_grids_as_from_its_list_of_atoms():
    random = np.random.default_rng(0)
    voxels = random.random((9, 12, 7)).astype(np.float32)
    points = random.random((300, 3)) * voxels.shape - 0.5
    f = expand_volume(voxels)
    direct = Expansion(f.atoms, f.coefficients.astype(float), f.radius)(points)
    np.testing.assert_allclose(f(points), direct, atol=2e-5)
    np.testing.assert_allclose(interpolate(voxels, points, 2), direct, atol=5e-3)
