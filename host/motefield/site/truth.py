"""What was really there in a simulated run."""

from datetime import datetime

from motefield.site.model import Leak, Matrix, Table


class Truth(Table):
    """In site coordinates. A mote whose true place nobody knows has None."""

    positions_m: tuple[tuple[float, ...] | None, ...]
    field_ppm: tuple[float, ...] | None = None
    # By round number, at the moment when the motes end that round's exchange.
    tracks: tuple[Matrix, ...] | None = None  # each target's x, y, vx and vy
    states: Matrix | None = None  # of the site's own linear model
    # For a replayed log: that moment of round 0, on the log's clock.
    round_zero_s: float = 0.0
    zero_date: datetime | None = None  # of 0 s on that clock, if the log has dates
    # Each time that a mote's rounds began or leapt: its address, the round, and the seconds since round 0.
    clock_starts: tuple[tuple[int, int, float], ...] = ()
    replayed_gas: bool = False
    replayed_model: bool = False
    leaks: tuple[Leak, ...] = ()  # those that spread in the wind
