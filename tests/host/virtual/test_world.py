import math

import pytest

from motefield.virtual.world.ground_truth import World
from tests.support.small_sites import small_site

MOTES = """id,x_m,y_m,z_m,anchor,true_x_m,true_y_m
A,0,0,0,yes,,
B,3,4,12,yes,,
C,0,20,0,yes,,
guess,20,5,0,no,,
known,9,9,0,no,10,11
blank,,,0,no,,
"""


def test_places_are_true_else_given_else_among_the_others(tmp_path):
    site = small_site(tmp_path, motes=MOTES)
    *stated, (x_m, y_m) = World(site, 1).truth(surveyed_only=False).positions_m
    assert stated == [(0, 0), (3, 4), (0, 20), (20, 5), (10, 11)]
    assert 0 < x_m < 20 and 0 < y_m < 20
    assert World(site, 2).positions_m[5, 0] != x_m
    assert World(site, 1).distances_m[0, 1] == 13


def test_a_guess_is_no_truth_for_measured_ranges(tmp_path):
    truth = World(small_site(tmp_path, motes=MOTES), 0).truth(surveyed_only=True)
    assert truth.positions_m[2:] == ((0, 20), None, (10, 11), None)


def test_the_true_field_is_background_plus_plumes_with_x_running_fastest(tmp_path):
    tables = "[field]\ngrid = [3, 2]\nx_m = [0, 20]\ny_m = [0, 20]\n"
    tables += "[[simulation.leaks]]\nx_m = 10\ny_m = 0\npeak_ppm = 30\nwidth_m = 10\n"
    truth = World(small_site(tmp_path, tables, MOTES), 0).truth(surveyed_only=False)
    assert truth.field_ppm == pytest.approx([2 + 30 * math.exp(-n / 2) for n in (1, 0, 1, 5, 4, 5)])
