"""The three bounds: estimators that are shown the truth."""

from dataclasses import dataclass

from ofdmsim.estimators.observation import Estimate, Observation
from ofdmsim.estimators.truth import Bound, Truth


@dataclass(frozen=True)
class Perfect(Bound):
    """The true channel."""

    def __call__(self, obs: Observation, truth: Truth) -> Estimate:
        return truth.channel
