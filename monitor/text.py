"""Bytes as text."""

import json
import logging

# It would warn of each Parquet file that is looked at to see whether it is text.
logging.getLogger("bs4.dammit").setLevel(logging.ERROR)


def decoded(content: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, and anything else as Windows-1252, which is what Excel saves."""
    if content.isascii() and b"\0" not in content:
        # Most files are, and need not wait for the import.
        return content.decode()
    from bs4.dammit import UnicodeDammit

    return UnicodeDammit(content, user_encodings=[json.detect_encoding(content), "windows-1252"]).unicode_markup or ""
