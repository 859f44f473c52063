from PIL import Image

from examples import nested_cylinders, paper_disc, poisson


def test_the_papers_disc(tmp_path):
    assert paper_disc.main(tmp_path / "disc.png") <= 0.016
    assert Image.open(tmp_path / "disc.png").size == (1260, 324)


def test_nested_cylinders(tmp_path):
    assert nested_cylinders.main(tmp_path / "cylinders.png", side=40, rows=30) < 2e-3
    assert Image.open(tmp_path / "cylinders.png").size == (1080, 360)


def test_poisson():
    assert poisson.main() < 1e-3
