import numpy as np
import pytest
from mitsuba_scenes import RED, SIZE, ball, chunks_of, diffuse, joined, mi, stage, use, wall


@pytest.fixture(params=["llvm_ad_rgb", "scalar_rgb"])
def variant(request):
    use(request.param)


def traced(description):
    return joined(chunks_of(mi.load_dict(description), 1, adaptive=False))


@pytest.mark.parametrize(
    ("bsdf", "wall_z", "tint", "distance"),
    [
        ({"type": "conductor", "specular_reflectance": 0.5}, -3, 0.5, 7),
        ({"type": "dielectric"}, 5, 1, 5),
        ({"type": "mask", "opacity": 0.1, "bsdf": {"type": "diffuse"}}, 5, 1, 5),
    ],
    ids=["mirror", "glass", "cut-out"],
)
def test_hints_are_taken_behind(variant, bsdf, wall_z, tint, distance):
    description = stage(lens={"fov": 1}, front=wall(2, bsdf), back=wall(wall_z, diffuse(RED)))
    samples = traced(description)
    np.testing.assert_allclose(samples["albedo"] - tint * np.array(RED), 0, atol=1e-5)
    np.testing.assert_allclose(samples["depth"], distance, rtol=1e-3)
    np.testing.assert_allclose(samples["normal"][:, 2], -np.sign(wall_z), atol=1e-5)


def test_glass_instances_are_seen_through_and_have_their_own_ids_and_a_miss_has_no_hints(variant):
    group = {"type": "shapegroup", "id": "group", "ball": {"type": "sphere", "bsdf": {"type": "dielectric"}}}
    places = {name: mi.ScalarTransform4f().translate([x, 0, 8]) for name, x in (("left", 1.5), ("right", -1.5))}
    parts = {
        name: {"type": "instance", "of": {"type": "ref", "id": "group"}, "to_world": place}
        for name, place in places.items()
    }
    samples = joined(chunks_of(mi.load_dict(stage(group=group, **parts)), 1))
    missed = samples["id"] == 0
    left = samples["xy"][:, 0] < SIZE[0] / 2
    assert set(samples["id"][left]) & set(samples["id"][~left]) == {0}
    assert np.median(samples["depth"][~missed]) > 8.5
    assert not any(samples[name][missed].any() for name in ("albedo", "normal", "depth"))


@pytest.mark.parametrize(
    ("bsdf", "albedo"),
    [
        ({"type": "roughconductor", "specular_reflectance": {"type": "rgb", "value": RED}}, RED),
        ({"type": "roughdielectric"}, (1, 1, 1)),
    ],
    ids=["metal", "glass"],
)
@pytest.mark.parametrize("alpha", [0.01, 0.2])
def test_rough_metal_and_glass_have_a_true_albedo(variant, bsdf, albedo, alpha):
    samples = traced(stage(wall=wall(2, bsdf | {"alpha": alpha})))
    np.testing.assert_allclose(samples["albedo"] - albedo, 0, atol=0.02)
    assert samples["depth"].max() < 2.2


@pytest.mark.parametrize("wrapper", [None, "polarfilter", "moment"])
def test_hidden_lamps_leave_no_trace_in_the_hints(variant, wrapper):
    path = {"type": "path", "hide_emitters": True}
    description = ball(integrator={"type": wrapper, "inner": path} if wrapper else path)
    lamps = {f"lamp_{z}": wall(z, diffuse([0.5] * 3)) | {"emitter": {"type": "area"}} for z in (1, 2)}
    hidden, absent = traced(description | lamps), traced(description)
    assert 0 < (absent["id"] > 0).mean() < 1
    np.testing.assert_array_equal(hidden["id"] > 0, absent["id"] > 0)
    for name in ("albedo", "normal", "depth"):
        np.testing.assert_allclose(hidden[name], absent[name], atol=5e-3)
    assert traced(ball() | lamps)["depth"].max() < 1.1


def test_a_hidden_lamp_still_shows_in_a_mirror(variant):
    parts = {"mirror": wall(2, {"type": "conductor"}), "lamp": wall(-1, diffuse(RED)) | {"emitter": {"type": "area"}}}
    samples = traced(stage(lens={"fov": 1}, integrator={"type": "path", "hide_emitters": True}, **parts))
    np.testing.assert_allclose(samples["depth"], 5, rtol=1e-3)


def with_relief(kind, bsdf):
    """Either map tilts the normal by the same angle, on a wall that is 2 wide."""
    ramp = np.tile(np.arange(8.0)[:, None] / 8, (8, 1, 1))
    texels = np.full((2, 2, 3), [0.64, 0.5, 0.98]) if kind == "normalmap" else -2 * 0.28 / 0.96 * ramp
    texture = {"type": "bitmap", "raw": True, "bitmap": mi.Bitmap(texels.astype(np.float32))}
    return {"type": kind, kind: texture, "bsdf": {"type": bsdf}}


@pytest.mark.parametrize(
    ("kind", "bsdf", "wrapper"),
    [
        ("normalmap", "diffuse", {}),
        ("bumpmap", "diffuse", {}),
        ("normalmap", "principled", {"type": "twosided"}),
        ("bumpmap", "roughconductor", {"type": "twosided"}),
        ("normalmap", "roughplastic", {"type": "mask", "opacity": 0.9}),
        ("normalmap", "roughdielectric", {}),
    ],
)
def test_the_normal_follows_normal_and_bump_maps(variant, kind, bsdf, wrapper):
    mapped = with_relief(kind, bsdf)
    samples = traced(stage(lens={"fov": 10}, wall=wall(2, wrapper | {"bsdf": mapped} if wrapper else mapped, half=1)))
    np.testing.assert_allclose(samples["normal"] - (-0.28, 0, -0.96), 0, atol=0.01)


def test_a_texture_in_python_need_not_describe_itself(variant):
    class Plain(mi.Texture):
        def eval(self, hit, active=True):
            return mi.Color3f(RED)

    samples = traced(stage(lens={"fov": 1}, back=wall(5, {"type": "diffuse", "reflectance": Plain(mi.Properties())})))
    np.testing.assert_allclose(samples["albedo"] - np.array(RED), 0, atol=1e-5)
    np.testing.assert_allclose(samples["normal"][:, 2], -1, atol=1e-3)
