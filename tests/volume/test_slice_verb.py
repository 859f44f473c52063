import gzip
from pathlib import Path

import nibabel
import numpy as np
import pytest
import trimesh
from PIL import Image
from scipy import ndimage

from polarfilter._volume import sampling

SCANS = Path(nibabel.__file__).parent / "tests" / "data"
# Mirrored, turned, sheared and shifted, with voxels of three sizes. Voxel (8, 7, 9) is at the world's origin.
AXES = np.array([[0, -2.0, 0.3], [1.5, 0, 0], [0, 0.4, -1.8]])
AFFINE = np.block([[AXES, -AXES @ [[8], [7], [9]]], [0, 0, 0, 1]])


def field(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return 1000 + 3 * x - 2 * y + z + 20 * np.sin(x / 4 + z / 5)


def ply_values(path):
    return trimesh.load(path, process=False).metadata["_ply_raw"]["vertex"]["data"]["value"]


@pytest.fixture
def files(command):
    world = nibabel.affines.apply_affine(AFFINE, np.moveaxis(np.indices((17, 15, 19)), 0, -1))
    nibabel.save(nibabel.Nifti1Image(field(world), AFFINE), "scan.nii.gz")
    ball = trimesh.creation.icosphere(1, radius=7)
    ball.export("ball.obj")
    ball.export("ball.ply")
    Path("line.csv").write_text("\ufeffx,y,z\n# along y\n0,-6,1\n0,-6,1\n0,0,1\n0,6,1\n")
    return ball


@pytest.mark.parametrize("mesh", ["ball.obj", "ball.ply"])
def test_a_mesh_gets_the_values_at_its_world_positions(command, files, mesh):
    assert "42 vertices" in command.succeeds("slice", "scan.nii.gz", mesh, "-o", "out.ply").out
    np.testing.assert_allclose(ply_values("out.ply"), field(files.vertices), atol=0.1)
    result = trimesh.load("out.ply", process=False)
    np.testing.assert_array_equal(result.faces, files.faces)
    np.testing.assert_allclose(result.vertices, files.vertices, atol=1e-6)
    assert np.corrcoef(result.visual.vertex_colors[:, 0], field(files.vertices))[0, 1] > 0.999


def test_an_obj_with_quads_textures_and_materials_keeps_its_vertices(command, files):
    vertices = np.array([[1, 1, 0], [4, 0, 0], [4, 4, 1], [0, 4, 0], [0, 0, 5], [2, 2, 2]])
    text = "mtllib absent.mtl\n" + "".join(f"v {x} {y} {z}\n" for x, y, z in vertices) + "vt 0 0\nvt 1 1\n"
    Path("parts.obj").write_text(text + "o a\nusemtl a\nf 1/1 2/2 3/1 4/2\no b\nusemtl b\nf 5/1 2/1 1/2\n")
    command.succeeds("slice", "scan.nii.gz", "parts.obj", "-o", "out.ply")
    np.testing.assert_allclose(ply_values("out.ply"), field(vertices), atol=0.1)
    assert len(trimesh.load("out.ply", process=False).faces) == 3


def test_a_real_scan_is_met_at_its_voxels(command):
    scan = nibabel.load(SCANS / "anatomical.nii")
    voxels, index = scan.get_fdata(), np.argwhere(np.ones(scan.shape))[::23]
    np.save("points.npy", nibabel.affines.apply_affine(scan.affine, index))
    command.succeeds("slice", SCANS / "anatomical.nii", "points.npy", "-o", "out.ply")
    assert abs(ply_values("out.ply") - voxels[tuple(index.T)]).max() < 2e-3 * np.ptp(voxels)


def test_a_straight_line_gives_a_plane(command, files):
    along, across = np.mgrid[-6:6.1:0.5, -4:4.1:0.5]
    planes = {0: [across, along, 1 + 0 * along], 90: [0 * along, along, 1 - across]}
    for angle, plane in planes.items():
        command.succeeds(
            "slice", "scan.nii.gz", "line.csv", "-o", "out.npy", "--width=8", "--step=.5", "--angle", angle
        )
        np.testing.assert_allclose(np.load("out.npy"), field(np.stack(plane, axis=-1)), atol=0.1)


def test_a_bent_tube_comes_out_straight(command):
    x, y, z = np.indices((28, 28, 14))
    np.save("tube.npy", np.exp(-((np.hypot(x - 2, y - 2) - 18) ** 2 + (z - 6.5) ** 2) / 8))
    angles = np.linspace(0, np.pi / 2, 7)
    Path("line.obj").write_text("".join(f"v {2 + 18 * np.cos(a)} {2 + 18 * np.sin(a)} 6.5\n" for a in angles))
    command.succeeds("slice", "tube.npy", "line.obj", "-o", "out.png", "--width=8", "--angle=35", "--range=0,1")
    image = np.asarray(Image.open("out.png"))
    assert image.shape == (57, 17)
    assert abs(image - 255 * np.exp(-(np.linspace(-4, 4, 17) ** 2) / 8)).max() < 2


def test_bad_voxels_and_points_outside_are_counted(command):
    voxels = np.zeros((6, 5, 1, 2))
    voxels[..., 1], voxels[0, 0, 0, 0] = 7, np.nan
    np.save("series.npy", voxels)
    Path("points.txt").write_text("1 2 0\n5.4 -0.4 0.3\n9 0 0\n")
    outcome = command.succeeds("slice", "series.npy", "points.txt", "-o", "out.ply", "--frame", 0)
    assert "1 voxels are not finite" in outcome.err and "1 of 3 vertices are outside" in outcome.err
    command.succeeds("slice", "series.npy", "points.txt", "-o", "out.ply", "--frame", 1)
    np.testing.assert_array_equal(ply_values("out.ply"), [7, 7, np.nan])


def test_blocks_meet_without_a_seam():
    voxels = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(270, 6, 7)), 0.7)
    points = np.column_stack([np.r_[256 - 1e-9, 256, 128 - 1e-9, 128, 0:270], np.full((274, 2), 3.0)])
    points[:4, 1:] += 0.4
    values, error = sampling.sample(voxels, points), 2e-3 * np.ptp(voxels)
    np.testing.assert_allclose(values[[0, 2]], values[[1, 3]], atol=error)
    np.testing.assert_allclose(values[4:], voxels[:, 3, 3], atol=error)


@pytest.mark.parametrize(
    "words, message",
    [
        ("absent.nii ball.obj -o out.ply", "absent.nii: cannot be read"),
        ("short.nii ball.obj -o out.ply", "short.nii: cannot be read"),
        ("line.csv ball.obj -o out.ply", "line.csv: cannot be read"),
        ("objects.npy ball.obj -o out.ply", "objects.npy: cannot be read"),
        ("flat.npy ball.obj -o out.ply", "three axes"),
        ("series.npy ball.obj -o out.ply", "choose one with --frame"),
        ("series.npy ball.obj -o out.ply --frame 2", "from 0 to 1"),
        ("scan.nii.gz short.ply -o out.ply", "short.ply: cannot be read"),
        ("scan.nii.gz empty.obj -o out.ply", "empty.obj: there are no vertices"),
        ("scan.nii.gz flat.npy -o out.png", "rows of x, y and z"),
        ("scan.nii.gz far.txt -o out.ply", "check its units"),
        ("scan.nii.gz far.txt -o out.png", "far.txt: a centre line needs at least two"),
        ("scan.nii.gz ball.obj -o out.png", "must end in .ply"),
        ("scan.nii.gz ball.ply -o ball.ply", "also an input"),
        ("scan.nii.gz line.csv -o out.png --step 1e-9", "GiB of memory"),
        ("scan.nii.gz line.csv -o out.png --range 3,1", "LOW,HIGH"),
        ("scan.nii.gz line.csv -o out.png --angle nan", "degrees"),
    ],
)
def test_bad_input_is_refused(command, files, words, message):
    Path("short.nii").write_bytes(gzip.decompress(Path("scan.nii.gz").read_bytes())[:900])
    Path("short.ply").write_bytes(Path("ball.ply").read_bytes()[:400])
    Path("empty.obj").write_text("# nothing\n")
    Path("far.txt").write_text("500 0 0\n")
    np.save("objects.npy", np.full((2, 2, 2), None))
    np.save("flat.npy", np.ones((4, 4)))
    np.save("series.npy", np.ones((4, 4, 4, 2)))
    assert message in command.refuses("slice", *words.split())
