"""A site's two key files: one that all its motes hold, and one that only the host has."""

import hashlib
import logging
import os
import secrets
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from mote.wire.signatures import EXPONENT
from mote.wire.updates import SIGNATURE_BYTES
from motefield.boards.flash.files import KEY_BYTES
from motefield.boards.flash.roster import ROSTER_FILE, read_roster, write_roster
from motefield.boards.flash.site_keys import SiteKeys, new_update_key, public_bytes
from motefield.errors import InputError
from motefield.site.loading.load import load_site
from motefield.site.model import Site

log = logging.getLogger(__name__)

KEY_FILE, UPDATE_KEY_FILE = "site.key", "update.key"


def site_and_folder(site: Site | str | Path, folder: str | Path | None) -> tuple[Site, Path]:
    if not isinstance(site, Site):
        path = Path(site)
        return load_site(path), Path(folder or (path if path.is_dir() else path.parent))
    if folder is None:
        raise InputError("A loaded site does not know where its key is. Give the site's path, or `folder`.")
    return site, Path(folder)


def site_keys(folder: Path) -> SiteKeys:
    """The keys of the site in `folder`. Each is made on first use, but never in place of a lost one."""
    update_key, key = _stored_update_key(folder), site_key(folder)
    update_key = update_key or new_update_key()
    pem = update_key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    _keep(folder / UPDATE_KEY_FILE, pem, "the key that signs updates")
    keys = SiteKeys(key, update_key, read_roster(folder).revoked)
    note_in_roster(folder, keys)
    return keys


def stored_keys(folder: Path) -> SiteKeys | None:
    """None unless the site has both. Changes nothing."""
    key, update_key = stored_key(folder), _stored_update_key(folder)
    return SiteKeys(key, update_key, read_roster(folder).revoked) if key and update_key else None


def note_in_roster(folder: Path, keys: SiteKeys) -> None:
    roster = read_roster(folder)
    noted = replace(
        roster,
        key_fingerprint=fingerprint(keys.site_key),
        update_key_fingerprint=fingerprint(keys.public_key),
        revoked=keys.revoked,
    )
    if noted != roster:
        write_roster(folder, noted)


def site_key(folder: str | Path) -> bytes:
    key = stored_key(Path(folder)) or secrets.token_bytes(KEY_BYTES)
    _keep(Path(folder, KEY_FILE), key, "the site's key")
    return key


def stored_key(folder: Path) -> bytes | None:
    """None if the site has never had one. Changes nothing."""
    path, expected = folder / KEY_FILE, read_roster(folder).key_fingerprint
    remedy = (
        f"Restore it from a copy. Or start afresh: remove {KEY_FILE} and the key_fingerprint line of "
        f"{ROSTER_FILE}, then flash every board again."
    )
    if (key := _read(path, bool(expected), remedy)) is None:
        return None
    if len(key) != KEY_BYTES:
        raise InputError(f"{path} is damaged: it has {len(key)} bytes, not {KEY_BYTES}. {remedy}")
    if expected and fingerprint(key) != expected:
        raise InputError(f"{path} is not the key that the boards were flashed with. {remedy}")
    return key


def fingerprint(key: bytes) -> str:
    """Tells keys apart, and may be published."""
    return hashlib.sha256(b"motefield key fingerprint" + key).hexdigest()[:16]


def _stored_update_key(folder: Path) -> RSAPrivateKey | None:
    path, expected = folder / UPDATE_KEY_FILE, read_roster(folder).update_key_fingerprint
    remedy = (
        f"The motes take no update without it. Restore it from a copy. Or remove {UPDATE_KEY_FILE} and the "
        f"update_key_fingerprint line of {ROSTER_FILE}, then flash every board again, which keeps its log."
    )
    if (pem := _read(path, bool(expected), remedy)) is None:
        return None
    try:
        key = load_pem_private_key(pem, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    bits = 8 * SIGNATURE_BYTES
    if not isinstance(key, RSAPrivateKey) or (key.key_size, key.public_key().public_numbers().e) != (
        bits,
        EXPONENT,
    ):
        raise InputError(f"{path} is damaged: it is no {bits}-bit RSA key without a password. {remedy}")
    if expected and fingerprint(public_bytes(key)) != expected:
        raise InputError(f"{path} is not the key that the boards were given. {remedy}")
    return key


def _read(path: Path, is_in_use: bool, remedy: str) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        if is_in_use:
            raise InputError(f"{path} is missing, and boards were flashed with it. {remedy}") from None
        return None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Run this as the file's owner.") from None


def _keep(path: Path, content: bytes, title: str) -> None:
    """Write the file unless it is there, and see that it stays private."""
    try:
        _keep_out_of_git(path)
        if not path.exists():
            _create(path, content)
            log.info("Made %s, %s. Keep a copy of it somewhere private.", title, path)
        elif os.name == "posix" and path.stat().st_mode & 0o077:
            log.warning("Others could read %s, so its mode is set to 0600.", path)
            with suppress(OSError):  # a memory stick may have no modes
                path.chmod(0o600)
    except OSError as error:
        raise InputError(f"Cannot write in {path.parent}: {error}. Move the site, or allow it.") from None


def _create(path: Path, key: bytes) -> None:
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(key)
        file.flush()
        os.fsync(file.fileno())


def _keep_out_of_git(secret: Path) -> None:
    path, name = secret.with_name(".gitignore"), secret.name.encode()
    rules = path.read_bytes() if path.exists() else b""
    if name not in rules.splitlines():
        with path.open("ab") as file:
            file.write(b"\n" * (rules[-1:] not in b"\n") + name + b"\n")
