"""main.py and the staging code on a real folder, with the power cut at each change to it in turn."""

import builtins
import hashlib
import hmac
import io
import itertools
import json
import operator
import os
import shutil
import struct
import traceback
import zlib
from dataclasses import replace
from types import SimpleNamespace

import pytest

from mote.wire import frames, relay, updates
from mote.wire.auth import Signer
from motefield.boards.flash.site_keys import new_update_key
from motefield.boards.remote import bundle
from motefield.resources import firmware_sources
from motefield.site.settings.mote_settings import mote_settings
from tests.support.keys import KEYS
from tests.support.small_sites import small_site

KEY = KEYS.site_key
NUMBER = 1000
ONE = "id,x_m,y_m,anchor\nA,0,0,yes\n"
POWER_ON, HARD_RESET, WATCHDOG = 1, 2, 3
CODE = {
    name: compile(path.read_text(), name, "exec")
    for name, path in firmware_sources().items()
    if name.endswith(".py")
}


class Stop(BaseException):
    """The board resets or loses power. Nothing that it does after that counts."""


class Board:
    """`behave(launcher)` stands in for the rounds of the new firmware."""

    def __init__(self, folder, files, sealed, behave, key_files):
        shutil.rmtree(folder, ignore_errors=True)
        for name, content in (files | key_files).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        self.folder, self.sealed, self.behave, self.old = folder, sealed, behave, files
        self.cause, self.ran, self.refuses_writes = POWER_ON, [], False
        self._is_running = False

    def boot(self, cut_at=-1):
        """Returns how many of the changes before the cut were not made."""
        self._left, self._stopped, self._modules = cut_at, False, {}
        cause, self.cause = self.cause, WATCHDOG
        calls = {name: self._on_disk(name) for name in ("rename", "remove", "mkdir", "rmdir")}
        self._modules = {
            "os": SimpleNamespace(
                **calls,
                stat=lambda path: os.stat(self.folder / path),
                listdir=lambda path="": os.listdir(self.folder / path),
            ),
            "machine": SimpleNamespace(
                WDT=lambda timeout: SimpleNamespace(feed=lambda: None),
                reset=lambda: self._stop(HARD_RESET),
                reset_cause=lambda: cause,
                PWRON_RESET=POWER_ON,
                HARD_RESET=HARD_RESET,
                WDT_RESET=WATCHDOG,
            ),
            "deflate": SimpleNamespace(ZLIB=0, DeflateIO=self._inflate),
            "time": SimpleNamespace(sleep_ms=lambda _: None, ticks_ms=lambda: 0, ticks_diff=operator.sub),
            "mote.shell.memory": SimpleNamespace(system_bytes=lambda: (40_000, 40_000)),
            "gc": SimpleNamespace(threshold=lambda _: None),
            "sys": SimpleNamespace(print_exception=lambda e, f=None: traceback.print_exception(e, file=f)),
            "mote.shell": SimpleNamespace(boot=SimpleNamespace(run=self._run)),
        }
        self._modules["mote.storage"] = SimpleNamespace(files=self._load("mote/storage/files.py"))
        self._modules["mote.storage.files"] = self._modules["mote.storage"].files
        for name in ("bundle_store", "bundle_entries", "keys", "staging"):
            self._modules[f"mote.storage.{name}"] = self._load(f"mote/storage/{name}.py")
        for name in ("transfers", "installing"):
            self._modules[f"mote.shell.{name}"] = self._load(f"mote/shell/{name}.py")
        with pytest.raises(Stop):
            self._load("main.py")
            raise Stop
        return self._left

    def installed(self):
        paths = [self.folder / "settings.json", *(self.folder / "mote").rglob("*")]
        return {p.relative_to(self.folder).as_posix(): p.read_bytes() for p in paths if p.is_file()}

    def record(self):
        return json.loads((self.folder / "boot.json").read_bytes())

    def _inflate(self, file, _):
        if self._is_running:
            pytest.fail("inflating beside the running firmware would take Wi-Fi's memory")
        return io.BytesIO(zlib.decompress(file.read()))

    def _run(self, launcher):
        self._is_running = False
        if "unpack" in launcher.record:
            settings = json.loads(self.installed()["settings.json"])
            self._modules["mote.shell.installing"].unpack_at_boot(settings, launcher)
        self.ran.append(self.installed())
        if self.ran[-1] != self.old:
            self.behave(self)
        radio = SimpleNamespace(handlers={}, heard_a_peer=True, tries_left=3, send=lambda *_: None)
        radio.framer = SimpleNamespace(signer=Signer(self._read(updates.NETWORK_KEY_FILE) or KEY))
        port = SimpleNamespace(send=lambda _: None, has_room=lambda: True, pack=lambda *_: b"")
        port.lend_heap = lambda _: None
        port.settings_crc = zlib.crc32(self.ran[-1]["settings.json"])
        settings = json.loads(self.ran[-1]["settings.json"])
        updater = self._load("mote/shell/updater.py").Updater(settings, KEY, launcher, radio, port, port)
        self._is_running = True
        for kind, message in messages(self.sealed):
            radio.handlers[kind]((kind, relay.HOST, 0, 0, 1, message), 0)
        for _ in range(10):
            updater.next_round(lambda: None)
        self._stop(POWER_ON)

    def _read(self, name):
        return self._modules["mote.storage.files"].read_bytes(name)

    def _load(self, name):
        def find(module, *rest):
            return self._modules.get(module) or builtins.__import__(module, *rest)

        names = {"__builtins__": vars(builtins) | {"__import__": find, "open": self._open}, "__name__": name}
        exec(CODE[name], names)
        return SimpleNamespace(**names)

    def _open(self, path, mode="r"):
        if mode[0] == "r":
            return (self.folder / path).open(mode)
        if self.refuses_writes and path.startswith(self.refuses_writes):
            raise OSError(28)
        self._change()
        file = (self.folder / path).open(mode)
        write = file.write

        def write_in_halves(data):  # harsher than littlefs, which shows nothing until the file is closed
            write(data[: len(data) // 2])
            self._change()
            write(data[len(data) // 2 :])

        file.write = write_in_halves
        return file

    def _on_disk(self, name):
        def call(*paths):
            self._change()
            getattr(os, "replace" if name == "rename" else name)(*[self.folder / path for path in paths])

        return call

    def _change(self):
        if self._stopped:
            raise Stop
        self._left -= 1
        if self._left == -1:
            self._stop(POWER_ON)

    def _stop(self, cause):
        self._stopped, self.cause = True, cause
        raise Stop


def messages(sealed):
    yield frames.OFFER, sealed.offer
    for at in range(0, len(sealed.content), 1400):
        head = sealed.number.to_bytes(4, "little") + at.to_bytes(4, "little")
        yield frames.PIECE, head + sealed.content[at : at + 1400]


def works(board):
    pass


def crashes(board):
    raise ValueError("planted")


def hangs(board):
    board._stop(WATCHDOG)


def panics(board):
    board._stop(HARD_RESET)


@pytest.fixture
def case(tmp_path):
    before = small_site(tmp_path / "old", motes=ONE)
    after = small_site(tmp_path / "new", "[network]\nround_s = 2\n", ONE)
    old = {updates.FIRMWARE_ID: b"00000001", "mote/a.mpy": b"old", "mote/gone/b.mpy": b"old"}
    new = {updates.FIRMWARE_ID: b"00000002", "mote/a.mpy": b"new"}
    new["mote/deep/c.mpy"] = b"".join(Signer(KEY).tag(bytes([k]), 32) for k in range(200))  # two blocks
    content = bundle.pack(after, new, KEYS)
    old["settings.json"], new["settings.json"] = mote_settings(before, 0), mote_settings(after, 0)

    def board(behave=works, content=content, keys=KEYS, number=NUMBER, key_files=None):
        key_files = KEYS.files_of("A") if key_files is None else key_files
        return Board(tmp_path / "flash", old, bundle.sign(content, number, keys), behave, key_files)

    return SimpleNamespace(old=old, new=new, board=board, site=after, content=content)


def settle(board):
    for _ in range(8):
        board.boot()


@pytest.mark.parametrize("behave", [works, crashes])
def test_a_cut_at_any_change_leaves_old_or_new_whole_and_the_update_goes_on(case, behave):
    for cut_at in itertools.count():
        board, left = case.board(behave), cut_at
        for _ in range(5):
            if (left := board.boot(left)) < 0:
                break
        else:
            break
        board.boot(cut_at % 4)  # and another while it recovers
        settle(board)
        assert all(files in (case.old, case.new) for files in board.ran)
        record = board.record()
        outcome = (board.installed(), record["phase"], record["update"], record["rejected"])
        assert outcome == ((case.new, "", NUMBER, 0) if behave is works else (case.old, "", 0, NUMBER))
    assert cut_at > 35


@pytest.mark.parametrize(("behave", "why"), [(crashes, "planted"), (hangs, "hung"), (panics, "restarting")])
def test_firmware_that_does_not_come_up_is_rolled_back_and_not_taken_again(case, behave, why):
    settle(board := case.board(behave))
    assert case.new in board.ran and board.ran[-2:] == [case.old] * 2
    assert why in board.record()["crash"]


def test_another_key_or_one_wrong_byte_changes_nothing(case):
    settle(board := case.board(keys=replace(KEYS, site_key=bytes(32))))
    assert board.ran == [case.old] * 8 and not (board.folder / "update.bin").exists()

    board = case.board()
    board.sealed = bundle.Bundle(NUMBER, case.content[:-1] + bytes([case.content[-1] ^ 1]), board.sealed.seal)
    settle(board)
    assert board.ran == [case.old] * 8


def test_a_bundle_that_changes_nothing_on_this_mote_costs_it_no_restart(case):
    board = case.board()
    settle(board)
    board.sealed = bundle.sign(case.content, NUMBER + 1, KEYS)
    board.boot()
    assert (board.cause, board.record()["update"]) == (POWER_ON, NUMBER + 1)


def test_a_bundle_from_before_the_board_was_flashed_is_ignored(case):
    board = case.board()
    (board.folder / "boot.json").write_text(json.dumps({"update": NUMBER}))
    settle(board)
    assert board.ran == [case.old] * 8


def test_settings_for_other_firmware_or_another_mote_are_refused(case, tmp_path):
    stranger = small_site(tmp_path / "other", motes=ONE.replace("A,", "B,"))
    for site, firmware, why in ((case.site, b"00000002", "other firmware"), (stranger, b"00000001", "id")):
        settle(board := case.board(content=bundle.pack(site, {updates.FIRMWARE_ID: firmware}, KEYS)))
        assert board.ran == [case.old] * 7  # one boot went on unpacking it
        assert board.record()["rejected"] == NUMBER and why in board.record()["crash"]


@pytest.mark.parametrize(("path", "rejected"), [("update.part", 0), ("next/mote/deep", NUMBER)])
def test_a_full_flash_refuses_the_update_and_stores_no_number_before_it_is_proved(case, path, rejected):
    board = case.board()
    board.refuses_writes = path
    settle(board)
    record = board.record()
    assert (board.installed(), record["rejected"], record["crashes"]) == (case.old, rejected, 0)
    assert "refused" in record["crash"]


def test_the_site_key_alone_installs_nothing_and_uses_up_no_number(case):
    true, last = bundle.sign(case.content, NUMBER, KEYS), 2**32 - 1
    thief = replace(KEYS, update_key=new_update_key())
    board = case.board()
    for board.sealed in (
        bundle.seal(case.content, last, KEY),
        bundle.seal(b"x", last, KEY),
        bundle.seal(true.content, last, KEY),
        bundle.seal(true.content + b"\0", NUMBER, KEY),
        bundle.sign(bundle.pack(case.site, case.new, thief), last, thief),
    ):
        board.boot()
        assert board.installed() == case.old and not (board.folder / "update.bin").exists()
    board.sealed = true
    settle(board)
    assert board.installed() == case.new


def test_released_firmware_can_read_a_signed_bundle_and_its_successor_takes_the_public_key(case):
    """The first part follows the released mote's steps, without today's code."""
    signed = bundle.sign(bundle.pack(case.site, case.new, KEYS.revoking(["A"])), NUMBER, KEYS)
    message = b"\xfe" + NUMBER.to_bytes(4, "little") + hashlib.sha256(signed.content).digest()
    assert signed.offer == struct.pack(
        "<II16s", NUMBER, len(signed.content), hmac.digest(KEY, message, "sha256")
    )
    stream, found = io.BytesIO(zlib.decompressobj(12).decompress(signed.content)), {}
    while head := stream.read(5):
        name, content = map(stream.read, struct.unpack("<BI", head))
        found[name.decode().replace("settings/0", "settings.json")] = content
    assert next(iter(found)) == "mote/firmware.id"
    assert {name: found[name] for name in found if name.startswith(("mote/", "settings"))} == case.new

    left = {
        "update.bin": signed.content,
        "update.offer": signed.offer,
        "boot.json": b'{"update": %d}' % NUMBER,
    }
    board = case.board(key_files=left)
    board.sealed = bundle.seal(case.content, NUMBER + 1, KEY)
    settle(board)
    assert (board.folder / "update.public").read_bytes() == KEYS.public_key and board.ran == [case.old] * 8


@pytest.mark.parametrize("behave", [works, crashes])
def test_a_new_network_key_outlasts_any_cut_and_a_rollback(case, behave):
    keys = KEYS.revoking(["B"])
    content = bundle.pack(case.site, case.new, keys)
    for cut_at in range(10, 30, 2):  # the bundle is kept, the key replaced, and staging begun
        board = case.board(behave, content)
        left = board.boot(cut_at)
        assert (board.folder / "network.key").read_bytes() in (KEY, keys.network_key)
        board.boot(left)
        settle(board)
        assert (board.folder / "network.key").read_bytes() == keys.network_key != KEY
        assert board.installed() == (case.new if behave is works else case.old)


def test_a_revoked_mote_and_one_without_a_secret_keep_the_old_key_and_say_why(case):
    for name, key_files in (("A", None), ("B", {"network.key": KEY})):
        content = bundle.pack(case.site, case.new, KEYS.revoking([name]))
        settle(board := case.board(content=content, key_files=key_files))
        assert (board.folder / "network.key").read_bytes() == KEY
        assert "leaves this mote out" in board.record()["crash"]
