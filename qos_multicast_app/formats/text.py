"""The one place where input files are opened and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

__all__ = ["MAX_FILE_BYTES", "FormatError", "read_text"]

MAX_FILE_BYTES = 64 * 2**20
_CHUNK_BYTES = 2**16

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_XML_DECLARATION = re.compile(rb"<\?xml[^>]{0,80}encoding=[\"']([\w.-]+)")
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# Letters in UTF-8, a word of another script, or a byte that the code page leaves undefined.
_NOT_WINDOWS_1252 = re.compile(
    rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]"
)


class FormatError(ValueError):
    """A file cannot be read. The message names the file, the line where known, and the cause."""

    def __init__(self, cause: str, line: int | None = None, path: object = None) -> None:
        super().__init__(cause, line, path)
        self.cause = cause
        self.line = line
        self.path = path

    def __str__(self) -> str:
        place = [] if self.path is None else [str(self.path)]
        if self.line is not None:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> str:
    """Return the text of a plain or packed file, with `\\n` line ends and no byte-order mark."""
    return decode_as_saved(read_bytes(path, max_bytes), path)[0]


def read_bytes(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's content, unpacked if it is gzip, bzip2 or xz."""
    content = io.BytesIO()
    for chunk in _chunks(path):
        content.write(chunk)
        if content.tell() > max_bytes:
            raise FormatError(f"the file is over the limit of {max_bytes / 2**20:g} MiB", path=path)
    return content.getvalue()


def read_pieces(path: str | os.PathLike[str]) -> Iterator[str]:
    """Yield the text that `decode_as_saved` would give, bit by bit, so that any length will do.

    In a file without a mark, the first bytes that are not ASCII decide the encoding.
    """
    chunks = _chunks(path)
    first = next(chunks, b"")
    marked = None if _XML_DECLARATION.match(first) else _marked_encoding(first)
    encoding, is_decided, line = marked or "utf-8", marked is not None, 1
    decoder = codecs.getincrementaldecoder(encoding)()
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    for chunk in chain([first], chunks, [b""]):
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            if is_decided or _NOT_WINDOWS_1252.search(error.object):
                raise _undecodable(error, encoding, line, path) from error
            encoding, decoder = "cp1252", codecs.getincrementaldecoder("cp1252")()
            text = decoder.decode(error.object)
        _check_is_text(text, path)
        is_decided |= not text.isascii()
        text = line_ends.decode(text, final=not chunk)
        yield text.lstrip("\ufeff") if chunk is first else text
        line += text.count("\n")


def _chunks(path: str | os.PathLike[str]) -> Iterator[bytes]:
    try:
        with open(path, "rb") as file:
            start = file.peek(10)
            unpack = next((how for mark, how in _UNPACKERS.items() if re.match(mark, start)), None)
            stream = unpack(file) if unpack else file
            while chunk := stream.read(_CHUNK_BYTES):
                yield chunk
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or error
        raise FormatError(f"cannot read the file: {cause}", path=path) from error


def decode_as_saved(content: bytes, path: object) -> tuple[str, list[str]]:
    """Return the text of a file that any program may have saved, and what was assumed of it."""
    if _is_windows_1252(content):
        return decode(content, path, "cp1252"), ["the text is Windows-1252, since it is not UTF-8"]
    return decode(content, path), []


def _is_windows_1252(content: bytes) -> bool:
    """Tell whether text that names no encoding, and is not UTF-8, fits Western Windows' own."""
    if content.isascii() or _marked_encoding(content):
        return False
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return not _NOT_WINDOWS_1252.search(content)
    return False


def decode(content: bytes, path: object, unmarked: str = "utf-8") -> str:
    """Decode by the encoding that the content marks or declares, else by `unmarked`."""
    encoding = _marked_encoding(content) or unmarked
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise FormatError(f"unknown encoding {encoding}; save it as UTF-8", 1, path) from error
    except UnicodeDecodeError as error:
        raise _undecodable(error, encoding, 1, path) from error
    _check_is_text(text, path)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _undecodable(error: UnicodeDecodeError, encoding: str, line: int, path: object) -> FormatError:
    """Name the byte at fault. `line` is that on which the bytes in `error` begin."""
    line += error.object[: error.start].decode(encoding, "replace").count("\n")
    cause = f"byte 0x{error.object[error.start]:02x} is not {encoding}; save the file as UTF-8"
    return FormatError(cause, line, path)


def _check_is_text(text: str, path: object) -> None:
    if "\0" in text:
        raise FormatError("this is not a text file: it holds NUL bytes", path=path)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Every format begins with ASCII, so UTF-16 without a mark shows in its first zero bytes.
    zeros = [byte == 0 for byte in content[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    declared = _XML_DECLARATION.match(content)
    return declared[1].decode() if declared else None
