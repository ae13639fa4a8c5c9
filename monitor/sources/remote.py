"""Opening the place that a source's URL names."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from fsspec.implementations.local import LocalFileSystem

from monitor.settings import Source
from monitor.sources.failures import SourceError
from monitor.sources.folders import Folder
from monitor.sources.secrets import expanded_url


def local_folder(pattern: str, home: Path) -> Folder:
    return Folder(LocalFileSystem(), (home / Path(pattern).expanduser()).as_posix())


@contextmanager
def opened(source: Source, home: Path) -> Iterator[Folder]:
    url = expanded_url(source.url or "")
    # The path is cut off first, since a ? or # in it is part of the pattern.
    if not (found := re.fullmatch(r"(\w+://[^/]*)(.*)", url)):
        yield local_folder(url, home)
        return
    with ExitStack() as stack:
        try:
            server, pattern = urlsplit(found[1]), found[2]
            if server.scheme == "file":
                folder = local_folder(server.netloc + pattern, home)
            elif server.scheme == "sftp" and server.hostname:
                from monitor.sources import sftp

                folder = stack.enter_context(sftp.opened(server, pattern or "/", source, home))
            elif server.scheme == "s3" and server.hostname:
                from monitor.sources import s3

                folder = stack.enter_context(s3.opened(server.hostname, pattern, source))
            else:
                raise ValueError
        except ImportError:
            raise SourceError("SFTP and S3 need the monitor's extra `remote`. Install it") from None
        except ValueError:
            raise SourceError("its url is not sftp://user@host/folder, s3://bucket/folder or a local path") from None
        yield folder
