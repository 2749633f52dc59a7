"""Read a text file however it was saved."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from placement.errors import InputError
from placement.io.limits import MAX_FILE_BYTES
from placement.io.notes import Notes
from placement.io.text.code_pages import WESTERN, non_ascii_words, plausible_decodings

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# By their first bytes: what people give in place of a text file, and what to do about it.
_NOT_TEXT = {
    (b"PK\x03\x04",): "a workbook or a ZIP archive. Save it as CSV, or unpack it",
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected Office file. Save it as .xlsx or CSV, unprotected",
    (b"\x1f\x8b", b"\xfd7zXZ", b"BZh91AY", b"\x28\xb5\x2f\xfd"): "a compressed archive. Unpack it",
    (b"%PDF-", b"\x89PNG", b"\xff\xd8\xff"): "a picture or a PDF document. List its links in a table",
    (b"\x93NUMPY",): "a NumPy array. Write it as text, with numpy.savetxt",
    (b"\x89HDF",): "an HDF5 file. Write its matrix or its links as CSV",
    (b"MATLAB 5", b"MATLAB 7"): "a MATLAB file. Write its table as CSV, with writematrix",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which could run code. Load it yourself, and save it with networkx.write_graphml"
    ),
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")


@dataclass(frozen=True)
class TextFile:
    path: Path
    text: str
    sheet: str = ""  # A workbook's sheet is read as the CSV file that it would make.

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.sheet!r}" if self.sheet else str(self.path)

    def at(self, line: int) -> str:
        return f"{self}, {'row' if self.sheet else 'line'} {line}"


def read_text(path: Path) -> str:
    """Return the text of a file that must be in a Unicode encoding."""
    data = read_bytes(path)
    _refuse_other_kinds(path, data)
    return _normalized(path, _decoded(path, data, _marked_encoding(data) or "utf-8"))


def read_text_file(path: Path, notes: Notes, encoding: str | None = None) -> TextFile:
    return as_text_file(path, read_bytes(path), notes, encoding)


def as_text_file(path: Path, data: bytes, notes: Notes, encoding: str | None) -> TextFile:
    """Also read a legacy code page: the one given, the one declared, or else the likely one, with a note."""
    _refuse_other_kinds(path, data)
    known = _marked_encoding(data) or _legacy_or_utf8(data, encoding)
    text = _decoded(path, data, known) if known else _guessed(path, data, notes)
    return TextFile(path, _normalized(path, text))


def read_bytes(path: Path) -> bytes:
    data = bytearray()
    try:
        with path.open("rb") as file:
            # In pieces, since one read would reserve the whole limit for any file.
            while len(data) <= MAX_FILE_BYTES and (piece := file.read(2**14)):
                data += piece
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB.")
    return bytes(data)


def _refuse_other_kinds(path: Path, data: bytes) -> None:
    for starts, kind in _NOT_TEXT.items():
        if data.startswith(starts):
            raise InputError(f"{path} is not text. It seems to be {kind}.")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" not in data[:2]:
        return None
    bits = 32 if b"\0\0" in (data[:2], data[2:4]) else 16
    return f"utf-{bits}-{'be' if data[0] == 0 else 'le'}"


def _legacy_or_utf8(data: bytes, given: str | None) -> str | None:
    """Text in a code page is hardly ever valid UTF-8, whereas editors do leave a stale declaration."""
    if given is not None:
        try:
            b"\0\0\0\0".decode(given)
        except (LookupError, ValueError):
            raise InputError(f"Unknown encoding {given!r}. Give one such as cp1250 or utf-8.") from None
    try:
        data.decode()
    except UnicodeDecodeError:
        match = _XML_ENCODING.match(data)
        declared = match[1].decode().lower() if match else "utf-8"
        # Windows writes its own superset under the standard's name.
        return given or {"utf-8": None, "utf8": None, "iso-8859-1": WESTERN}.get(declared, declared)
    return "utf-8"


def _decoded(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding.upper()} text. Save it as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"{path} can't be read as {encoding!r}. Save it as UTF-8.") from None


def _guessed(path: Path, data: bytes, notes: Notes) -> str:
    _require_text(path, data.decode("latin-1"))
    leniently = data.decode(errors="replace")
    where = f"{path}, line {leniently.count(chr(10), 0, leniently.index(chr(0xFFFD))) + 1}"
    decodings = plausible_decodings(data)
    if len(decodings) == 1:
        ((code_page, text),) = decodings.items()
        notes.repair(
            f"{path.name} is not UTF-8. Read it as {code_page}{_examples(text)}. "
            "If that is wrong, give its code page with --encoding."
        )
        return text
    choices = "".join(f" It could be {page}{_examples(text)}." for page, text in decodings.items())
    raise InputError(
        f"{where}: this is not UTF-8 text, and its code page can't be detected.{choices} "
        "Give that with --encoding, as in --encoding cp1250, or save the file as UTF-8."
    )


def _examples(text: str) -> str:
    words = non_ascii_words(text)[:5]
    return f", which gives {', '.join(repr(word[:40]) for word in words)}" if words else ""


def _require_text(path: Path, text: str) -> None:
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")


def _normalized(path: Path, text: str) -> str:
    """Give plain line ends, and compose accents so that names compare equal."""
    _require_text(path, text)
    text = text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)
