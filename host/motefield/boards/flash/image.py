"""The littlefs image that MicroPython mounts at boot."""

import posixpath
from collections.abc import Mapping

from littlefs import LittleFS, LittleFSError, UserContext

from motefield.errors import InputError

BLOCK_BYTES = 4096
ROOT_BYTES = 2 * BLOCK_BYTES
INLINE_BYTES = 128  # a file no longer than this lies in its folder's own blocks
_DISK_VERSION = 0x0002_0000  # every MicroPython can mount littlefs 2.0


def blank(size_bytes: int) -> bytes:
    return b"\xff" * size_bytes


def littlefs_image(files: Mapping[str, bytes], size_bytes: int) -> bytes:
    """Unused blocks are blank, as erased flash is."""
    return packed_littlefs(files, size_bytes).ljust(size_bytes, b"\xff")


def packed_littlefs(files: Mapping[str, bytes], size_bytes: int) -> bytes:
    """The start of a file system of that size, which holds all of its data. Its root blocks are alike."""
    # littlefs starts to allocate at a random block, so it is filled while small and then grown.
    all_blocks = size_bytes // BLOCK_BYTES
    blocks = 2 + sum(-(-len(data) // BLOCK_BYTES) for data in files.values() if len(data) > INLINE_BYTES)
    while (image := _fill(files, min(blocks, all_blocks), all_blocks)) is None:
        if blocks >= all_blocks:
            raise InputError(f"The files do not fit in {size_bytes} bytes. Use a board with more flash.")
        blocks += 4 + blocks // 8
    newer = root_blocks(image)[1]
    return 2 * image[newer : newer + BLOCK_BYTES] + image[ROOT_BYTES:]


def with_files(image: bytes, files: Mapping[str, bytes]) -> bytes:
    """A whole image, with these added to its root."""
    flash = bytearray(image)
    filesystem = _littlefs(flash, len(image) // BLOCK_BYTES, _DISK_VERSION)
    filesystem.mount()
    for name, content in files.items():
        with filesystem.open(name, "wb") as file:
            file.write(content)
    filesystem.unmount()
    return bytes(flash)


def root_blocks(image: bytes) -> list[int]:
    """The offsets of the root's two blocks, the older first. Each begins with its revision; blank is -1."""
    return sorted((0, BLOCK_BYTES), key=lambda at: int.from_bytes(image[at : at + 4], "little", signed=True))


def read_littlefs(image: bytes | bytearray) -> dict[str, bytes] | None:
    """Each path and its content, or None if this is no sound littlefs."""
    filesystem = _littlefs(bytearray(image), len(image) // BLOCK_BYTES)
    files = {}
    try:
        filesystem.mount()
        for folder, _, names in filesystem.walk("/"):
            for name in names:
                path = posixpath.join(folder, name).lstrip("/")
                with filesystem.open(path, "rb") as file:
                    files[path] = file.read()
    except (LittleFSError, OSError, UnicodeError, RecursionError):
        return None
    return files


def _fill(files: Mapping[str, bytes], blocks: int, all_blocks: int) -> bytes | None:
    flash = bytearray(blank(all_blocks * BLOCK_BYTES))
    filesystem = _littlefs(flash, blocks, _DISK_VERSION)
    try:
        filesystem.format()
        filesystem.mount()
        for name, content in sorted(files.items()):
            if folder := posixpath.dirname(name):
                filesystem.makedirs(folder, exist_ok=True)
            with filesystem.open(name, "wb") as file:
                file.write(content)
        filesystem.fs_grow(all_blocks)
    except LittleFSError as error:
        if error.code != LittleFSError.Error.LFS_ERR_NOSPC:
            raise
        return None
    filesystem.unmount()
    used_blocks = -(-len(flash.rstrip(b"\xff")) // BLOCK_BYTES)  # growing may have split the root
    return bytes(flash[: max(blocks, used_blocks) * BLOCK_BYTES])


def _littlefs(flash: bytearray, blocks: int, disk_version: int = 0) -> LittleFS:
    return LittleFS(
        UserContext(buffer=flash),
        mount=False,
        block_size=BLOCK_BYTES,
        block_count=blocks,
        # These three are MicroPython's own.
        read_size=32,
        prog_size=32,
        cache_size=INLINE_BYTES,
        disk_version=disk_version,  # 0 mounts any
    )
