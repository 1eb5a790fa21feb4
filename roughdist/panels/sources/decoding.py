"""A text file as blocks of whole lines in UTF-8, whatever its encoding."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

from roughdist.errors import InputError
from roughdist.messages import option

BLOCK_BYTES = 12 * 2**20  # small enough for the allocator to use one block's memory again
_MOST_LINES_IN_A_CELL = 200
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LIKELY_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1253", "cp932", "gb18030", "big5", "cp949"]


class Decoder:
    def __init__(self, label: str, encoding: str | None, likely: str | None = None) -> None:
        self._label, self._stated, self._likely = label, encoding, likely
        self.guessed: str | None = None

    def blocks(self, stream: IO[bytes]) -> Iterator[bytes]:
        encoding = _declared(stream.read(400)) or self._stated
        stream.seek(0)
        reader: IO = io.TextIOWrapper(stream, encoding, newline="") if encoding else stream
        first = True
        try:
            while block := _whole_lines(reader):
                data = block.encode() if isinstance(block, str) else self._recoded(block)
                yield data.removeprefix(codecs.BOM_UTF8) if first else data
                first = False
        except UnicodeError:
            raise InputError(
                f"{self._label} is not text in {encoding or self.guessed}. "
                f"Give its {option('encoding')}"
            ) from None
        finally:
            if isinstance(reader, io.TextIOWrapper) and not stream.closed:
                reader.detach()  # the stream is the caller's to close

    def _recoded(self, block: bytes) -> bytes:
        if block.isascii() or _is_utf8(block):
            return block
        block = block.removeprefix(codecs.BOM_UTF8)
        foreign = [line for line in block.splitlines(keepends=True) if not line.isascii()]
        wrong = [line for line in foreign if not _is_utf8(line)]
        self.guessed = guessed = self.guessed or self._likely or _guess(b"".join(wrong))
        if 2 * len(wrong) > len(foreign):
            return block.decode(guessed).encode()
        # UTF-8 with a few characters pasted in from elsewhere.
        return re.sub(
            "[\udc80-\udcff]+",
            lambda stray: stray[0].encode(errors="surrogateescape").decode(guessed),
            block.decode(errors="surrogateescape"),
        ).encode()


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def _whole_lines(reader: IO) -> str | bytes:
    """About a block, ending at a line's end that is outside quotes."""
    block = reader.read(BLOCK_BYTES)
    block += reader.readline()
    quote = '"' if isinstance(block, str) else b'"'
    if quote not in block:
        return block
    quotes = block.count(quote)
    more: list = []
    while quotes % 2 and len(more) < _MOST_LINES_IN_A_CELL:
        more.append(reader.readline())
        quotes += more[-1].count(quote)
    return block + block[:0].join(more)


def _declared(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside every digit.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and 10 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(block: bytes) -> str:
    lines = [line[:2000] for line in block.splitlines() if not line.isascii()][:200]
    text = b"\n".join(lines)
    # Western text has lone accents among ASCII letters, too few for statistics to work on.
    if re.search(rb"[\x80-\xff]{3}", text):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\d,;\t\n]*[\x80-\xff][^\d,;\t\n]*", text))
        if best := from_bytes(words, cp_isolation=_LIKELY_CODE_PAGES).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", block) else "cp1252"
