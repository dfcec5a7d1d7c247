"""Turns an image-to-image backbone into a forecast of frames."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from surfjax.models.layers import conv, pad_to_multiple

SIZE_MULTIPLE = 16  # A backbone gets frames that are padded to this, so it may halve them four times.


class FrameForecaster(nn.Module):
    """frames [batch, y, x, past], oldest first, to [batch, lead, y, x].

    `extra` channels join the input, and `late` ones the last convolution.
    """

    backbone: nn.Module
    steps: tuple[int, ...]  # The leads, in frames.
    difference: bool = False  # Predict the change from the last frame (U-Net Diff).
    recursive: bool = False  # Predict one frame ahead and feed it back; training sees that one frame.
    bounded: bool = True  # Values lie in [0, 1].

    @nn.compact
    def __call__(
        self, frames: jax.Array, extra: jax.Array | None = None, late: jax.Array | None = None, *, train: bool
    ) -> jax.Array:
        height, width = frames.shape[1:3]
        # A difference starts at zero, so training sets out from persistence.
        start = {"kernel_init": nn.initializers.zeros} if self.difference else {}
        head = conv(1 if self.recursive else len(self.steps), 1, **start)

        def advance(frames: jax.Array) -> jax.Array:
            x = frames if extra is None else jnp.concatenate([frames, extra], axis=-1)
            x = self.backbone(pad_to_multiple(x, SIZE_MULTIPLE), train)[:, :height, :width]
            x = head(x if late is None else jnp.concatenate([x, late], axis=-1))
            if not self.bounded:
                return x + frames[..., -1:] if self.difference else x
            if not self.difference:
                return nn.sigmoid(x)
            x = frames[..., -1:] + jnp.tanh(x)
            return x if train else x.clip(0, 1)

        if not self.recursive or train or self.is_initializing():
            return jnp.moveaxis(advance(frames), -1, 1)

        def roll(frames: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
            new = advance(frames)
            return jnp.concatenate([frames[..., 1:], new], axis=-1), new[..., 0]

        # The weights are only read here, so the loop may close over them.
        _, rolled = jax.lax.scan(roll, frames, length=max(self.steps))
        return jnp.moveaxis(rolled[jnp.array(self.steps) - 1], 0, 1)
