"""The anchor that holds a WGAN to the truth."""

import jax
import numpy as np
import pytest
from helpers import FIXTURES, tiny, train

from surfjax.errors import UserError
from surfjax.frames.adversarial import misplacement


@pytest.mark.parametrize("side", [16, 64])
def test_the_anchor_pulls_as_hard_as_a_critic_at_any_size(side):
    fake, real = np.random.default_rng(0).uniform(size=(2, 1, side, side)).astype(np.float32)
    gradient = jax.grad(lambda images: misplacement(images, real).sum())(fake)
    assert np.linalg.norm(gradient) == pytest.approx(1, rel=1e-4)


def test_the_anchor_leaves_fine_detail_and_holes_alone():
    real = np.full((1, 16, 16), 0.5, np.float32)
    chequered = real + 0.2 * (-1.0) ** np.add.outer(np.arange(16), np.arange(16))
    assert misplacement(chequered, real) == pytest.approx(0, abs=1e-5)
    assert misplacement(real + 0.1, real) == pytest.approx(0.1 * 16, rel=1e-5)
    holed = np.where(np.arange(16) < 8, real, np.nan)
    value, gradient = jax.value_and_grad(lambda images: misplacement(images, holed).sum())(real + 0.1)
    assert value == pytest.approx(0.1 * 16 / 2, rel=1e-5) and not gradient[..., 8:].any()


def test_a_negative_anchor_is_refused(tmp_path):
    config = tiny("wgan", network__filters=2, gan__generator=str(FIXTURES / "unet"), gan__anchor=-1.0)
    with pytest.raises(UserError, match="gan.anchor"):
        train(config, tmp_path)
