"""The one place where the text files that people save are decoded."""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from analogmf.errors import InputError
from analogmf.limits import refuse_above

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp437", "mac_roman", "cp1253", "cp932", "gbk", "cp949", "cp950")
_UNIT_SIGN = re.compile(r"(?<![^\W\d_])(?:[µμ][VFAHs]?|[kKMm]?[Ω\u2126])(?![^\W\d_])")
_SNIFFED_BYTES = 65536
_PIECE_BYTES = 2**18


class NotTextError(InputError):
    """The file is binary."""


def read_text(path: str | Path, *, max_bytes: int, encoding: str | None = None) -> str:
    """A file's text with "\\n" line ends and without byte-order mark or Ctrl-Z."""
    return "".join(read_pieces(path, max_bytes=max_bytes, encoding=encoding)[0])


def read_pieces(
    path: str | Path, *, max_bytes: int, encoding: str | None = None
) -> tuple[list[str], str | None]:
    """That text in pieces of whole lines, so that it is never copied whole; and a code page that was guessed."""
    path = Path(path)
    check_file(path, max_bytes=max_bytes)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error
    if content.endswith(b"\xff" * 16):  # The unwritten part of a file on a memory card.
        content = content.rstrip(b"\0\xff")
    known = _marked_encoding(content) or encoding or _unicode_encoding(content)
    chosen = known or _code_page(content)
    pieces = []
    try:
        b"\0\0\0\0".decode(chosen)  # Refuses codecs such as "zip", which are no text encodings.
        for text in _whole_lines(_decoded_parts(content, chosen, "strict" if known else "replace")):
            # An interrupted logger leaves zeros at the end; joined files hold marks in the middle.
            text = text.rstrip("\0").replace("\ufeff", "").replace("\x1a", "")
            if "\0" in text:
                raise NotTextError(f"{path} is not a text file. Save or export it as plain text in UTF-8.")
            pieces.append(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))
    except LookupError:
        raise InputError(f"{chosen!r} is no text encoding. Name one such as utf-8 or cp1252.") from None
    except UnicodeError as error:
        place = f" at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
        raise NotTextError(f"{path} is not valid {chosen}{place}. Save it as UTF-8.") from None
    return pieces, None if known else chosen


def _decoded_parts(content: bytes, encoding: str, errors: str = "strict") -> Iterator[str]:
    """No part is the final one, so a file that was cut off inside a letter still reads."""
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    for at in range(0, len(content), _PIECE_BYTES):
        try:
            yield decoder.decode(content[at : at + _PIECE_BYTES])
        except UnicodeDecodeError as error:
            error.start += at
            raise


def _whole_lines(parts: Iterator[str]) -> Iterator[str]:
    waiting: list[str] = []
    for part in parts:
        # A carriage return at the very end may be half of a line end.
        if end := max(part.rfind("\n"), part.rstrip("\r").rfind("\r")) + 1:
            yield "".join([*waiting, part[:end]])
            waiting.clear()
        waiting.append(part[end:])
    yield "".join(waiting)


def check_file(path: Path, *, max_bytes: int) -> None:
    """Raise `InputError` unless `path` is an ordinary file of at most `max_bytes`."""
    try:
        size = path.stat().st_size
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Save its content to one first.")
    refuse_above(size, max_bytes, f"bytes in {path}", "Check that it is the right file, or split it.")


def _marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)


def _unicode_encoding(content: bytes) -> str | None:
    head = content[:_SNIFFED_BYTES].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        deque(_decoded_parts(content, "utf-8"), maxlen=0)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Statistics fail on a file whose only special letters are µ and Ω, so those decide first."""
    lines = (line for line in content.splitlines() if not line.isascii())
    special = b"\n".join(islice(lines, 200))
    as_utf8 = special.decode(errors="replace")
    stray = as_utf8.count("\ufffd")
    if stray <= sum(not letter.isascii() for letter in as_utf8) / 2 and not re.search("\ufffd{2}", as_utf8):
        return "utf-8"
    readings = {page: text for page in _CODE_PAGES if (text := _decoded(special, page))}
    best = max(readings, key=lambda page: len(_UNIT_SIGN.findall(readings[page])))
    if _UNIT_SIGN.search(readings[best]):
        return best
    if re.search(rb"[\x80-\xff]{4}", special):
        from charset_normalizer import from_bytes

        if match := from_bytes(special).best():
            return match.encoding
    return best


def _decoded(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return ""
