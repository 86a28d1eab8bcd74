"""`status` and `update` on a network that a test owns. They run on its agenda, so a run is repeatable.

def script(network):
    yield 10
    result = yield from network.talk(0, update_talk(changed, KEYS, network.firmware(), NOW_S))

ScriptedNetwork(site, key=KEYS).play(script)
"""

from littlefs import LittleFS, LittleFSError, UserContext

from motefield.boards.flash.files import firmware_files
from motefield.boards.flash.image import read_littlefs
from motefield.boards.remote.gateway import Conversation
from motefield.virtual.esp32 import boot_rom
from motefield.virtual.network import VirtualNetwork
from motefield.virtual.runtime.interpreter import find_interpreter
from tests.support.keys import KEYS

KEY = KEYS.site_key
NOW_S = 1_800_000_000
_HOST_LATENCY_US = 5000
_LOOK_S = 0.25


class ScriptedNetwork(VirtualNetwork):
    """A script is a generator that yields how many virtual seconds to wait."""

    _listener = None

    def firmware(self, folder=None, site=None):
        return firmware_files(folder, compiled=find_interpreter().launcher is not None, site=site)

    def play(self, script, limit_s=900):
        with self:
            self.book(script, limit_s)
            self.power_on()
            self.ended.wait()
        if self.failure:
            raise self.failure

    def book(self, script, limit_s=900):
        """The network ends with the script."""
        steps = script(self)

        def step():
            assert self.agenda.now_us < 1e6 * limit_s, "the script did not end"
            try:
                self.agenda.at(self.agenda.now_us + round(1e6 * next(steps)), step)
            except StopIteration:
                self.ended.set()

        self.agenda.at(0, step)

    def start_talk(self, address, talk):
        conversation = Conversation(talk)
        self._listener = address, conversation
        return conversation

    def talk(self, address, talk):
        conversation = self.start_talk(address, talk)
        while not conversation.done:
            yield _LOOK_S
        return conversation.result

    def files(self, address):
        """As they would be after a power cut about now."""
        return read_littlefs(self._image(address))

    def has_file(self, address, name):
        """Much quicker than `files`."""
        filesystem = LittleFS(UserContext(buffer=self._image(address)), block_size=4096, block_count=0)
        try:
            return bool(filesystem.stat(name))
        except (LittleFSError, FileNotFoundError):
            return False

    def _image(self, address):
        board = self.boards[address]
        start, end = boot_rom.find_filesystem(board.chip, board.flash)
        return bytearray(board.flash.read(start, end - start))

    def _console(self, number, data):
        super()._console(number, data)
        if self._listener and self._listener[0] == number and (line := self._listener[1].hear(data)):
            self.agenda.at(self.agenda.now_us + _HOST_LATENCY_US, self.type_in, number, line)
