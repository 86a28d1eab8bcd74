"""The mathematics in NumPy float64, to be read beside the paper. It shares no code with the firmware.

The names in `__all__` are public: the paper's rules, their models, and the central baselines.
"""

from motefield.reference.central.baselines import KalmanFilter, blue
from motefield.reference.models.grid import Grid
from motefield.reference.paper.dynamics import LinearFilter, Motion
from motefield.reference.paper.field import PaperField
from motefield.reference.paper.information import Information, metropolis_weights
from motefield.reference.paper.jacobi import jacobi_step
from motefield.reference.paper.tracking import SightingNoise, Sightings

__all__ = [
    "Grid",
    "Information",
    "KalmanFilter",
    "LinearFilter",
    "Motion",
    "PaperField",
    "SightingNoise",
    "Sightings",
    "blue",
    "jacobi_step",
    "metropolis_weights",
]
