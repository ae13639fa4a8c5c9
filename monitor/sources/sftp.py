"""Logging in to an SFTP server, once its host key is known to be the right one."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, unquote

import paramiko
from fsspec.implementations.sftp import SFTPFileSystem
from paramiko.pkey import UnknownKeyType

from monitor.settings import Source
from monitor.sources.failures import LoginRefused, SourceError, Unreachable, first_line
from monitor.sources.folders import Folder
from monitor.sources.secrets import expanded

# It would print a traceback for each dropped connection. The source's own message says it.
logging.getLogger("paramiko").setLevel(logging.CRITICAL)


class _KnownKeysOnly(paramiko.MissingHostKeyPolicy):
    """fsspec would trust any server. This runs before a password or key is offered."""

    def __init__(self, stated: str | None, known_hosts: Path) -> None:
        self.stated, self.known_hosts = stated, known_hosts

    def missing_host_key(self, client: paramiko.SSHClient, hostname: str, key: paramiko.PKey) -> None:
        if self.stated:
            known = self.stated.split()
        else:
            listed = paramiko.HostKeys(str(self.known_hosts)).lookup(hostname) if self.known_hosts.exists() else None
            known = [each.get_base64() for each in (listed or {}).values()]
        if not {key.fingerprint, key.get_base64()}.intersection(known):
            raise SourceError(
                f"the host key of {hostname} {'has changed' if known else 'is not known'}: it is {key.fingerprint}. "
                "Ask the server's owner whether that is theirs. If so, set it as the source's host_key"
            )


def _private_key(source: Source, home: Path) -> paramiko.PKey | None:
    if not source.key_file:
        return None
    path = home / Path(expanded(source.key_file)).expanduser()
    # Its annotation says text, but it hands the passphrase to a library that takes only bytes.
    passphrase: Any = expanded(source.key_passphrase).encode() if source.key_passphrase else None
    try:
        return paramiko.PKey.from_path(path, passphrase)
    except (OSError, ValueError, TypeError, paramiko.SSHException, UnknownKeyType) as error:
        raise SourceError(f"the key file {path} cannot be used: {first_line(error)}") from None


@contextmanager
def opened(url: SplitResult, pattern: str, source: Source, home: Path) -> Iterator[Folder]:
    password = expanded(source.password) if source.password else unquote(url.password or "") or None
    key, seconds = _private_key(source, home), source.timeout_seconds
    known_hosts = home / Path(expanded(source.known_hosts or "~/.ssh/known_hosts")).expanduser()
    # It is made in two steps, so that its connection can be closed when the login fails.
    files = SFTPFileSystem.__new__(SFTPFileSystem)
    try:
        files.__init__(
            url.hostname,
            port=url.port or 22,
            username=unquote(url.username or "") or None,
            password=password,
            pkey=key,
            look_for_keys=not (key or password),
            allow_agent=not (key or password),
            host_key_policy=_KnownKeysOnly(source.host_key and expanded(source.host_key), known_hosts),
            **dict.fromkeys(("timeout", "banner_timeout", "auth_timeout", "channel_timeout"), seconds),
        )
        # Those time-outs cover only the login.
        files.ftp.get_channel().settimeout(seconds)
        yield Folder(files, pattern)
    except paramiko.AuthenticationException:
        raise LoginRefused(f"{url.hostname} refused the login. Check the user, and the password or key") from None
    except TimeoutError:
        raise Unreachable(f"{url.hostname} did not answer within {seconds} seconds") from None
    except (paramiko.SSHException, paramiko.SFTPError, EOFError, OSError) as error:
        how = "was dropped" if hasattr(files, "ftp") else "failed"
        raise Unreachable(f"the connection to {url.hostname} {how}: {first_line(error)}") from None
    finally:
        files.client.close()
