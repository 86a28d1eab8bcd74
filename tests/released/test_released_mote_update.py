"""A mote that holds the released firmware takes today's over the air, and runs it under its old main.py."""

import shutil
from pathlib import Path

import pytest

import motefield
from motefield.boards.flash.files import firmware_id
from motefield.boards.remote.update import update_talk
from motefield.virtual import network as virtual_network
from motefield.virtual.runtime.interpreter import find_interpreter
from tests.support.keys import KEYS
from tests.support.talks import NOW_S, ScriptedNetwork

UPDATED = Path(__file__).parent / "version1_additions" / "updated"


@pytest.mark.slow
@pytest.mark.skipif(
    find_interpreter().launcher is None, reason="the released files are MicroPython's bytecode"
)
@pytest.mark.parametrize("has_rule", [False, True])
def test_a_released_mote_takes_todays_firmware(tmp_path, monkeypatch, has_rule):
    """The rule fails in every other round. So it ran, and the mote stays in reach all the same."""
    site = wanted = motefield.load_site(shutil.copytree(UPDATED, tmp_path / "site"))
    if has_rule:
        (tmp_path / "site/mine.py").write_text(
            "def step(place, reading, own, neighbours):\n    return [1 / (own is None)]\n"
        )
        with (tmp_path / "site/site.toml").open("a") as file:
            file.write('[rule]\nfile = "mine.py"\nfloats = 1\n')
        wanted = motefield.load_site(tmp_path / "site")
    folder, preinstall = UPDATED / "mote_d", virtual_network.preinstall
    released = {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }
    del released["update.offer"]  # its bundle was not stored

    def install(chip, flash, firmware, own):
        if b'"id":"D"' in own["settings.json"]:
            firmware, own = released, own | released
        preinstall(chip, flash, firmware, own)

    monkeypatch.setattr(virtual_network, "preinstall", install)

    def script(network):
        yield 45
        firmware = network.firmware(site=wanted)
        result = yield from network.talk(3, update_talk(wanted, KEYS, firmware, NOW_S + 10))
        (mote,) = (mote for mote in result.status.motes if mote.id == "D")
        assert result.ok and (mote.firmware.encode(), mote.crashes) == (firmware_id(site=wanted), 0)
        assert mote.own_code_fault == (
            "mine.py, line 2: ZeroDivisionError: divide by zero" if has_rule else None
        )
        assert not mote.on_trial and mote.least_system_bytes > 25_000
        held = network.files(3)
        assert held["main.py"] == released["main.py"]
        assert all(held[name] == firmware[name] for name in firmware if name != "main.py")

    ScriptedNetwork(site, key=KEYS).play(script, limit_s=3000)
