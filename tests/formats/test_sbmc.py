import struct

import numpy as np
import pytest
from sample_files import corners, read_with_notes, refusal, sbmc_tile

from polarfilter import read_samples

SIDE, SIZE, RADIUS = 4, (8, 4), 2.0


@pytest.fixture
def planes():
    """Hits that are diffuse at once, but for a miss at pixel (0, 0) and a path lost in a mirror at (1, 0)."""
    planes = np.random.default_rng(0).uniform(0.1, 0.9, (3, 27, SIDE, SIDE)).astype(np.float32)
    planes[:, 20] = 1
    planes[:, 20, 0, 0], planes[:, 17, 0, 0] = 0, -1 / (10 * RADIUS)
    planes[:, 18, 0, :2] = 0
    return planes


def test_planes_become_samples(tmp_path, planes):
    (tmp_path / "0004_0000.bin").write_bytes(sbmc_tile(planes, SIZE, (4, 0), RADIUS))
    arrays, notes = read_with_notes(tmp_path / "0004_0000.bin")
    found = {key: array.reshape(3, SIDE, SIDE, -1) for key, array in arrays.items()}
    stored = planes.transpose(0, 2, 3, 1)
    np.testing.assert_allclose(found["xy"], corners((SIDE, SIDE)) + [4, 0] + stored[..., :2], rtol=1e-6)
    np.testing.assert_array_equal(found["rgb"], stored[..., 5:8] + stored[..., 8:11])
    for key, first, later, factor in (("normal", 11, 14, -1), ("albedo", 21, 24, 1), ("depth", 17, 18, 10 * RADIUS)):
        width = found[key].shape[-1]
        assert not found[key][:, 0, 0].any()
        np.testing.assert_allclose(found[key][:, 0, 1], factor * stored[:, 0, 1, first : first + width])
        np.testing.assert_allclose(found[key][:, 1:], factor * stored[:, 1:, :, later : later + width])
    assert "1 of 2 SBMC tiles are missing" in notes


def test_a_folder_is_one_image(tmp_path, planes):
    for left, version in ((0, 20190401), (4, 20181212)):
        (tmp_path / f"{left:04}_0000.bin").write_bytes(sbmc_tile(planes, SIZE, (left, 0), version=version))
    samples = read_samples(tmp_path)
    assert samples.size == SIZE and read_with_notes(tmp_path)[1] == ""
    assert (np.histogram2d(*samples.xy.T, bins=SIZE, range=[(0, 8), (0, 4)])[0] == 3).all()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({0: 20250101}, "version 20250101 is unknown"),
        ({4: 2}, "not of the size that its header claims"),
        ({4: 1000, 8: 1000, 12: 1000}, "blocks are too short"),
        ({8: 10**6}, "past the limit"),
        ({16: 2**31 - 1}, "cut short: it holds 3 of 2147483647"),
        ({52: 6}, "is not within 8x4"),
    ],
)
def test_headers_that_lie(tmp_path, planes, fields, cause):
    content = bytearray(sbmc_tile(planes, SIZE, (0, 0)))
    for offset, value in fields.items():
        struct.pack_into("<i", content, offset, value)
    (tmp_path / "tile.bin").write_bytes(content)
    assert cause in refusal(tmp_path / "tile.bin")
