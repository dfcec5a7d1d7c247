"""The two stages of `wgan`: a trained U-Net, then its adversarial refinement."""

import copy
import dataclasses
from typing import Any

import jax
import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import lead_minutes
from surfjax.errors import UserError
from surfjax.frames.adversarial import AdversarialLearner
from surfjax.frames.losses import image_loss
from surfjax.frames.stats import FrameStats
from surfjax.models.frames.critic import Critic
from surfjax.readers.frames import grids
from surfjax.storage import checkpoints, manifest, records, remote
from surfjax.tasks.cloud.models import BackboneModel
from surfjax.training import loop
from surfjax.training.network import Network, Variables
from surfjax.training.progress import Progress
from surfjax.training.step import Learner

_GENERATORS = ("unet", "wgan")  # The models whose weights a generator can start from.


class WassersteinModel(BackboneModel):
    def train(self, network: Network, stats: FrameStats, session: loop.Session) -> tuple[Variables, Progress]:
        config = self.config
        network, session = self.as_trained(network, stats, session)
        if config.train.accumulate > 1:
            raise UserError(
                "wgan alternates between two networks and cannot accumulate. Set config.train.accumulate=1."
            )
        if config.gan.anchor < 0:
            raise UserError(f"config.gan.anchor={config.gan.anchor} must be 0 or more.")
        settings = copy.deepcopy(config.train)
        if config.gan.generator:
            start = _given_generator(network, config, stats, session)
        else:
            settings.max_minutes /= 2  # The two stages share a time budget equally.
            first = dataclasses.replace(session, keep_best=lambda *_: None)
            start, _ = loop.fit(Learner(network, settings, config.seed), first, stage="generator")
        settings.update({name: config.gan[name] for name in ("learning_rate", "epochs", "steps_per_epoch")})
        settings.update({"schedule": "plateau", "plateau_patience": 0, "average": 0.0})
        # The thesis validates by SSIM, which favours the first and blurriest epochs. Only an anchor makes it safe
        # to go by the last instead, and a falling learning rate then lets the two networks settle.
        is_anchored = config.gan.anchor > 0
        if is_anchored:
            settings.update({"patience": 0, "schedule": "cosine", "final_rate": 0.0})
        judged = dataclasses.replace(network, loss=image_loss("ssim"))
        return loop.fit(
            AdversarialLearner(judged, settings, config.seed, Critic(config.gan.features_d), config.gan, start),
            dataclasses.replace(session, initial={}, keeps_last=is_anchored),
        )


def _given_generator(network: Network, config: ConfigDict, stats: FrameStats, session: loop.Session) -> Variables:
    """The weights of the run that `gan.generator` names, if they mean here what they meant there."""
    if checkpoints.load(session.workdir / "checkpoints" / "latest"):
        return _untrained(network, session)  # A resumed training takes its weights from its own checkpoint.
    refusal = f"{config.gan.generator} cannot be the generator"
    folder = remote.local(config.gan.generator)
    stored = checkpoints.load(folder / "checkpoints" / "best")
    if stored is None:
        raise UserError(f"{refusal}: it holds no trained run. Check config.gan.generator.")
    its_config = manifest.read(folder).config
    if its_config.model not in _GENERATORS:
        raise UserError(f"{refusal}: its model is {its_config.model}. It must be a run of --model=unet.")
    its_stats = records.unpack(FrameStats, {**stored.record["stats"], **stored.items.get("stats", {})})
    if faults := [*_differences(its_config, its_stats, config, stats), *_leaks(its_stats, stats)]:
        raise UserError(f"{refusal}: {'; '.join(faults)}. Train a unet with this run's settings.")
    if jax.tree.map(np.shape, _untrained(network, session)) != jax.tree.map(np.shape, stored.items["variables"]):
        raise UserError(f"{refusal}: its weights have other shapes. Train a unet with this run's settings.")
    return stored.items["variables"]


def _untrained(network: Network, session: loop.Session) -> Variables:
    first = np.zeros(1, int)
    return network.init(session.train.sample(first, first, network.inputs, augment=False), 0)


def _meaning(config: ConfigDict, stats: FrameStats) -> dict[str, Any]:
    """What a U-Net's inputs and outputs stand for."""
    recursive = config.network.strategy == "recursive"  # Then it has learned one step, whatever its horizon.
    return {
        "horizon in minutes": "one step" if recursive else [int(lead) for lead in lead_minutes(config.horizon)],
        "quantity": stats.quantity,
        "unit": stats.units or "1",
        "cadence in seconds": stats.cadence,
        **{f"network.{name}": config.network[name] for name in ("filters", "strategy")},
        **{f"window.{name}": config.window[name] for name in ("frames", "cmv", "time", "geo")},
    }


def _differences(its_config: ConfigDict, its_stats: FrameStats, config: ConfigDict, stats: FrameStats) -> list[str]:
    its, wanted = _meaning(its_config, its_stats), _meaning(config, stats)
    for name in ("band", "channel", "variable"):
        if its_config.data[name] and config.data[name]:  # One that is left open may well be the same.
            its[f"data.{name}"], wanted[f"data.{name}"] = its_config.data[name], config.data[name]
    found = [f"its {name} is {its[name]!r}, not {value!r}" for name, value in wanted.items() if its[name] != value]
    if (
        its_stats.geography is not None
        and stats.geography is not None
        and not np.array_equal(its_stats.geography, stats.geography)
    ):
        found.append("it has learned another grid or elevation")
    return found


def _leaks(its_stats: FrameStats, stats: FrameStats) -> list[str]:
    """A generator that has seen this run's held-out days would flatter its scores."""
    if (
        its_stats.corner is not None
        and stats.corner is not None
        and not np.allclose(grids.east_of(its_stats.corner, stats.corner), 0, atol=10)
    ):
        return []  # Ten degrees away, the same days have other clouds.
    its_start, its_validation, its_test, _ = its_stats.edges
    _, validation, test, end = stats.edges
    if its_start < end and its_test > test:
        return [f"it has learned from days in this run's test period, which starts on {test}"]
    if its_start < test and its_validation > validation:
        return [f"it was trained on days in this run's validation period, which starts on {validation}"]
    return []
