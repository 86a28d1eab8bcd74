"""How far the states lie from the truth."""

from collections.abc import Iterator

import numpy as np

from motefield.arrays import Floats
from motefield.estimators.jobs import Accuracy
from motefield.results.accuracy import by_round, rms, second_half
from motefield.results.gathering import Results


def true_states(results: Results) -> Floats | None:
    return by_round(results, results.truth.states if results.truth else None)


def _lines(results: Results) -> Iterator[str]:
    if (truth := true_states(results)) is None:
        return
    errors, span = second_half(results, results.medians("model")[:, 0] - truth)
    if np.isfinite(errors).any():
        each = ", ".join(f"{rms(column[np.isfinite(column)]):.3g}" for column in errors.T)
        yield (
            f"State error against the truth: {each} RMSE, state by state in {span}, "
            "of the median over the motes."
        )


ACCURACY = Accuracy(_lines)
