"""The search for a better layout: restarts that run beside the estimate, and a vote on each."""

import numpy as np

from motefield.arrays import Floats, Mask
from motefield.reference.default.range_state import MISFIT, TRIAL_PLACES, TRIALS, VOTES, layouts
from motefield.reference.paper.neighbourhood import Neighbourhood, scramble

CYCLE_ROUNDS, GUIDED_ROUNDS, FIRST_VOTE = 58, 17, 23
RESTING_ROUNDS = 3
VOTE_SCALE_M, GUESS_SCALE_M = 0.25, 10.0
VOTE_RENEWAL, WINNING_VOTE, TIED_VOTE = 0.14, -0.03125, 0.125


def jitter(motes: int, cycle: int) -> Floats:
    """Between -1 and 1, for each mote, trial and axis."""
    return np.asarray(scramble(np.arange(motes * TRIALS * 2), cycle).reshape(motes, TRIALS, 2) / 16374 - 1)


def guidance(phase: int) -> Floats:
    """How strongly each trial is drawn to where its paths to the landmarks would put it."""
    return np.asarray(max(1 - phase / GUIDED_ROUNDS, 0) * (1 - np.arange(TRIALS) % 2 / 2))


def restart(state: Floats, cycle: int, reach_m: Floats) -> None:
    """Scatter the trials about the estimate, by a few times the length of a link."""
    kicks = jitter(len(state), cycle + 1) * (1.5 + 0.5 * np.arange(TRIALS))[:, None]
    state[:, TRIAL_PLACES] = (state[:, None, :2] + kicks * reach_m[:, None, None]).reshape(-1, 2 * TRIALS)
    state[:, VOTES] = 0


def vote(state: Floats, links: Neighbourhood, misfit_m: Floats, guess_m: Floats, guessed: Mask) -> None:
    """Each trial's cost less the estimate's, spread over the motes nearby."""
    from_guess = ((layouts(state) - guess_m[:, None]) ** 2).sum(axis=2) / GUESS_SCALE_M**2
    cost = links.sum(np.log1p((misfit_m / VOTE_SCALE_M) ** 2)) + np.log1p(from_guess) * guessed[:, None]
    votes = links.blend(state[:, VOTES], links.far_state[:, VOTES])
    state[:, VOTES] = votes + VOTE_RENEWAL * (cost[:, 1:] - cost[:, :1] - votes)


def judge(state: Floats) -> tuple[Mask, Floats, Mask]:
    """Whether a trial fits clearly better, the best trial's place, and whether one fits as well elsewhere."""
    votes, places_m = state[:, VOTES], layouts(state)
    apart_m2 = ((places_m[:, 1:] - places_m[:, :1]) ** 2).sum(axis=2)
    elsewhere = apart_m2 > np.maximum(1, 100 * state[:, MISFIT])[:, None]
    best_m = places_m[np.arange(len(state)), 1 + votes.argmin(axis=1)]
    return votes.min(axis=1) < WINNING_VOTE, best_m, (elsewhere & (np.abs(votes) < TIED_VOTE)).any(axis=1)
