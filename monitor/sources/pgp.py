"""Opening PGP files with the `gpg` program."""

import re
import subprocess
from pathlib import Path

from monitor.ingest import limits
from monitor.settings import Source
from monitor.sources.failures import SourceError
from monitor.sources.secrets import expanded

_ENDING = re.compile(r"(?i)\.(pgp|gpg|asc)$")
_ARMOUR = b"-----BEGIN PGP MESSAGE-----"
_SECONDS = 1800


def is_encrypted(name: str, path: Path) -> bool:
    with path.open("rb") as file:
        # Plain text is sometimes named .asc too.
        return name.lower().endswith((".pgp", ".gpg")) or file.read(1024).lstrip().startswith(_ARMOUR)


def plain_name(name: str) -> str:
    return _ENDING.sub("", name)


def decrypt(name: str, path: Path, source: Source, home: Path) -> Path:
    """Write a file's plain content beside it, and return where."""
    target = path.with_suffix(".plain")
    keyring = ["--homedir", str(home / Path(expanded(source.gpg_home)).expanduser())] if source.gpg_home else []
    most = limits.unpacked_limit(path.stat().st_size)
    # The passphrase goes through standard input, since any user can read a command's arguments.
    unattended = ["--batch", "--pinentry-mode", "loopback", "--passphrase-fd", "0", "--status-fd", "1"]
    offline = ["--no-auto-key-retrieve", "--max-output", str(most)]
    try:
        done = subprocess.run(
            ["gpg", *keyring, *unattended, *offline, "--output", target, "--decrypt", path],
            input=expanded(source.gpg_passphrase or "") + "\n",
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except FileNotFoundError:
        raise SourceError(f"{name} is encrypted, and the program gpg is not installed") from None
    except subprocess.TimeoutExpired:
        raise SourceError(f"gpg did not finish {name} within {_SECONDS // 60} minutes") from None
    said = set(re.findall(r"^\[GNUPG:\] (\w+)", done.stdout, re.MULTILINE))
    # gpg also exits with 2 for a whole, sound file whose signer's key it lacks.
    unknown_signer = {"DECRYPTION_OKAY", "NO_PUBKEY"} <= said and not said & {"BADSIG", "DECRYPTION_FAILED", "ERROR"}
    if target.exists() and (done.returncode == 0 or unknown_signer):
        return target
    lines = [line.removeprefix("gpg: ").strip() for line in done.stderr.splitlines() if line.startswith("gpg: ")]
    causes = [line for line in dict.fromkeys(lines) if not line.startswith(("encrypted with", "WARNING"))]
    raise SourceError(f"{name} cannot be decrypted: {'; '.join(causes[-2:])[:300]}")
