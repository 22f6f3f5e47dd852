"""Bytes to lines, in whichever encoding the text was saved."""

import codecs
import gzip
import re
import zlib
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, pairwise
from mmap import ACCESS_COPY, mmap
from pathlib import Path
from typing import BinaryIO, overload

from mne_epidermal._log import CutShortWarning, warn

from .limits import require_unpacked_size

_PIECE = 2**21  # bytes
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


class Lines(Sequence[str]):
    """A text's lines, held as a few large pieces: a million strings take many times their size.

    The last line is empty if the text ends with a line end.
    """

    def __init__(self, pieces: Iterable[bytes]) -> None:
        """Take UTF-8 in which each piece stops just before a line end, which is left out."""
        self._pieces: list[bytes | mmap] = []
        self._starts = [0]
        for piece in pieces:
            self._pieces.append(_returnable(piece))
            self._starts.append(self._starts[-1] + piece.count(b"\n") + 1)
        self._opened: tuple[int, list[str]] = (-1, [])

    @classmethod
    def of(cls, lines: Iterable[str]) -> "Lines":
        """Hold any lines in this way."""
        return lines if isinstance(lines, Lines) else cls(["\n".join(lines).encode()])

    def __len__(self) -> int:
        return self._starts[-1]

    @overload
    def __getitem__(self, number: int) -> str: ...
    @overload
    def __getitem__(self, number: slice) -> list[str]: ...
    def __getitem__(self, number: int | slice) -> str | list[str]:
        if isinstance(number, slice):
            return [self[n] for n in range(len(self))[number]]
        number = range(len(self))[number]
        piece = bisect_right(self._starts, number) - 1
        if self._opened[0] != piece:
            self._opened = piece, self._pieces[piece][:].decode().split("\n")
        return self._opened[1][number - self._starts[piece]]

    def find(self, pattern: str) -> list[int]:
        """Give the numbers of the lines that begin with a regular expression, after any quote."""
        search, found = re.compile(rb'\n"?(?:%b)' % pattern.encode(), re.MULTILINE), []
        for own, piece in self.pieces(range(len(self))):
            number, position = own.start, 0
            for match in search.finditer(b"\n" + piece):
                number += piece.count(b"\n", position, match.start())
                position = match.start()
                found.append(number)
        return found

    def pieces(self, rows: range, *, release: bool = False) -> Iterator[tuple[range, bytes]]:
        """Give some lines a piece at a time. With ``release`` they cannot be had again."""
        for index, (start, stop) in enumerate(pairwise(self._starts)):
            own = range(max(start, rows.start), min(stop, rows.stop))
            if not own:
                continue
            piece = self._pieces[index][:]
            if release:
                self._pieces[index] = b""
            if len(own) < stop - start:
                piece = b"\n".join(piece.split(b"\n")[own.start - start : own.stop - start])
            yield own, piece


def _returnable(piece: bytes) -> bytes | mmap:
    """Move a large piece into memory that goes back to the system, which the heap's need not."""
    if len(piece) < _PIECE // 2:
        return piece
    memory = mmap(-1, len(piece), access=ACCESS_COPY)  # private pages are the quickest to get
    memory.write(piece)
    return memory


def read_lines(path: Path) -> Lines:
    """Read a text file, gzipped or not."""
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a file.")
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            blocks = _unzip(path)
            encoding = _find_encoding(blocks, path)
            unread: Iterator[bytes] = (blocks.popleft()[:] for _ in range(len(blocks)))
        else:  # reading twice is quicker than holding a copy
            encoding, unread = _find_encoding(_blocks(file), path), _blocks(file)
        return Lines(_cut_at_line_ends(_as_utf8(unread, encoding)))


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    yield from iter(partial(file.read, _PIECE), b"")


def _unzip(path: Path) -> deque[bytes | mmap]:
    blocks, pending, size = deque[bytes | mmap](), bytearray(), 0
    try:
        with path.open("rb") as file, gzip.open(file) as stream:
            while part := stream.read1(1 << 16):
                require_unpacked_size(size := size + len(part), path, file.tell())
                if len(pending) >= _PIECE:
                    blocks.append(_returnable(bytes(pending)))
                    pending.clear()
                pending += part
    except EOFError:
        warn(f"{path} is cut short; the part that unpacks was read.", CutShortWarning)
        while b"\n" not in pending and blocks:
            pending[:0] = blocks.pop()[:]
        pending = pending.rpartition(b"\n")[0] + b"\n"
    except (gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file: {error}.") from error
    blocks.append(bytes(pending))
    return blocks


def _as_utf8(blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    for block in blocks:
        yield block if encoding == "utf-8" else decoder.decode(block).encode()


def _cut_at_line_ends(blocks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for block in blocks:
        block = rest + block
        whole = block.rstrip(b"\r")  # a line end may go on in the next block
        piece, found, rest = _plain_line_ends(whole).rpartition(b"\n")
        rest += block[len(whole) :]
        if found:
            yield piece
    yield _plain_line_ends(rest.rstrip(b"\0\x1a"))


def _plain_line_ends(text: bytes) -> bytes:
    text = text.replace(b"\r\n", b"\n") if b"\r" in text else text
    return re.sub(b"\r+\n?", b"\n", text) if b"\r" in text else text


def _find_encoding(blocks: Iterable[bytes | mmap], path: Path) -> str:
    """Tell UTF-8, UTF-16, UTF-32 and the code pages of Windows apart."""
    blocks = iter(blocks)
    first = next(blocks, b"")[:]
    head = first[:4096]
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.6 * len(zeros) and others.count(0) < 0.05 * len(others):
            return encoding
    if binary := re.search(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head.rstrip(b"\0")):
        line = head.count(b"\n", 0, binary.start()) + 1
        raise ValueError(
            f"{path}, line {line}: binary data where text should be. The file is damaged, or is "
            "in another format than its name says."
        )
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in map(bytes, chain([first], blocks)):
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return _find_code_page(first[:65536], path)
    return "utf-8"


def _find_code_page(head: bytes, path: Path) -> str:
    if not _NOT_WESTERN.search(head.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in head.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    encoding = "cp850" if b"\xe6V" in words else best.encoding if best else "cp1252"
    warn(f"{path} does not state its encoding and was read as {encoding}. Check the names in it.")
    return encoding
