"""How far the map lies from the truth, and its error bars."""

from collections.abc import Iterator

from motefield.estimators.jobs import Accuracy
from motefield.results import map_uncertainty
from motefield.results.accuracy import field_errors_ppm, rms, true_field_ppm, why_no_readings
from motefield.results.gathering import Results


def _lines(results: Results) -> Iterator[str]:
    final = results.final
    if not results.has_readings:
        yield why_no_readings(results)
    elif (truth_ppm := true_field_ppm(results)) is not None and len(final.maps_ppm):
        yield (
            f"Field error against the truth: {rms(field_errors_ppm(final, truth_ppm)):.2f} ppm RMSE over "
            f"{truth_ppm.size} grid points, where the truth runs from {truth_ppm.min():.1f} to "
            f"{truth_ppm.max():.1f} ppm."
        )
    if results.has_readings and len(final.maps_ppm):
        yield map_uncertainty.map_line(results, true_field_ppm(results))


ACCURACY = Accuracy(_lines)
