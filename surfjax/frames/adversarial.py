"""Wasserstein training with a gradient penalty (Gulrajani et al., "Improved Training of Wasserstein GANs")."""

import functools
import math
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from ml_collections import ConfigDict

from surfjax.data.windows import Batch
from surfjax.training import devices
from surfjax.training.network import Network, Variables, key
from surfjax.training.step import Learner, State, descend

_BLOCK = 8  # Pixels a side. Detail finer than this is left to the critic.


def misplacement(fake: jax.Array, real: jax.Array) -> jax.Array:
    """[image]: how far the block means of fake images [image, y, x] are from the real ones, where those are known.

    A critic sees one image and never its past, so it rewards any likely sky. This holds the clouds in their places.
    It is scaled to a gradient of length 1 at every image size, which is what the penalty gives the critic.
    """
    error = jnp.where(jnp.isnan(real), 0, fake - jnp.nan_to_num(real))
    blocks = nn.avg_pool(error[..., None], (_BLOCK, _BLOCK), (_BLOCK, _BLOCK), "SAME")
    return jnp.abs(blocks).mean(axis=(1, 2, 3)) * math.sqrt(error[0].size)


class AdversarialLearner(Learner):
    """Sharpens a trained generator against a critic. Validation uses the network's own loss."""

    def __init__(
        self,
        network: Network,
        settings: ConfigDict,
        seed: int,
        critic: nn.Module,
        gan: ConfigDict,
        start: Variables,
    ) -> None:
        super().__init__(network, settings, seed)
        self.critic, self.gan, self.start = critic, gan, start
        self.optimizer = optax.scale_by_rms(decay=0.99)  # RMSProp, as in the thesis's table C.2.

    def init(self, batch: Batch) -> State:
        critic = jax.jit(self.critic.init)(key(self.seed), batch["target"][:, 0])
        return {
            "variables": self.start,
            "optimizer": jax.jit(self.optimizer.init)(self.start["params"]),
            "critic": (critic, jax.jit(self.optimizer.init)(critic)),
        }

    def score(self, critic: Any, images: jax.Array) -> Any:
        return self.critic.apply(critic, images)

    def critic_loss(self, critic: Any, real: jax.Array, fake: jax.Array, rng: jax.Array) -> jax.Array:
        """[image], for real and fake [image, y, x]."""

        score = functools.partial(self.score, critic)
        share = jax.random.uniform(rng, (len(real), 1, 1))
        slope = jax.grad(lambda images: score(images).sum())(share * real + (1 - share) * fake)
        norm = jnp.sqrt((slope**2).sum(axis=(1, 2)) + 1e-12)
        return score(fake) - score(real) + self.gan.penalty * (norm - 1) ** 2

    def update(self, state: State, batch: Batch, step: jax.Array, rate: jax.Array) -> tuple[State, jax.Array]:
        variables, target = state["variables"], batch["target"]
        rng, dropout = jax.random.split(self.random(step))
        observed: Any = target.reshape(-1, *target.shape[2:])
        known = ~jnp.isnan(observed).all(axis=(1, 2))
        weight = known / jnp.maximum(devices.total(known.sum()), 1)

        def generate(params: Any) -> tuple[jax.Array, Variables]:
            output, changed = self.forward({**variables, "params": params}, batch, dropout)
            return output.reshape(observed.shape), changed

        fake, pull_back, changed = jax.vjp(generate, variables["params"], has_aux=True)
        real = jnp.where(jnp.isnan(observed), fake, observed)

        def train_critic(carry: Any, rng: jax.Array) -> tuple[Any, jax.Array]:
            loss, grads = devices.total(
                jax.value_and_grad(lambda critic: weight @ self.critic_loss(critic, real, fake, rng))(carry[0])
            )
            return descend(self.optimizer, carry[0], grads, carry[1], rate), loss

        rngs = jax.random.split(rng, max(1, self.gan.critic_steps))
        critic, losses = jax.lax.scan(train_critic, state["critic"], rngs, unroll=True)

        def generator_loss(images: jax.Array) -> jax.Array:
            return weight @ (self.gan.anchor * misplacement(images, observed) - self.score(critic[0], images))

        (grads,) = pull_back(jax.grad(generator_loss)(fake))
        params, optimizer = descend(self.optimizer, variables["params"], devices.total(grads), state["optimizer"], rate)
        return {"variables": {**changed, "params": params}, "optimizer": optimizer, "critic": critic}, losses[-1]
