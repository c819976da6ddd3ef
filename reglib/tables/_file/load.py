"""From a file, packed or not, to UTF-8 text with its rows marked out."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any

from reglib.tables import _limits
from reglib.tables._file import workbooks as _workbooks

_PACKINGS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
#: Formats that are not read, by their first bytes.
_REFUSED = {
    "PDF": rb"%PDF-",
    "Parquet": rb"PAR1[\0-\x08\x15]",
    "Feather": rb"ARROW1\0",
    "HDF5": rb"\x89HDF",
    "NetCDF": rb"CDF[\1\2\5]",
    "SQLite": rb"SQLite format 3\0",
    "NumPy": rb"\x93NUMPY",
    "pickle": rb"\x80[\2-\5]",
    "MATLAB": rb"MATLAB \d\.\d MAT",
    "R data": rb"RD[AX]\d\n|X\n\0\0",
    "SPSS": rb"\$FL[23]@",
    "Stata": rb"<stata_dta>",
    "tar": rb"(?s).{257}ustar[\0 ]",
    "7z": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "HTML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)[\s>]",
    "XML": rb"(\xef\xbb\xbf)?\s*<\?xml",
    "JSON": rb'(\xef\xbb\xbf)?\s*((\[\s*)?\{\s*"[^"]*"\s*:|\[\s*\[\s*[-\d"])',
}
_CURE = "Open it in its own program, and save it as CSV or xlsx."
#: What comes in a zip beside the table.
_NO_TABLE = re.compile(
    r"__MACOSX/.*|(.*/)?(\.|read_?me|licen[cs]e|metadata)[^/]*|.*(/|\.(pdf|md|html?|json|names))",
    re.IGNORECASE,
)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other code pages turn into under Windows-1252: runs of accents, or symbols inside words.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{3}|[Ââ][\x80-\xbf€]|Ã[\x80-\xbf]|[a-z][À-ÞŽŸŒ]|\b[À-ÿ]{2}\b"
    r"|[^\W\d][¡¢¤-¨ª-¬¯±³¶¸¹»-¿×÷‚ƒ„†‡ˆ‰‹›˜][^\W\d]|\ufffd"
)


def load(
    file: Path, sheet: str | None, encoding: str | None, notes: list[str]
) -> tuple[bytes, bool]:
    """The text of `file`, with plain line ends, and whether it came from a workbook."""
    if not file.is_file():
        found = "is a folder" if file.is_dir() else "does not exist"
        raise FileNotFoundError(f"{file} {found}. Pass the path of a CSV, text or xlsx file.")
    _limits.check(size := file.stat().st_size, memory=2 * size)
    data, name = file.read_bytes(), file.name
    try:
        for _ in range(3):  # a workbook inside a zip inside a gz, at most
            if data.startswith(b"\xd0\xcf\x11\xe0"):
                return _workbooks.read(data, None, sheet, notes), True
            if data.startswith((b"PK\3\4", b"PK\5\6")):
                archive = zipfile.ZipFile(io.BytesIO(data))
                if any(member.header_offset < 0 for member in archive.infolist()):
                    raise zipfile.BadZipFile("a part is missing")
                if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                    size = sum(member.file_size for member in archive.infolist())
                    _limits.check(size, memory=5 * size, how=" once unpacked")
                    return _workbooks.read(data, archive, sheet, notes), True
                member = _member(archive, sheet, notes)
                sheet = None if sheet and _is_called(member, sheet) else sheet
                data, name = _unpacked(archive.open(member)), member.filename
            elif opener := next((f for mark, f in _PACKINGS.items() if re.match(mark, data)), None):
                data, name = _unpacked(opener(io.BytesIO(data))), PurePath(name).stem
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError) as error:
        raise ValueError(f"it is damaged ({error}). Download or save it again.") from None
    except RuntimeError as error:  # zipfile's, for a password or a method that it lacks
        raise ValueError(f"it cannot be unpacked ({error}). Unpack it yourself.") from None
    for form, mark in _REFUSED.items():
        if re.match(mark, data[:1000]):
            raise ValueError(f"its format is {form}, which is not read. {_CURE}")
    data = _as_utf8(data, encoding, notes)
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise ValueError(f"{name!r} is neither text nor xlsx: line {line} has a zero byte. {_CURE}")
    while b"\r" in data and b"\r\n" in data:  # one byte is found far sooner than two
        data = data.replace(b"\r\n", b"\n")
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data.replace(b"\r", b"\n").rstrip(b"\x1a"), False


def _unpacked(stream: Any) -> bytes:
    """All of `stream`, whatever size its packing claims."""
    found = io.BytesIO()
    with stream:
        while part := stream.read(1 << 24):
            size = found.tell() + len(part)
            _limits.check(size, memory=2 * size, how=" or more once unpacked")
            found.write(part)
    return found.getvalue()


def _is_called(member: zipfile.ZipInfo, name: str) -> bool:
    path = PurePath(member.filename.lower())
    return str(name).strip().lower() in (path.as_posix(), path.name, path.stem)


def _member(archive: zipfile.ZipFile, sheet: str | None, notes: list[str]) -> zipfile.ZipInfo:
    every = [member for member in archive.infolist() if not member.is_dir()]
    found = [member for member in every if sheet and _is_called(member, sheet)]
    found = found or [member for member in every if not _NO_TABLE.fullmatch(member.filename)]
    found = found or every
    if not found:
        raise ValueError("it is an empty zip. Pass a file that holds a table.")
    if found[1:]:
        names = [member.filename for member in found[:30]]
        raise ValueError(f"it holds several files. Pass sheet, one of {names}.")
    if every[1:]:
        notes.append(f"Read {found[0].filename!r}, of {len(every)} files in the zip (see sheet).")
    _limits.check(found[0].file_size, how=" once unpacked")
    return found[0]


def _as_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    if encoding is None:
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and 4 * data[:4000].count(0) > len(data[:4000]):
        encoding = "utf-16-le" if data[1:4000:2].count(0) > data[:4000:2].count(0) else "utf-16-be"
    if encoding is None and data.isascii():
        return data
    _limits.check(len(data), memory=5 * len(data))
    try:
        text = data.decode(encoding or "utf-8")
        return text.encode() if encoding else data
    except LookupError:
        raise ValueError(f"encoding is {encoding!r}. Pass a name such as 'cp1252'.") from None
    except UnicodeDecodeError as error:
        start = error.start
    text = data.decode("cp1252", errors="replace")
    # The pattern is slow, so it sees only the stretches around what is not ASCII.
    odd = (text[max(m.start() - 2, 0) : m.end() + 2] for m in re.finditer(r"[^\0-\x7f]+", text))
    if encoding or ("\0" not in text and any(map(_GARBLED.search, odd))):
        line = data.count(b"\n", 0, start) + 1
        raise ValueError(
            f"line {line} is not {encoding or 'UTF-8 or Western European'} text. Pass its "
            "encoding, such as 'cp1250', 'cp1251' or 'mac_roman', or save it as UTF-8."
        )
    notes.append("The file is not UTF-8, and was read as Windows-1252 (see encoding).")
    return text.encode()
