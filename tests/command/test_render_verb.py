import sys
from pathlib import Path

import numpy as np
import pytest

from polarfilter._io import read_image

SCENE = """\
<scene version="3.0.0">
  <default name="sky" value="1"/>
  <integrator type="path"/>
  <sensor type="perspective">
    <float name="fov" value="40"/>
    <film type="hdrfilm"><integer name="width" value="24"/><integer name="height" value="16"/></film>
  </sensor>
  <emitter type="constant"><rgb name="radiance" value="$sky"/></emitter>
  <shape type="sphere"><point name="center" x="0" y="0" z="8"/></shape>
</scene>
"""


@pytest.fixture(autouse=True)
def scenes(command):
    Path("scene.xml").write_text(SCENE)
    Path("scene.pbrt").write_text('Film "rgb"\nWorldBegin\n')


def test_a_mitsuba_render_follows_its_flags_and_its_dump_gives_the_same_image(command, launch):
    pytest.importorskip("mitsuba")
    flags = ["--spp", "4", "--uniform", "--seed", "3", "-D", "sky=0.25", "--dump", "samples.npz"]
    process = launch("render", "scene.xml", "-o", "out.exr", *flags)
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert "24x16 from 1,536 samples" in out
    np.testing.assert_allclose(read_image("out.exr")[0, 0], 0.25, rtol=0.02)
    command.succeeds("reconstruct", "samples.npz", "-o", "again.exr")
    np.testing.assert_array_equal(read_image("again.exr"), read_image("out.exr"))


def test_a_missing_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "mitsuba", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[mitsuba]" in command.refuses("render", "scene.xml", "--spp", "1", "-o", "out.exr")
    assert "[dask]" in command.refuses("reconstruct", "in.npz", "-o", "out.exr", "--scheduler", "127.0.0.1:8786")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("absent.xml", "absent.xml: there is no such file"),
        ("scene.xml -D sky", "NAME=VALUE"),
        ("scene.xml --pbrt pbrt", "--pbrt does not apply"),
        ("scene.xml --dump out.exr", "two outputs"),
        ("scene.xml --dump samples.txt", "must end in"),
        ("scene.pbrt --variant scalar_rgb", "--variant does not apply"),
        ("scene.pbrt --pbrt ./absent-pbrt", "absent-pbrt"),
    ],
)
def test_a_mistake_is_told_before_rendering(command, words, cause):
    assert cause in command.refuses("render", *words.split(), "--spp", "1", "-o", "out.exr")
