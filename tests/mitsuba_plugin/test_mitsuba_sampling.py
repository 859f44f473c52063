import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mitsuba_scenes import SIZE, ball, chunks_of, diffuse, joined, mi, per_pixel, stage, use, wall
from polarfilter_renderers.mitsuba import batches, budget, sobol
from polarfilter_renderers.mitsuba.first_round import FirstRound

from polarfilter import Samples

dr = pytest.importorskip("drjit")


@pytest.fixture(params=["llvm_ad_rgb", "scalar_rgb"])
def variant(request):
    use(request.param)


def sampler(pixel, number):
    use("llvm_ad_rgb")
    return sobol.sampler_class(mi.variant())(mi.UInt32(pixel), mi.UInt32(0), mi.UInt32(number), mi.UInt32(5))


@pytest.mark.parametrize("bits", [2, 3, 6])
def test_every_draw_of_a_pixel_is_a_net(bits):
    count = 1 << bits
    draws = sampler(np.zeros(count, np.uint32), np.arange(count, dtype=np.uint32))
    for _ in range(3):
        assert len(set((np.array(draws.next_1d()) * count).astype(int))) == count
        x, y = np.array(draws.next_2d())
        for split in range(bits + 1):
            assert (
                len(set(zip((x * 2**split).astype(int), (y * 2 ** (bits - split)).astype(int), strict=True))) == count
            )


def test_draws_are_uniform_and_independent_of_each_other_and_of_the_next_pixel():
    count = 1 << 16
    draws = sampler(np.arange(count, dtype=np.uint32), np.full(count, 3, np.uint32))
    values = [*np.array(draws.next_2d()), np.array(draws.next_1d()), *np.array(draws.next_2d())]
    values.append(np.roll(values[0], 1))
    for index, first in enumerate(values):
        for second in values[:index]:
            cells = np.histogram2d(first, second, 8, [(0, 1), (0, 1)])[0]
            # Chi-squared with 63 degrees of freedom passes 125 once in 200,000 times.
            assert ((cells - count / 64) ** 2).sum() / (count / 64) < 125


@given(st.integers(1, 300), st.integers(1, 12), st.integers(1, 12), st.floats(0, 4), st.integers(0, 99))
def test_the_budget_is_spent_exactly_and_follows_the_need(spp, width, height, spread, seed):
    need = np.random.default_rng(seed).lognormal(0, spread, (height, width))
    counts = budget.path_counts(need, spp)
    assert counts.sum() == spp * need.size
    assert counts.min() >= budget.first_round_paths(spp) >= 1
    assert counts.flat[need.argmax()] >= counts.flat[need.argmin()] or need.max() < 1.1 * need.min()


@pytest.mark.parametrize("pixel", [0, 5, 100, SIZE[0] * SIZE[1] - 1])
def test_a_pixels_own_samples_move_its_neighbours_need_and_never_its_own(pixel):
    random, count = np.random.default_rng(pixel), 2 * SIZE[0] * SIZE[1]
    xy = np.indices(SIZE[::-1])[::-1].reshape(2, -1).T.repeat(2, 0) + 0.3
    fields = {name: random.random((count, 3)) for name in ("rgb", "albedo", "normal")} | {"id": np.ones(count)}
    needs = []
    for _ in range(2):
        first = FirstRound(SIZE, 2)
        first.add(Samples(xy=xy, size=SIZE, **fields))
        needs.append(first.need(fields["rgb"][::2, 0].reshape(SIZE[::-1])).ravel())
        for values in fields.values():
            values[2 * pixel] = 40
    assert needs[0][pixel] == needs[1][pixel]
    assert (needs[0] != needs[1]).sum() >= 3


def test_rare_bright_paths_are_not_lost():
    """A small lamp behind glass is found by 3% of paths. Steering by a pixel's own samples loses a third of it."""
    use("llvm_ad_rgb")
    size = (160, 160)
    lamp = {"type": "sphere", "center": [0, 0, -1], "radius": 0.7, "emitter": {"type": "area", "radiance": 30.0}}
    parts = {"wall": wall(3, diffuse([0.5] * 3)), "pane": wall(-0.1, {"type": "thindielectric"}), "lamp": lamp}
    description = stage({"width": size[0], "height": size[1]}, **parts)
    del description["sky"]
    scene, means = mi.load_dict(description), []
    for adaptive in (True, False):
        samples = joined(chunks_of(scene, 16, adaptive=adaptive))
        counts = per_pixel(samples["xy"], size=size)
        means.append((per_pixel(samples["xy"], samples["rgb"][:, 0], size) / counts).mean())
        assert (counts.std() > 2) == adaptive
    assert means[0] == pytest.approx(means[1], rel=0.04)


def test_paths_and_hint_rays_go_to_the_ball_and_not_to_the_sky(variant):
    samples = joined(chunks_of(mi.load_dict(ball()), 8))
    paths, coverage = per_pixel(samples["xy"]), per_pixel(samples["xy"], samples["id"] > 0) / per_pixel(samples["xy"])
    rim = (coverage > 0) & (coverage < 1)
    assert paths.sum() == 8 * paths.size
    assert paths[rim].mean() > 4 * paths[:, 18:].mean()
    assert ("hint_xy" in samples) == ("llvm" in mi.variant())
    if "hint_xy" in samples:
        rays = per_pixel(samples["hint_xy"])
        assert (paths + rays)[rim].mean() >= 32 and not rays[:, 18:].any()
        assert {*np.unique(samples["hint_id"])} == {*np.unique(samples["id"])} == {0, 1}


def test_batches_are_bounded_even_within_a_pixel(variant, monkeypatch):
    scene = mi.load_dict(ball({"width": 4, "height": 3}))
    whole = joined(chunks_of(scene, 100))
    monkeypatch.setattr(batches, "WAVEFRONT_SAMPLES", 70)
    monkeypatch.setattr(batches, "SCALAR_SAMPLES", 70)
    chunks = chunks_of(scene, 100)
    assert max(len(chunk) + (0 if chunk.hint_xy is None else len(chunk.hint_xy)) for chunk in chunks) == 70
    assert len(np.unique(joined(chunks)["xy"], axis=0)) == 1200
    if "llvm" in mi.variant():
        np.testing.assert_array_equal(joined(chunks)["rgb"], whole["rgb"])


@pytest.mark.parametrize("kind", ["independent", "stratified", "multijitter", "orthogonal", "ldsampler"])
def test_the_seed_of_the_scenes_sampler_counts(variant, kind):
    def positions(seed, count=4):
        sampler = {"type": kind, "seed": seed, "sample_count": count}
        scene = mi.load_dict(stage({"width": 3, "height": 2}, {"sampler": sampler}))
        return joined(chunks_of(scene, 1, adaptive=False))["xy"]

    np.testing.assert_array_equal(positions(7), positions(7, count=25))
    assert (positions(7) != positions(8)).all()


def test_every_round_and_count_runs_the_same_two_kernels():
    use("llvm_ad_rgb")
    scene = mi.load_dict(ball())
    with dr.scoped_set_flag(dr.JitFlag.KernelHistory):
        for spp in (1, 4, 7, 16):
            chunks_of(scene, spp, seed=spp)
        launches = dr.kernel_history([dr.KernelType.JIT])
    # The kernel that reads the sampler's seed has four lanes.
    assert len({launch["hash"] for launch in launches if launch["operation_count"] > 100 and launch["size"] > 4}) == 2


def test_hint_rays_go_only_where_the_light_is_clean():
    counts = budget.hint_counts(np.full(2, 0.05), np.array([100, 0.1]), np.full(2, 16, np.int32), 16)
    assert counts.tolist() == [128, 16]
