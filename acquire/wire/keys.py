"""CURVE keys, in ZeroMQ's certificate files: NAME.key is public and NAME.key_secret is not."""

import os
from pathlib import Path

import zmq
from zmq.auth.certs import create_certificates, load_certificate

from ...config.base import SettingsError

DAEMON = "daemon"


def create_keys(folder: Path, name: str) -> bool:
    """Write a key pair that only its owner can read. Returns False if the pair exists."""
    if (folder / f"{name}.key").exists() or (folder / f"{name}.key_secret").exists():
        return False
    previous = os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        create_certificates(folder, name)
    finally:
        os.umask(previous)
    return True


def read_public_key(path: Path) -> bytes:
    """Return the public key in a file, as Z85. Raises SettingsError."""
    return _read(path)[0]


def read_key_pair(path: Path) -> tuple[bytes, bytes]:
    """Return the public and the secret key in a file, as Z85. Raises SettingsError."""
    public, secret = _read(path)
    if secret is None:
        raise SettingsError(f"{path} holds no secret key: name the .key_secret file")
    return public, secret


def _read(path: Path) -> tuple[bytes, bytes | None]:
    advice = "`stirscope keys` makes key files"
    if not path.is_file():
        raise SettingsError(f"there is no key file {path}: {advice}")
    try:
        public, secret = load_certificate(path)
        for key in filter(None, (public, secret)):
            zmq.curve_public(key)  # This fails unless the key is 40 characters of Z85.
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, IndexError, zmq.ZMQError):
        raise SettingsError(f"{path} is not a key file: {advice}") from None
    return public, secret
