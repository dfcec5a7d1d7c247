"""The U-Nets of DeepCloud (section 3.5.2 and appendix B.2).

Each maps [batch, y, x, channel], with sizes that divide by 16, to [batch, y, x, filters].
"""

import flax.linen as nn
import jax
import jax.numpy as jnp

from surfjax.models import cpu_convolution
from surfjax.models.layers import BatchNorm, batch_norm, conv, max_pool, upsample

LEVELS = 5
PASSES = 3  # How often R2U-Net applies each convolution.


class ConvBlock(nn.Module):
    """3×3 convolutions of the given widths, each with batch norm and ReLU."""

    widths: tuple[int, ...]
    train: bool
    use_bias: bool = True
    passes: int = 1

    @nn.compact
    def __call__(self, x: jax.Array, pass_number: int = 0) -> jax.Array:
        for width in self.widths:
            x = conv(width, use_bias=self.use_bias, conv_general_dilated=cpu_convolution.convolve)(x)
            x = nn.relu(BatchNorm(self.train, self.passes)(x, pass_number))
        return x


class RecurrentBlock(nn.Module):
    """R2U-Net's unit: two convolutions, each applied three times with shared weights, and a shortcut."""

    widths: tuple[int, ...]
    train: bool
    use_bias: bool = True

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        x = shortcut = conv(self.widths[0], 1)(x)
        for width in self.widths:
            layer = ConvBlock((width,), self.train, self.use_bias, PASSES)
            state = layer(x)
            for pass_number in range(1, PASSES):
                state = layer(x + state, pass_number)
            x = state
        return shortcut + x


class Backbone(nn.Module):
    filters: int
    remat: bool = False  # Recompute each block in the backward pass instead of storing its activations.

    def block(
        self, name: str, widths: tuple[int, ...], train: bool, kind: type = ConvBlock, bias: bool = True
    ) -> nn.Module:
        return (nn.remat(kind) if self.remat else kind)(widths, train, bias, name=name)

    def encode(
        self, x: jax.Array, widths: list[int], train: bool, kind: type = ConvBlock, bias: bool = True
    ) -> list[jax.Array]:
        levels: list[jax.Array] = []
        for level, width in enumerate(widths):
            x = self.block(f"down{level}", (width, width), train, kind, bias)(max_pool(x) if level else x)
            levels.append(x)
        return levels

    @property
    def widths(self) -> list[int]:
        return [self.filters << level for level in range(LEVELS)]


class UNet(Backbone):
    """Bilinear upsampling has no weights to halve the channels, so the block before it does."""

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        *skips, x = self.encode(x, [*self.widths[:-1], self.widths[-2]], train, bias=False)
        for level, skip in reversed(list(enumerate(skips))):
            block = self.block(f"up{level}", (self.widths[level], self.widths[max(level - 1, 0)]), train, bias=False)
            x = block(jnp.concatenate([skip, upsample(x)], axis=-1))
        return x


class UpConvUNet(Backbone):
    """Attention U-Net if `attention`, R2U-Net if `recurrent`. Both enlarge by repetition and a convolution."""

    attention: bool = False
    recurrent: bool = False

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        kind = RecurrentBlock if self.recurrent else ConvBlock
        *skips, x = self.encode(x, self.widths, train, kind)
        for level, skip in reversed(list(enumerate(skips))):
            width = self.widths[level]
            x = self.block(f"enlarge{level}", (width,), train)(x.repeat(2, axis=1).repeat(2, axis=2))
            if self.attention:
                gate, seen = (batch_norm(train)(conv(max(1, width // 2), 1)(source)) for source in (x, skip))
                skip = skip * nn.sigmoid(batch_norm(train)(conv(1, 1)(nn.relu(gate + seen))))
            x = self.block(f"up{level}", (width, width), train, kind)(jnp.concatenate([skip, x], axis=-1))
        return x


class NestedUNet(Backbone):
    """UNet++ without deep supervision."""

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        rows = [[level] for level in self.encode(x, self.widths, train)]
        for column in range(1, LEVELS):
            for level in range(LEVELS - column):
                joined = jnp.concatenate([*rows[level], upsample(rows[level + 1][column - 1])], axis=-1)
                rows[level].append(self.block(f"up{level}_{column}", (self.widths[level],) * 2, train)(joined))
        return rows[0][-1]
