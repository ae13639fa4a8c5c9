"""A source's secrets: taking them from the environment, and keeping them out of every message."""

import os
import re
from urllib.parse import quote, unquote

from monitor.settings import Source
from monitor.sources.failures import SourceError, first_line

_VARIABLE = re.compile(r"\$\{(\w+)\}")
# People paste passwords with any character, so a password ends only at the last @.
_LOGIN = re.compile(r"^([\w+]+://[^:/]*:)(.*)(@[^@]*)$", re.DOTALL)
_SECRET_OPTION = re.compile(r"(?i)((?:password|passwd|pwd|token|secret)\w*(?:=|%3D))((?:(?!%3B)[^&;])+)")
_HIDDEN = "***"


def expanded(text: str) -> str:
    """Put each ${NAME} from the environment into a setting."""

    def value(found: re.Match[str]) -> str:
        if not os.environ.get(found[1]):
            raise SourceError(f"the environment variable {found[1]} is not set")
        return os.environ[found[1]]

    return _VARIABLE.sub(value, text)


def expanded_url(text: str) -> str:
    """Expand a URL, so that its password may hold characters such as @ and /."""
    whole = expanded(text) if _VARIABLE.fullmatch(text) else text
    if not (found := _LOGIN.match(whole)):
        return expanded(text)
    password = expanded(unquote(found[2])) if whole is text else unquote(found[2])
    return expanded(found[1]) + quote(password, safe="") + expanded(found[3])


def without_password(url: str) -> str:
    return _SECRET_OPTION.sub(rf"\1{_HIDDEN}", _LOGIN.sub(rf"\1{_HIDDEN}\3", url))


def without_secrets(message: str, source: Source) -> str:
    """Hide a source's secrets in a message. A server or a library may repeat whatever it was given."""

    def known(text: str) -> str:
        return _VARIABLE.sub(lambda found: os.environ.get(found[1], ""), text)

    urls = [known(each) for each in (source.url, source.database) if each]
    secrets = {known(each) for each in source.secrets}
    secrets |= {found[2] for url in urls for found in (_LOGIN.match(url), *_SECRET_OPTION.finditer(url)) if found}
    spellings = {form for each in secrets if each for form in (each, unquote(each), quote(each, safe=""))}
    for secret in sorted(spellings, key=len, reverse=True):
        message = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", _HIDDEN, message)
    return message


def cause_without_secrets(error: SourceError | OSError, source: Source) -> str:
    said = f"{error.filename}: {first_line(error)}" if isinstance(error, OSError) and error.filename else str(error)
    return without_secrets(said, source)
