"""From a file's bytes to its text."""

import codecs
import locale
import warnings
from pathlib import Path

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class NotUnicode(ValueError):
    def __init__(self, source: object, line: int) -> None:
        super().__init__(f"{source}: line {line} is not UTF-8 or UTF-16; save it as UTF-8")
        self.line = line


def read_bytes(path: Path, megabytes: int) -> bytes:
    """Reads no further than the limit, since a pipe or a device has no size to ask for."""
    with path.open("rb") as file:
        data = file.read(megabytes * 10**6 + 1)
    if len(data) > megabytes * 10**6:
        raise ValueError(f"{path} is larger than the limit of {megabytes} MB")
    return data


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero halves of digits, signs and line ends.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    return None if max(even, odd) * 8 <= len(data[:4096]) else f"utf-16-{'bl'[odd > even]}e"


def _tidied(text: str) -> str:
    """Unifies line endings, and removes byte order marks and the Ctrl-Z that ends a DOS file."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a\x00")


def unicode_text(data: bytes, source: object) -> str:
    try:
        return _tidied(data.decode(_evident_encoding(data) or "utf-8"))
    except UnicodeDecodeError as error:
        raise NotUnicode(source, data.count(b"\n", 0, error.start) + 1) from None


def _local_code_page() -> str:
    name = codecs.lookup(locale.getencoding()).name
    return "cp1252" if name in ("utf-8", "ascii") else name


def any_text(data: bytes, source: object, encoding: str | None = None, warn: bool = True) -> str:
    """Decodes a file as Unicode, or else in the local code page, which affects no number."""
    if encoding is not None:
        try:
            return _tidied(data.decode(_evident_encoding(data) or encoding))
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"cannot read {source} as {encoding}: {error}") from None
    try:
        return unicode_text(data, source)
    except NotUnicode as error:
        if _evident_encoding(data):
            raise
        encoding = _local_code_page()
        text = _tidied(data.decode(encoding, errors="replace"))
        if warn:
            shown = text.split("\n")[error.line - 1][:60]
            warnings.warn(
                f"{source} is not Unicode, and was read as {encoding}, so that line {error.line} "
                f"is {shown!r}. If that is wrong, name its encoding or save it as UTF-8",
                stacklevel=2,
            )
        return text


def is_binary(beginning: bytes) -> bool:
    """Tells binary data from text, which may have one zero character if all of it decodes."""
    text = beginning.decode(_evident_encoding(beginning) or "utf-8", errors="replace")
    return text.count("\0") > ("\ufffd" not in text[:-1])


def verbatim(data: bytes, source: object, encoding: str | None) -> tuple[str, str]:
    """Returns the unchanged text, and the encoding that gives the same bytes back."""
    if (evident := _evident_encoding(data)) in ("utf-16", "utf-32"):
        evident = f"{evident}-{'le' if data.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    try:
        return data.decode(evident or "utf-8"), evident or "utf-8"
    except UnicodeDecodeError:
        encoding = evident or encoding or _local_code_page()
    try:
        return data.decode(encoding, errors="surrogateescape"), encoding
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"cannot read {source} as {encoding}: {error}") from None


def encoded(text: str, encoding: str) -> bytes:
    """Undoes `verbatim`."""
    return text.encode(encoding, errors="surrogateescape")
