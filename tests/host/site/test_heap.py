"""What a site leaves of a board's heap for relaying."""

import json

import pytest

from motefield.site.settings.heap import INTERNAL_HEAP_BYTES, heap_bytes, needs_psram
from motefield.site.settings.mote_settings import mote_settings
from motefield.virtual.onboard import chip_figures
from tests.support.recordings import make_site

WROOM_BYTES, CHECKPOINT_ROOM_BYTES = 111_936, 18 * 1024


def room_bytes(site):
    return json.loads(mote_settings(site, 0)).get("queue_room_bytes")


def test_plans_and_virtual_boards_assume_the_same_heaps():
    """The boards' figures are read inside MicroPython, so they cannot be imported from the site's."""
    assert INTERNAL_HEAP_BYTES == chip_figures.INTERNAL_HEAP_BYTES


def test_every_map_that_fits_a_wroom_leaves_room_for_two_of_the_largest_parcels(tmp_path):
    sites = [make_site(tmp_path, f"[field]\ngrid = [{side}, {side}]\n") for side in range(4, 12)]
    fitting = [site for site in sites if not needs_psram(site, "esp32")]
    assert 0 < len(fitting) < len(sites)
    for site in fitting:
        assert 2 * 1280 <= room_bytes(site) <= WROOM_BYTES - heap_bytes(site) - CHECKPOINT_ROOM_BYTES


@pytest.mark.parametrize("tables", ['board = "esp32-s3"\n[field]\n', "[field]\ngrid = [16, 16]\n"])
def test_boards_with_a_large_heap_or_psram_keep_full_queues(tmp_path, tables):
    assert room_bytes(make_site(tmp_path, tables)) is None
