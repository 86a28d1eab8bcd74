"""An update: one bundle for the whole site, passed from mote to mote.

The bundle is a zlib stream of files, each ENTRY, its name and its content: FIRMWARE_ID, the host's public
key, the network key wrapped for each mote (once one was revoked), the rest of the package (unless all motes
have it), and every mote's settings. Then come the motes' fingerprints, from the last address to the first,
and the host's signature of the number and all that. Earlier firmware passes over what it does not know, and
that from before signatures checks only the seal.

Its number is the time at which it was made, and a mote takes only a higher number than it has seen. These
messages pass between motes whatever their settings and network key, and over USB as sections numbered
telemetry.UPDATE plus their packet kind. To say that it holds the host's bundle, a mote asks for what
follows its end.
"""

import binascii
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.wire.auth import Signer

ENTRY = "<BI"  # the lengths of a name and a content
ENTRY_BYTES = 5
WINDOW_BITS = 12  # the mote needs that much heap to inflate
FIRMWARE_ID = "mote/firmware.id"  # eight hex digits
BUNDLE_FILE = "update.bin"
LARGEST_BUNDLE_BYTES = 128 * 1024
SIGNATURE_BYTES = 256
FINGERPRINT_BYTES = 4

PUBLIC_KEY_FILE = "update.public"  # see signatures.py
SECRET_FILE = "mote.secret"  # known to this mote and the host; see key_wrap.py
NETWORK_KEY_FILE = "network.key"  # for all frames but these; site.key serves if there is none

OFFER = "<II16s"  # number, size, seal
OFFER_BYTES = 24
ASK = "<HII"  # whom, number, offset
ASK_BYTES = 10
PIECE = "<II"  # number, offset; then the bytes
PIECE_BYTES = 8

# In a status: the channel, the number of motes, `name_tag`, `key_tag`, and how the held bundle's seal begins
# and, unless the firmware is from before signatures, the `file_tag` of the public key and of the secret
IDENTITY = "<BHI4s4sHH"


def number_of(offer: bytes) -> int:
    return int.from_bytes(offer[:4], "little") if len(offer) == OFFER_BYTES else 0


def settings_name(address: int) -> str:
    return f"settings/{address}"


def file_tag(content: bytes) -> int:
    """0 for a file that is not there."""
    return binascii.crc32(content) % 0xFFFF + 1 if content else 0


def name_tag(name: str) -> int:
    return binascii.crc32(name.encode())


def key_tag(signer: "Signer") -> bytes:
    """Tells keys apart, and gives nothing of one away."""
    return signer.tag(b"", 4, b"\xfd")


def fingerprint(settings_crc: int, firmware_id: bytes, public_key: bytes, network_key_tag: bytes) -> bytes:
    """Of all that a bundle can change. A mote that has its own already need not inflate the bundle."""
    return struct.pack("<I", binascii.crc32(firmware_id + public_key + network_key_tag, settings_crc))


def seal(signer: "Signer", number: int, digest: bytes) -> bytes:
    """Only a holder of the site's key can make this from a bundle's SHA-256."""
    return signer.tag(digest, 16, b"\xfe" + struct.pack("<I", number))
