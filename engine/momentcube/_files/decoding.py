"""Text files as editors and spreadsheets really save them."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from momentcube._core.errors import InputError, suggest

# The UTF-32 marks come first, because the little-endian one starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL_CHARACTERS = [chr(code) for code in (*range(9), *range(0x0E, 0x1A), *range(0x1C, 0x20))]
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_LINE_END = re.compile(r"\r*\n|\r")
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path) -> str:
    """The file's text, with "\\n" line endings and no byte-order mark."""
    return decode(read_bytes(path), path)


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file inside it.")
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: there is no such file. {_missing_file_hint(path)}") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). "
            "Check its permissions, and close it in other programs."
        ) from None


def decode(data: bytes, path: Path) -> str:
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or _has_controls(data.decode("latin-1")):
            raise _not_text(path) from None
        text = _decode_legacy(data, path)
    text = text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE + "\0")
    if _has_controls(text):
        raise _not_text(path)
    # A regular expression would take ten times as long over the usual endings.
    if "\r\r" in text:
        text = _LINE_END.sub("\n", text)
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _has_controls(text: str) -> bool:
    return any(character in text for character in _CONTROL_CHARACTERS)


def _unicode_encoding(data: bytes) -> str | None:
    """What the byte-order mark declares, or else what the zero bytes of ASCII characters show."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if b"\0" not in head:
        return None
    lanes = (head[start::4] for start in range(4))
    zeros = "".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes)
    by_zeros = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return by_zeros.get(zeros)


def _decode_legacy(data: bytes, path: Path) -> str:
    """Code pages agree on digits and punctuation, but nothing in a file says which one it uses."""
    escaped = data.decode("utf-8", errors="surrogateescape")
    strays = list(_STRAY_BYTE.finditer(escaped))
    if sum(not character.isascii() for character in escaped) >= 2 * len(strays):
        # UTF-8 with a few bytes pasted in from elsewhere.
        text = _STRAY_BYTE.sub(lambda stray: _legacy(bytes([ord(stray[0]) & 0xFF])), escaped)
    else:
        text = _legacy(data)
    number = len(_LINE_END.findall(escaped[: strays[0].start()])) + 1
    line = _LINE_END.split(text)[number - 1]
    warnings.warn(
        f"{path}, line {number}: not UTF-8, so read in the Windows-1252 code page, as "
        f"{line.strip()[:60]!r}. If that looks wrong, save the file as UTF-8.",
        stacklevel=2,
    )
    return text


def _legacy(data: bytes) -> str:
    return data.decode("cp1252", errors="replace")


def _missing_file_hint(path: Path) -> str:
    try:
        neighbours = sorted(entry.name for entry in path.parent.iterdir() if entry.is_file())
    except OSError:
        return f"The folder {path.parent.absolute()} was not found either."
    hint = suggest(path.name, neighbours)
    return hint if hint.startswith("Did") else f"Looked in {path.parent.absolute()}."


def _not_text(path: Path) -> InputError:
    return InputError(f"{path}: this is not a text file, or it is damaged. Save it as UTF-8 text.")
