"""Generated targets, their sightings, and the filters that track them."""

from dataclasses import dataclass

import numpy as np

from motefield import reference
from motefield.arrays import Floats
from motefield.reference.paper import tracking
from motefield.studies.rules import Tracker


@dataclass(frozen=True)
class TrackingScenario:
    """`states` is indexed by round and target. In a round with sightings, every mote sees every target."""

    motion: reference.Motion
    noise: reference.SightingNoise
    start: reference.KalmanFilter
    states: Floats
    sightings: list[reference.Sightings | None]

    @classmethod
    def draw(
        cls,
        random: np.random.Generator,
        motes_m: Floats,
        start: reference.KalmanFilter,
        motion: reference.Motion,
        noise: reference.SightingNoise,
        rounds: int,
        sighted_every: int = 1,
    ) -> "TrackingScenario":
        """The first states are drawn from `start`, which is also what the filters are told."""
        targets = len(start.mean)
        mote, target = np.divmod(np.arange(len(motes_m) * targets), targets)
        from_m = np.column_stack([motes_m[mote], np.zeros(len(mote))])
        states = [np.array(list(map(random.multivariate_normal, start.mean, start.covariance)))]
        for push in random.multivariate_normal(
            np.zeros(4), motion.noise, (rounds - 1, targets), method="cholesky"
        ):
            states.append(states[-1] @ motion.transition.T + push)
        sightings: list[reference.Sightings | None] = [None] * rounds
        for number in range(0, rounds, sighted_every):
            east_m, north_m = (states[number][target, :2] - motes_m[mote]).T
            exact = np.column_stack([np.hypot(east_m, north_m), np.arctan2(north_m, east_m)])
            range_m, bearing_rad = random.normal(exact, noise.stds(exact[:, 0])).T
            sightings[number] = reference.Sightings(
                mote, target, from_m, range_m, bearing_rad, np.zeros(len(mote))
            )
        return cls(motion, noise, start, np.array(states), sightings)

    def follow(self, tracker: Tracker, weights: Floats) -> reference.Information:
        """Algorithm 1's beliefs by round, mote and target, given the consensus weights of each round."""
        rule, motes = tracker.rule, weights.shape[1]
        shares = reference.Information.of_moments(
            np.tile(self.start.mean, (motes, 1, 1)), np.tile(self.start.covariance, (motes, 1, 1, 1))
        )
        misses, beliefs = np.zeros(shares.vector.shape[:2]), []
        for seen, mixing in zip(self.sightings, weights, strict=True):
            prior = rule.prior(shares, mixing)
            news = prior.scaled(np.zeros(motes))
            if seen:
                news, misses = self._news(tracker, prior, seen, misses)
            beliefs.append(prior + news)
            shares = rule.share(prior, news)
        return reference.Information(
            np.array([b.vector for b in beliefs]), np.array([b.matrix for b in beliefs])
        )

    def _news(
        self, tracker: Tracker, prior: reference.Information, seen: reference.Sightings, misses: Floats
    ) -> tuple[reference.Information, Floats]:
        careful, lost = not tracker.rule.paper, misses[seen.mote, seen.target] >= tracker.lost_after
        vague = tracking.vagueness(prior, seen) > tracking.VAGUEST if careful else lost
        linear = tracking.linearize(prior, seen, self.noise, careful, (vague | lost) & careful)
        in_gate = linear.surprise <= (tracker.gate_stds or np.inf)
        misses = tracking.count_misses(misses, seen, in_gate, tracker.lost_after)
        return tracking.news(prior, seen, linear, in_gate | lost), misses

    def central(self) -> reference.KalmanFilter:
        """The extended Kalman filter's beliefs by round and target."""
        prior, beliefs = self.start, []
        for seen in self.sightings:
            beliefs.append(prior.update_sightings(seen, self.noise) if seen else prior)
            prior = beliefs[-1].predict(self.motion)
        return reference.KalmanFilter(
            np.array([b.mean for b in beliefs]), np.array([b.covariance for b in beliefs])
        )
