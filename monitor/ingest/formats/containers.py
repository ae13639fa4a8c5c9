"""Gzip, zstd and zip. Members are read in memory, so nothing is ever written where an archive says."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, cast

import zstandard

from monitor.ingest import limits
from monitor.ingest.formats.workbook import is_workbook
from monitor.ingest.sheet import Unreadable

_GZIP, _ZSTD, _ZIP = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zstandard.ZstdError,
    zipfile.BadZipFile,
    NotImplementedError,
    ValueError,
)
_CHUNK = 2**20
Member = tuple[str | None, bytes | Unreadable]


def inner_name(name: str) -> str:
    return re.sub(r"\.(gz|zst)$", "", name, flags=re.IGNORECASE)


def is_packed(data: bytes) -> bool:
    return data.startswith((_GZIP, _ZSTD, *_ZIP))


def unpack(
    data: bytes, member: str | None = None, depth: int = 0, allowance: list[int] | None = None
) -> Iterator[Member]:
    """Yield a packed file's members, or else the file itself. Nested archives share one allowance of bytes."""
    if not is_packed(data) or is_workbook(data):
        yield member, data
        return
    allowance = allowance or [limits.unpacked_limit(len(data))]
    try:
        if depth == limits.NESTING:
            raise Unreadable(f"it is packed more than {limits.NESTING} times over")
        if data.startswith(_ZIP):
            yield from _members(data, member, depth, allowance)
        else:
            content = _inflate(lambda: _stream(data), allowance)
            if data.startswith(_ZSTD) and not _whole_frames(data):
                raise EOFError("it is cut off")
            yield from unpack(content, member, depth + 1, allowance)
    except Unreadable as error:
        yield member, error
    except _DAMAGE as error:
        yield member, Unreadable(f"the archive is damaged or cut off ({error})")


def _stream(data: bytes) -> IO[bytes]:
    if data.startswith(_GZIP):
        return cast(IO[bytes], gzip.GzipFile(fileobj=io.BytesIO(data)))
    return zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)


def _whole_frames(data: bytes) -> bool:
    """Say whether zstd data is whole. Its stream reader gives no error where a file is cut off."""
    while data:
        frame = zstandard.ZstdDecompressor().decompressobj()
        frame.decompress(data)
        if not frame.eof:
            return False
        data = frame.unused_data
    return True


def _inflate(opened: Callable[[], IO[bytes]], allowance: list[int]) -> bytes:
    """Unpack a stream. It is measured before any of it is kept, so that a refusal takes little memory."""
    with opened() as stream:
        while chunk := stream.read(_CHUNK):
            allowance[0] -= len(chunk)
            limits.check_unpacked(allowance[0])
    with opened() as stream:
        return stream.read()


def _members(data: bytes, parent: str | None, depth: int, allowance: list[int]) -> Iterator[Member]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        paths = {
            info: PurePosixPath(info.filename.replace("\\", "/")) for info in archive.infolist() if not info.is_dir()
        }
        members = [
            info for info, path in paths.items() if not path.name.startswith(".") and "__MACOSX" not in path.parts
        ]
        if not members or len(members) > limits.MEMBERS:
            raise Unreadable(f"the zip holds {len(members):,} files; it must hold from 1 to {limits.MEMBERS:,}")
        limits.check_unpacked(allowance[0] - sum(info.file_size for info in members))
        seen: set[str] = set()
        for number, info in enumerate(sorted(members, key=lambda info: info.filename)):
            name = "/".join(
                filter(None, (parent, f"({number}) {info.filename}" if info.filename in seen else info.filename))
            )
            seen.add(info.filename)
            try:
                if info.flag_bits & 1:
                    raise Unreadable("it is protected by a password")
                content = _inflate(lambda info=info: archive.open(info), allowance)  # type: ignore[misc]
            except (Unreadable, *_DAMAGE) as error:
                yield name, error if isinstance(error, Unreadable) else Unreadable(f"it is damaged ({error})")
            else:
                yield from unpack(content, name, depth + 1, allowance)
