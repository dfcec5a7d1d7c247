"""The two stages of `wgan`: a trained U-Net, then its adversarial refinement."""

import copy
import dataclasses

import jax
import numpy as np
from ml_collections import ConfigDict

from surfjax import remote
from surfjax.errors import UserError
from surfjax.models.critic import Critic
from surfjax.training import checkpoints, loop, losses
from surfjax.training.adversarial import AdversarialLearner
from surfjax.training.network import Network, Variables
from surfjax.training.progress import Progress
from surfjax.training.step import Learner


def train(network: Network, config: ConfigDict, session: loop.Session) -> tuple[Variables, Progress]:
    if config.train.accumulate > 1:
        raise UserError("wgan alternates between two networks and cannot accumulate. Set config.train.accumulate=1.")
    settings = copy.deepcopy(config.train)
    if config.gan.generator:
        start = _given_generator(network, config, session)
    else:
        settings.max_minutes /= 2  # The two stages share a time budget equally.
        first = dataclasses.replace(session, keep_best=lambda *_: None)
        start, _ = loop.fit(Learner(network, settings, config.seed), first, stage="generator")
    settings.update({name: config.gan[name] for name in ("learning_rate", "epochs", "steps_per_epoch")})
    settings.update({"schedule": "plateau", "plateau_patience": 0, "average": 0.0})
    # The thesis chooses among epochs by SSIM.
    judged = dataclasses.replace(network, loss=losses.get("ssim", images=True))
    return loop.fit(
        AdversarialLearner(judged, settings, config.seed, Critic(config.gan.features_d), config.gan, start),
        session,
    )


def _given_generator(network: Network, config: ConfigDict, session: loop.Session) -> Variables:
    stored = checkpoints.load(remote.local(config.gan.generator) / "checkpoints" / "best")
    first = np.zeros(1, int)
    wanted = network.init(session.train.sample(first, first, network.inputs, augment=False), 0)
    given = stored[0].get("variables", {}) if stored else {}
    if jax.tree.map(np.shape, wanted) != jax.tree.map(np.shape, given):
        raise UserError(
            f"{config.gan.generator} cannot be the generator. It must be a run of --model=unet with the same "
            "filters, inputs and number of leads."
        )
    return given
