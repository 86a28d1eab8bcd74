"""Algorithm 1, the distributed linear estimator, for a target that moves: y(t+1) = F y(t) + N(0, W)."""

from dataclasses import dataclass

import numpy as np

from motefield.arrays import Floats
from motefield.estimators.tracking.motion import double_integrator
from motefield.reference.paper.information import Information


@dataclass(frozen=True)
class Motion:
    transition: Floats
    noise: Floats

    @classmethod
    def double_integrator(cls, period_s: float, diffusion_m2_per_s3: float) -> "Motion":
        """For the state (x, y, vx, vy), with the paper's τ and q."""
        return cls(*double_integrator(period_s, diffusion_m2_per_s3))

    def predict(self, belief: Information) -> Information:
        """Ω <- (F Ω⁻¹ Fᵀ + W)⁻¹ and ω <- Ω F ŷ."""
        covariance = self.transition @ belief.covariance() @ self.transition.T + self.noise
        return Information.of_moments(belief.mean() @ self.transition.T, covariance)


@dataclass(frozen=True)
class LinearFilter:
    """A round is `prior`, then the measurements' news, then `share`. A mote's estimate is prior + news.

    The paper predicts before it sends. The default predicts after it has mixed, because the mean of
    predictions that each know one sensor is vaguer than the prediction from all of them. And as mixing
    dilutes news, it sends its own `gain` times over.
    """

    motion: Motion
    paper: bool
    gain: float = 1.0
    weighed: int = 2

    def mix(self, shares: Information, weights: Floats) -> Information:
        """The default weighs itself and those it heard by Ω's first `weighed` diagonal entries, not by κ."""
        if self.paper:
            return shares.mixed(weights)
        worth = np.trace(shares.matrix[..., : self.weighed, : self.weighed], axis1=-2, axis2=-1)
        heard = (weights > 0).astype(np.float64)
        return shares.scaled(worth).mixed(heard).scaled(1 / np.tensordot(heard, worth, 1))

    def prior(self, shares: Information, weights: Floats) -> Information:
        mixed = self.mix(shares, weights)
        return mixed if self.paper else self.motion.predict(mixed)

    def share(self, prior: Information, news: Information) -> Information:
        if self.paper:
            return self.motion.predict(prior + news)
        return prior + Information(self.gain * news.vector, self.gain * news.matrix)
