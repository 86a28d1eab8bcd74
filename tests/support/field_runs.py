"""Questions about a WitnessedNetwork that has run."""

import math

from mote.wire import telemetry
from tests.measurements.trials.faults.witness import ranged

FOUR_MOTES = "id,x_m,y_m,anchor,true_x_m,true_y_m\nA,0,0,yes,,\nB,30,2,yes,,\nC,12,28,yes,,\nd,,,no,10,9\n"


def is_whole(run, addresses, after, before=math.inf):
    """Whether they range with each other, which takes one clock: the round is part of a frame's tag."""
    return all(ranged(run.rounds(one, after, before)) == addresses - {one} for one in addresses)


def notices(run, address):
    return [(time, one.text) for time, one in run.made[address] if one.kind == telemetry.KIND_NOTICE]
