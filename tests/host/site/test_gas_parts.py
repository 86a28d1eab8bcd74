"""What a new row of the table must bring with it."""

import json

import pytest

from motefield.boards.flash.live_heap import _drivers
from motefield.building.bytecode import read_sources
from motefield.reference.models.messages import GAS_COUNTS
from motefield.site.gas_parts import parts_of_kind
from motefield.site.model import Sensors
from motefield.site.settings.mote_settings import mote_settings
from tests.support.small_sites import small_site


@pytest.mark.parametrize("name", parts_of_kind("heated", "counting"))
def test_a_mote_opens_the_driver_of_the_part(tmp_path, name):
    site = small_site(tmp_path, f'[field]\nnoise_ppm = 200\n[gas]\nppm_per_count = 500\nsensor = "{name}"')
    imported = _drivers(read_sources(None)["mote/shell/parts.py"], json.loads(mote_settings(site, 0)))
    is_heated = site.gas.part.kind == "heated"
    assert ("mote.drivers.metal_oxide" in imported) == is_heated
    assert is_heated or f"mote.drivers.{name}" in imported


def test_each_heated_part_has_a_table_for_its_constants():
    assert set(Sensors.model_fields) == set(parts_of_kind("heated"))


def test_the_reference_decodes_each_counting_part():
    assert set(GAS_COUNTS) == set(parts_of_kind("counting"))
