from littlefs import LittleFS, UserContext

from mote.wire.updates import LARGEST_BUNDLE_BYTES
from motefield.boards.flash.files import board_files
from motefield.boards.flash.image import BLOCK_BYTES, littlefs_image
from motefield.site.settings.mote_settings import log_bytes
from tests.support.keys import KEYS
from tests.support.small_sites import FIELD, small_site

FILESYSTEM_BYTES = 2 << 20  # what stock MicroPython leaves of 4 MiB
SPARE_BLOCKS = 8  # littlefs copies a block to change it
SEGMENT_BLOCKS = 9


def test_two_firmwares_two_bundles_and_a_full_log_fit(tmp_path):
    site = small_site(tmp_path, FIELD)
    files = board_files(site, 0, bytes(32)) | KEYS.files_of("A")
    files |= {
        f"previous/{name}": data for name, data in files.items() if name.startswith(("mote/", "settings"))
    }
    files |= dict.fromkeys(("update.bin", "update.part"), bytes(LARGEST_BUNDLE_BYTES))
    files |= dict.fromkeys(("boot.json", "boot.json.new", "state.json", "state.json.new"), bytes(400))
    files |= {"next/x": b"", "update.offer": bytes(24)}
    whole, rest = divmod(log_bytes(site, 0) // BLOCK_BYTES, SEGMENT_BLOCKS)  # the log counts in blocks
    for number, blocks in enumerate([SEGMENT_BLOCKS] * whole + [rest + 1]):
        files[f"log/{number:08x}"] = bytes(blocks * BLOCK_BYTES - 200)
    image = bytearray(littlefs_image(files, 2 * FILESYSTEM_BYTES))
    used = LittleFS(UserContext(buffer=image), block_size=BLOCK_BYTES, block_count=0).used_block_count
    assert used + SPARE_BLOCKS <= FILESYSTEM_BYTES // BLOCK_BYTES
