"""The search for a better layout.

A network can settle folded. So trial layouts run beside the estimate: each cycle they start scattered,
are guided by path lengths to the landmarks, and settle. The motes vote, and a clearly better one is taken.
"""

from math import log

from mote.estimation.localization.range_state import MISFIT, TRIAL_PLACES, TRIALS, VOTES
from mote.estimation.localization.shared_rules import renew, scramble

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from mote.estimation.arrays import Floats

CYCLE_ROUNDS = 58
GUIDED_ROUNDS = 17
FIRST_VOTE = 23
RESTING_ROUNDS = 3
_VOTE_SCALE_M2 = 0.0625
_GUESS_SCALE_M2 = 100
_VOTE_RENEWAL = 0.14
_WINNING_VOTE = -0.03125
_TIED_VOTE = 0.125


def jitter(address: int, entry: int, cycle: int) -> float:
    """Between -1 and 1."""
    return scramble(address * 2 * TRIALS + entry, cycle) / 16374 - 1


def guidance(trial: int, phase: int) -> float:
    return max(1 - phase / GUIDED_ROUNDS, 0) * (1 - trial % 2 / 2)


def restart(state: "Floats", address: int, cycle: int, reach_m: float) -> None:
    for entry in range(2 * TRIALS):
        kick = jitter(address, entry, cycle + 1) * (1.5 + 0.5 * (entry // 2))
        state[TRIAL_PLACES + entry] = state[entry % 2] + kick * reach_m
        state[VOTES + entry // 2] = 0


def link_cost(misfit_m: float) -> float:
    return log(1 + misfit_m * misfit_m / _VOTE_SCALE_M2)


def guess_cost(x_m: float, y_m: float, guess_m: "Sequence[float]") -> float:
    """Slight, but enough to choose between layouts that fit the ranges alike."""
    dx_m, dy_m = x_m - guess_m[0], y_m - guess_m[1]
    return log(1 + (dx_m * dx_m + dy_m * dy_m) / _GUESS_SCALE_M2)


def vote(state: "Floats", neighbours: "list[Floats]", costs: "Sequence[float]") -> None:
    for trial in range(TRIALS):
        renew(state, neighbours, VOTES + trial, costs[1 + trial] - costs[0], _VOTE_RENEWAL)


def winner(state: "Floats") -> int:
    """Where the place of the trial that fits clearly best lies in the state; 0 if there is none."""
    best = min(range(TRIALS), key=lambda trial: state[VOTES + trial])
    return TRIAL_PLACES + 2 * best if state[VOTES + best] < _WINNING_VOTE else 0


def tied(state: "Floats") -> bool:
    """Whether a trial fits as well as the estimate, with this mote somewhere else."""
    for trial in range(TRIALS):
        dx_m, dy_m = (
            state[TRIAL_PLACES + 2 * trial] - state[0],
            state[TRIAL_PLACES + 2 * trial + 1] - state[1],
        )
        if abs(state[VOTES + trial]) < _TIED_VOTE and dx_m * dx_m + dy_m * dy_m > max(1, 100 * state[MISFIT]):
            return True
    return False
