"""Architectures against the papers' parameter counts, and layers against the library's own."""

import functools

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from surfjax.frames import tiling
from surfjax.models import cpu_convolution, layers
from surfjax.models.frames import unet
from surfjax.models.frames.critic import Critic
from surfjax.models.frames.frame_forecaster import FrameForecaster
from surfjax.models.frames.irradiancenet import IrradianceNet
from surfjax.models.stations import surfuvnet
from surfjax.models.stations.arclight import DayModel
from surfjax.models.stations.recurrent import LSTM
from surfjax.models.stations.solarisnet import SolarisNet
from surfjax.training import losses
from surfjax.training.network import count_parameters

RNG = np.random.default_rng(0)


def count(module, *shapes, **options):
    init = functools.partial(module.init, jax.random.key(0), **options)
    return count_parameters(jax.eval_shape(init, *(jnp.zeros(shape) for shape in shapes)))


@pytest.mark.parametrize(
    "backbone, expected",
    [
        (unet.UNet(16), 1_080_929),
        (unet.UNet(32), 4_318_401),
        (unet.UNet(64), 17_262_977),
        (unet.UpConvUNet(64, attention=True), 34_878_573),
        (unet.NestedUNet(64), 36_629_633),
        (unet.UpConvUNet(64, recurrent=True), 39_091_393),
    ],
)
def test_unet_sizes(backbone, expected):
    assert count(FrameForecaster(backbone, (1,)), (1, 21, 35, 3), train=False) == expected


def test_irradiancenet_sizes():
    assert count(IrradianceNet(32, (2,)), (1, 8, 8, 4), train=False) == 12_024_321
    assert count(IrradianceNet(32, (2,)), (1, 8, 8, 4), (1, 8, 8, 3), train=False) == 12_025_185


@pytest.mark.parametrize("features, expected", [(16, 174_801), (32, 693_665), (64, 2_763_585)])
def test_critic_sizes(features, expected):
    assert count(Critic(features), (1, 64, 64)) == expected


def test_surfuvnet_and_solarisnet_sizes():
    assert count(surfuvnet.SurfUVNet(256, 0.2), (170, 1, 3), (85, 1, 3), train=False) == 1_627_393
    assert count(SolarisNet(), (1, 3)) == 3 * (4 + 6) + 14 + 9 + 8 + 3


@pytest.mark.parametrize(
    "body, with_ewt, with_vmd",
    [
        ("mlp", 30159, 37839),
        ("attention", 489, 585),
        ("residual_mlp", 953, 1225),
        ("lstm", 14353, 14865),
        ("cnn_lstm", 23844, 24868),
        ("lstm_attention", 15097, 15609),
        ("cnn_lstm_attention", 24588, 25612),
    ],
)
def test_table_5_1(body, with_ewt, with_vmd):
    second_biases = 2 * 4 * 32 * ("lstm" in body)  # PyTorch has two for each gate of both LSTMs.
    assert [count(DayModel(body), (1, 15, n)) + second_biases for n in (10, 14)] == [with_ewt, with_vmd]


def test_arclight_is_the_encoder_that_the_text_describes():
    attention, projection, feed_forward, norms, head = 3 * 10 * 16, 170, 440 + 410, 40, 11 + 240
    assert count(DayModel("arclight"), (1, 15, 10)) == attention + projection + feed_forward + norms + head


@pytest.mark.parametrize("factor", [2, 4])
def test_upsampling_and_pooling_match_the_library(factor):
    x = RNG.normal(size=(2, 4, 6, 3)).astype("f4")
    np.testing.assert_allclose(
        layers.upsample(x, factor), jax.image.resize(x, (2, 4 * factor, 6 * factor, 3), "bilinear"), atol=1e-5
    )
    np.testing.assert_array_equal(layers.max_pool(x), nn.max_pool(x, (2, 2), (2, 2)))


def test_lstm_and_its_gradient_match_flax():
    x, state = RNG.normal(size=(7, 2, 3)).astype("f4"), tuple(RNG.normal(size=(2, 2, 4)).astype("f4"))
    params = LSTM(4).init(jax.random.key(0), x)["params"]

    def ours(params, x, state):
        (_, cell), hidden = LSTM(4).apply({"params": params}, x, state)
        return (hidden**2).sum() + cell.sum()

    def theirs(params, x, state):
        parts = [
            jnp.split(p, 4, -1) for p in (params["Dense_0"]["kernel"], params["recurrent"], params["Dense_0"]["bias"])
        ]
        cell = {f"i{g}": {"kernel": w} for g, w in zip("ifgo", parts[0])}
        cell |= {f"h{g}": {"kernel": w, "bias": b} for g, w, b in zip("ifgo", *parts[1:])}
        carry, hidden = jax.lax.scan(lambda c, x: nn.LSTMCell(4).apply({"params": cell}, c, x), state[::-1], x)
        return (hidden**2).sum() + carry[0].sum()

    results = [jax.tree.leaves(jax.jit(jax.value_and_grad(f, (0, 1, 2)))(params, x, state)) for f in (ours, theirs)]
    for first, second in zip(*results):
        np.testing.assert_allclose(first, second, atol=2e-5)


def test_rollout_feeds_its_own_forecast_back():
    past, last_year, season = (RNG.uniform(size=s).astype("f4") for s in ((1, 3, 5, 1), (1, 2, 5, 1), (1, 5, 2)))
    scale = np.ones((1, 2, 5), "f4")
    two, one = (
        surfuvnet.ProfileForecaster(surfuvnet.SurfUVNet(4, 0.2), leads, "autoregressive", np.eye(5))
        for leads in ((1, 2), (1,))
    )
    variables = jax.jit(functools.partial(two.init, train=False))(jax.random.key(0), past, last_year, season, scale)
    both = two.apply(variables, past, last_year, season, scale, train=False)
    shifted = np.concatenate([past[:, 1:], both[:, :1, :, None]], axis=1)
    second = one.apply(variables, shifted, last_year[:, 1:], season[:, 1:], scale[:, 1:], train=False)
    np.testing.assert_allclose(both[:, 1:], second, atol=1e-6)


def test_too_little_uv_costs_twice_as_much():
    loss, truth = losses.get("quantile"), jnp.ones(1)
    assert loss(truth - 1, truth)[0] == pytest.approx(0.67)
    assert loss(truth + 1, truth)[0] == pytest.approx(0.33)


@pytest.mark.parametrize("name", ["mae", "mse", "huber", "ssim", "mae_ssim"])
def test_missing_targets_give_no_gradient(name):
    forecast, target = RNG.uniform(size=(2, 1, 2, 9, 9)).astype("f4")
    target[:, 1] = np.nan
    gradient = jax.jit(jax.grad(lambda x: losses.get(name, images=True)(x, target)[0]))(forecast)
    assert np.abs(gradient[:, 0]).sum() > 0 and not np.any(gradient[:, 1])


def test_tiles_leave_no_seam():
    module, frames = FrameForecaster(unet.UNet(2), (1,)), RNG.uniform(size=(1, 20, 395, 3)).astype("f4")
    variables = jax.jit(functools.partial(module.init, train=False))(jax.random.key(0), frames)
    forecast = jax.jit(lambda batch: module.apply(variables, batch["frames"], train=False))
    whole = forecast({"frames": frames})
    np.testing.assert_allclose(tiling.tiled(forecast, {"frames": frames}, 224, 128), whole, atol=1e-6)
    assert np.abs(tiling.tiled(forecast, {"frames": frames}, 224, 0) - whole).max() > 1e-4


def test_batch_norm_and_its_gradient_match_flax():
    x, weights = RNG.normal(2, 3, (2, 2, 3, 4, 5)).astype("f4")
    params = {"scale": RNG.normal(size=5).astype("f4"), "bias": RNG.normal(size=5).astype("f4")}

    def results(module, x, weights):
        def loss(params, x):
            variables = {"params": params, "batch_stats": {"mean": np.zeros(5, "f4"), "var": np.ones(5, "f4")}}
            y, changed = module.apply(variables, x, mutable=["batch_stats"])
            return (y * weights).sum(), changed

        return jax.grad(loss, (0, 1), has_aux=True)(params, x)

    (d_params, d_x), running = jax.vmap(
        functools.partial(results, layers.BatchNorm(True)), axis_name=layers.BATCH_AXIS
    )(x, weights)
    ours = (jax.tree.map(lambda g: g.sum(0), d_params), d_x), jax.tree.map(lambda s: s[0], running)
    for first, second in zip(*map(jax.tree.leaves, (ours, results(nn.BatchNorm(False, momentum=0.9), x, weights)))):
        np.testing.assert_allclose(first, second, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    "inputs, outputs, height, width",
    [(3, 16, 5, 8), (16, 16, 5, 6), (40, 4, 5, 4), (3, 5, 5, 7), (32, 40, 4, 3), (64, 72, 8, 5), (64, 64, 6, 2)],
)
def test_cpu_convolutions_and_their_gradients_equal_the_native_ones(inputs, outputs, height, width, monkeypatch):
    monkeypatch.setattr(cpu_convolution, "_WORTH_COMPILING", 0)
    rng = np.random.default_rng(0)
    shapes = (2, height, width, inputs), (3, 3, inputs, outputs), (2, height, width, outputs)
    x, kernel, d_y = (rng.normal(size=shape).astype(np.float32) for shape in shapes)

    def native(x, kernel):
        return jax.lax.conv_general_dilated(x, kernel, (1, 1), "SAME", dimension_numbers=("NHWC", "HWIO", "NHWC"))

    def with_gradients(convolve):
        y, pull_back = jax.vjp(convolve, x, kernel)
        return convolve(x, kernel), y, *pull_back(d_y)

    for own, expected in zip(jax.jit(lambda: with_gradients(cpu_convolution.convolve))(), with_gradients(native)):
        np.testing.assert_allclose(own, expected, atol=4e-6 * np.abs(expected).max())
