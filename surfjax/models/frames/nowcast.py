"""`nowcast`: one small U-Net for every lead, which chooses among blurs of the frame carried along the flow."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from surfjax.models.layers import conv, max_pool, ordered_quantiles, pad_to_multiple, upsample

FOLD = 4  # The network works on blocks of 4×4 pixels.
BLURS = (0, 1, 2, 3, 4, 12, 13)  # The coarse channels that are blurs of the last frame.
_GAIN = 4.0  # Intervals differ a hundredfold between clear sky and storm, which a plain head learns too slowly.


class Block(nn.Module):
    """A residual convolution, scaled and shifted by the lead and the sun."""

    @nn.compact
    def __call__(self, x: jax.Array, condition: jax.Array) -> jax.Array:
        film = nn.Dense(2 * x.shape[-1], kernel_init=nn.initializers.zeros)(condition)[:, None, None]
        scale, shift = jnp.split(film, 2, axis=-1)
        return x + nn.relu(conv(x.shape[-1])(x) * (1 + scale) + shift)


class Nowcast(nn.Module):
    """Takes fine [batch, lead, y, x, 4], coarse [batch, lead, y / 4, x / 4, channel] and scalars [batch, lead, n].

    All but the last of the fine channels are versions of the last frame. A `portable` network has one more of them.
    Returns the mean [batch, lead, y, x] and quantiles [..., level]; in training, those of one pixel a block.
    """

    filters: int
    levels: int
    bounded: bool = True
    remat: bool = False
    portable: bool = False  # Its values have about the range of albedo, but may leave it.

    @nn.compact
    def __call__(
        self, fine: jax.Array, coarse: jax.Array, scalars: jax.Array, *, train: bool
    ) -> tuple[jax.Array, jax.Array]:
        cases = fine.shape[:2]
        fine, coarse, scalars = (x.reshape(-1, *x.shape[2:]) for x in (fine, coarse, scalars))
        count, height, width = coarse.shape[:3]
        blocks = fine.reshape(count, height, FOLD, width, FOLD, -1)
        folded = blocks[..., 0].transpose(0, 1, 3, 2, 4).reshape(count, height, width, -1)
        features = self.u_net(jnp.concatenate([3 * folded - 0.5, 3 * coarse], axis=-1), scalars)

        sharp = fine.shape[-1] - 1
        sizes = (sharp + len(BLURS), 2, FOLD * FOLD, self.levels)
        head = conv(sum(sizes), 1, kernel_init=nn.initializers.zeros)(features)
        logits, linear, detail, raw = jnp.split(head, [sum(sizes[:end]) for end in (1, 2, 3)], axis=-1)
        shares = nn.softmax(logits)
        smooth = (shares[..., sharp:] * coarse[..., BLURS]).sum(-1, keepdims=True) + 0.1 * linear[..., :1]
        weights = upsample(jnp.concatenate([shares[..., :sharp], 0.3 * linear[..., 1:]], axis=-1), FOLD)
        detail = detail.reshape(count, height, width, FOLD, FOLD).transpose(0, 1, 3, 2, 4).reshape(fine.shape[:3])
        mean = (weights * fine).sum(-1) + upsample(smooth, FOLD)[..., 0] + 0.05 * detail

        # Brighter cloud is less certain, so the quantiles' distances grow with the forecast.
        anchor = jax.lax.stop_gradient(mean)[..., None]
        anchor = anchor[:, 1::FOLD, 1::FOLD] if train else anchor
        offsets = ordered_quantiles(_GAIN * raw)
        offsets = offsets if train else upsample(offsets, FOLD)
        is_like_albedo = self.bounded or self.portable
        quantiles = anchor + offsets * (0.5 * jnp.abs(anchor) + 0.02 if is_like_albedo else 0.1)
        if self.bounded and not self.portable and not train:
            mean = mean.clip(0, 1)
        return mean.reshape(*cases, *mean.shape[1:]), quantiles.reshape(*cases, *quantiles.shape[1:])

    def u_net(self, x: jax.Array, scalars: jax.Array) -> jax.Array:
        height, width = x.shape[1:3]
        block = nn.remat(Block) if self.remat else Block
        condition = nn.silu(nn.Dense(32)(scalars))
        x = conv(self.filters, 1)(pad_to_multiple(x, 8)) + nn.Dense(self.filters)(condition)[:, None, None]
        x, skips = nn.relu(x), []
        for level in range(3):
            skips.append(block(name=f"down{level}")(x, condition))
            x = max_pool(skips[-1])
        x = block(name="bottom")(x, condition)
        for level in (2, 1, 0):
            x = block(name=f"up{level}")(0.5 * (skips[level] + upsample(x)), condition)
        return x[:, :height, :width]
