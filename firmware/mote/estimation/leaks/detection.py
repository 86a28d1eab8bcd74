"""One sensor's background and noise, and how far a reading stands above them."""

from mote.estimation.arrays import floats, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.estimation.arrays import Floats

_HISTORY, _RECENT, _LAG, _FEWEST, _LONGEST_PAUSE = 120, 12, 10, 15, 30  # intervals
_NOISE_STDS = 6
_NOISIEST, _SUSTAINING = 2, 3  # thresholds
# Quantiles of normal noise, in standard deviations
_DIFFERENCE_QUARTILE, _TENTH, _TENTH_TO_THIRD, _LEAST_OF_RECENT = 0.45, 1.28, 0.85, 1.6
_COUNT, _LATEST, _BACKGROUND, _NOISE = 0, 1, 2, 3


class Detector:
    def __init__(self, threshold_ppm: float, rise: float) -> None:
        self._least_ppm, self._rise = threshold_ppm, rise
        self.state = zeros(4)
        self.history = zeros(_HISTORY)  # the newest last

    def judge(self, interval: int, mean_ppm: float, leaking: bool) -> "Floats":
        """The mean; and once the background is known: excess, jump, threshold, is it raised, is it sudden."""
        state, history = self.state, self.history
        count = min(int(state[_COUNT]) + 1, _HISTORY) if interval - state[_LATEST] <= _LONGEST_PAUSE else 1
        history[:-1] = history[1:]
        history[-1] = mean_ppm
        state[_COUNT], state[_LATEST], mean_ppm = count, interval, history[-1]
        if count < _FEWEST:
            return floats((mean_ppm,))
        levels = list(history[-count:])
        changes = sorted([abs(levels[at] - levels[at - _LAG]) for at in range(_LAG, count)])
        lowest_ppm = min(levels[-_RECENT:])
        levels.sort()
        tenth_ppm = levels[count // 10]
        by_levels_ppm = (levels[count // 3] - tenth_ppm) / _TENTH_TO_THIRD
        noise_ppm = min(changes[len(changes) // 4] / _DIFFERENCE_QUARTILE, 2 * by_levels_ppm)
        noise_ppm = min((1 + _LAG / len(changes)) * noise_ppm, _NOISIEST * self._least_ppm)
        held = leaking and count > _FEWEST
        if held:
            noise_ppm = min(noise_ppm, state[_NOISE])
        else:
            state[_NOISE] = noise_ppm
        threshold_ppm = max(self._least_ppm, _NOISE_STDS * noise_ppm)
        background_ppm = tenth_ppm + _TENTH * min(noise_ppm, by_levels_ppm)
        if held:
            background_ppm = min(background_ppm, state[_BACKGROUND] + self._rise * threshold_ppm)
        state[_BACKGROUND] = background_ppm
        excess_ppm = mean_ppm - background_ppm
        jump_ppm = min(excess_ppm, mean_ppm - lowest_ppm - _LEAST_OF_RECENT * noise_ppm)
        sudden = jump_ppm > threshold_ppm
        raised = sudden or excess_ppm > _SUSTAINING * threshold_ppm
        return floats((mean_ppm, excess_ppm, jump_ppm, threshold_ppm, raised, sudden))
