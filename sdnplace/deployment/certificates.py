"""Certificates for a deployment with TLS, made by the `openssl` command."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from placement import InputError
from placement.errors import OperationError
from placement.io.text.decode import read_text

FOLDER = "certificates"
# Switches have an authority of their own, because a certificate from the controllers' gives access to etcd.
AUTHORITY, SWITCH_AUTHORITY, SWITCH = "ca", "switch-ca", "switch"

_DAYS = 3650
_NEW = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days {_DAYS}"


def certificates_for(addresses: Sequence[str], existing: Path | None) -> dict[str, str]:
    """Return the files by name. Those in the existing folder are kept, and its authorities sign the rest."""
    holders = {SWITCH: SWITCH_AUTHORITY} | dict.fromkeys(addresses, AUTHORITY)
    names = [f"{one}.{kind}" for one in (AUTHORITY, SWITCH_AUTHORITY, *holders) for kind in ("pem", "key")]
    files = {name: read_text(existing / name) for name in names if existing and (existing / name).exists()}
    if existing and f"{AUTHORITY}.pem" not in files:
        raise InputError(f"{existing} needs {AUTHORITY}.pem, the certificate of your authority.")
    if existing and f"{SWITCH_AUTHORITY}.pem" not in files:  # One authority serves both.
        holders[SWITCH] = AUTHORITY
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, text in files.items():
            (folder / name).write_text(text)
        for authority in () if existing else (AUTHORITY, SWITCH_AUTHORITY):
            _issue(folder, authority, "-addext keyUsage=keyCertSign")
        for holder, signer in holders.items():
            if not {f"{holder}.pem", f"{holder}.key"} <= files.keys():
                _issue_signed(folder, holder, signer, existing)
            _verify(folder, holder, signer, existing)
        return {path.name: path.read_text() for path in sorted(folder.iterdir())}


def _issue_signed(folder: Path, holder: str, signer: str, existing: Path | None) -> None:
    if not (folder / f"{signer}.key").exists():
        raise InputError(f"{existing} needs {holder}.pem and {holder}.key, or {signer}.key to make them.")
    address = "" if holder == SWITCH else f" -addext subjectAltName=IP:{holder}"
    _issue(folder, holder, f"-CA {signer}.pem -CAkey {signer}.key -addext basicConstraints=CA:FALSE{address}")


def _issue(folder: Path, name: str, flags: str) -> None:
    # No common name: with one, etcd's HTTP gateway refuses a client that also logs in.
    if error := _openssl(
        folder, f"{_NEW} -passin pass: -subj /O={name} -keyout {name}.key -out {name}.pem {flags}"
    ):
        raise OperationError(f"openssl could not make {name}.pem: {error}")


def _verify(folder: Path, holder: str, signer: str, existing: Path | None) -> None:
    address = "" if holder == SWITCH else f"-verify_ip {holder}"
    if error := _openssl(folder, f"verify -CAfile {signer}.pem {address} {holder}.pem"):
        raise InputError(f"{Path(existing or '', holder)}.pem is not valid under {signer}.pem: {error}")


def _openssl(folder: Path, arguments: str) -> str:
    """Return its complaint, if it fails."""
    try:
        done = subprocess.run(
            ["openssl", *arguments.split()],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
        )
    except FileNotFoundError:
        raise InputError("--tls needs the command openssl, of version 3 or later. Install it.") from None
    return " ".join((done.stderr + done.stdout).split()) or "it failed" if done.returncode else ""
