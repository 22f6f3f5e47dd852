"""Bytes to lines, in whichever encoding the text was saved."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from mne_epidermal._log import CutShortWarning, warn

from .limits import require_unpacked_size

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp936", "cp949", "cp850"]
# Western text has no long runs of accents, and no symbols in the middle of words.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[A-Za-z][¡-¯³-´¶¸-¿][A-Za-z]|[\ufffdƒ„†‡ˆ‰‹˜›]|æV")


def read_lines(path: Path) -> list[str]:
    """Read a text file, gzipped or not. The last item is empty if the file ends with a line end."""
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a file.")
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = _unzip(path)
    text = decode(data, path).rstrip("\0\x1a")
    if "\r" in text:
        text = re.sub("\r+\n?", "\n", text.replace("\r\n", "\n"))
    return text.split("\n")


def _unzip(path: Path) -> bytes:
    parts, size = [], 0
    try:
        with path.open("rb") as file, gzip.open(file) as stream:
            while part := stream.read1(1 << 16):
                parts.append(part)
                require_unpacked_size(size := size + len(part), path, file.tell())
    except EOFError:
        warn(f"{path} is cut short; the part that unpacks was read.", CutShortWarning)
        return b"".join(parts).rpartition(b"\n")[0] + b"\n"
    except (gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file: {error}.") from error
    return b"".join(parts)


def decode(data: bytes, path: Path) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a Windows code page."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace").rstrip("\ufffd")
    head = data[:4096]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.05 * len(others):
            return data.decode(encoding, errors="replace").rstrip("\ufffd")
    if binary := re.search(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head.rstrip(b"\0")):
        line = head.count(b"\n", 0, binary.start()) + 1
        raise ValueError(
            f"{path}, line {line}: binary data where text should be. The file is damaged, or is "
            "in another format than its name says."
        )
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_code_page(data, path)


def _decode_code_page(data: bytes, path: Path) -> str:
    western = data.decode("cp1252", errors="replace")
    if not _NOT_WESTERN.search(western[:65536]):
        return western
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in data[:65536].splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    encoding = "cp850" if b"\xe6V" in words else best.encoding if best else "cp1252"
    warn(f"{path} does not state its encoding and was read as {encoding}. Check the names in it.")
    return data.decode(encoding, errors="replace")
