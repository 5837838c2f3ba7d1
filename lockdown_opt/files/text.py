"""From a file's bytes to its text, in whichever encoding it was saved."""

import codecs
import logging
import re
import tomllib
import unicodedata
from itertools import islice
from pathlib import Path
from typing import Any

from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.size import MAX_FILE_BYTES

MAX_TOML_BYTES = 20_000_000
# The parser's memory grows with the square of a dotted key's length, and by up to 1 KB with each name.
MAX_KEY_DEPTH = 16
MAX_TOML_NAMES = 1_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What other code pages look like when they are read as Windows-1252.
_GARBLED = re.compile(
    r"\ufffd"
    r"|[^\W\d][‚ƒ„†‡ˆ‰‹“”•˜™›¡-¬¯-³¶¸-¿×÷][^\W\d]"  # a symbol inside a word
    r"|[a-zà-ÿ][ŠŒŽŸÀ-ÖØ-Þ]"  # a capital inside a word
    r"|[A-Z][ŠŒŽŸ][a-z]"  # the same, after a word's first letter
    r"|[À-ÿ]{4}|[¡-ÿ][¡-¿]{2}|[¡-¿]{2}[¡-ÿ]"  # another script
    r"|[ÃÂ][\x80-¿ŒœŠšŸŽž–-›€]"  # UTF-8, in a file that mixes encodings
)
_WORD_END = re.compile(rb'[\s,;|"]')
_LONGEST_WORD = 200  # bytes
_WORDS_SAMPLED = 1000  # enough to tell which encoding prevails
# Closing quotes are optional, so that no text is scanned twice.
_TOML_NAME = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?"""
_TOML_TOKEN = re.compile(
    r"#.*+"
    r'|"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    rf"|(?P<key>(?:{_TOML_NAME})(?:[ \t]*+\.[ \t]*+(?:{_TOML_NAME}))*+)(?P<ends_key>[ \t]*+[=\]])?"
)
_log = logging.getLogger(__name__)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: has {size:,} bytes, and the limit is {limit:,}; use a smaller file")
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as pipe:  # its size is not known beforehand
            data = pipe.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; correct the name") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); give a readable file") from None
    if len(data) > limit:
        raise InputError(f"{path}: has more than the limit of {limit:,} bytes; use a smaller file")
    return data


def decode(data: bytes, source: str, encoding: str | None = None, setting: str = "") -> str:
    """Text with plain line ends and composed accents.

    `encoding` is for files that are not Unicode, and `setting` is where the user can state it.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            line = data[: error.start].decode(marked, errors="replace").count("\n") + 1
            raise InputError(
                f"{source}: starts as {marked.upper()} but is damaged in line {line}; save it again as UTF-8"
            ) from None
        text = _decode_code_page(data, error.start, source, encoding, setting)
    if "\0" in text:
        raise InputError(f"{source}: is not a text file; save it as UTF-8 text")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS programs end a file with Ctrl-Z
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:400]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    return None


def _decode_code_page(data: bytes, stray: int, source: str, encoding: str | None, setting: str) -> str:
    """`stray` is the position of the first byte that is not UTF-8."""
    if encoding:
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeDecodeError):
            raise InputError(f"{source}: cannot be read as '{encoding}'; name its encoding, such as cp1250") from None
    text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        return text
    odd = _GARBLED.search(text)
    if (odd and _is_utf8(_word(data, odd.start()))) or _is_mostly_utf8(data):
        line = data.count(b"\n", 0, stray) + 1
        raise InputError(
            f"{source}, line {line}: '{_word(data, stray).decode(errors='replace'):.60}' has the byte "
            f"0x{data[stray]:02X}, which is not UTF-8 as the rest of the file is; type that word again"
        )
    if odd:
        raise InputError(
            f"{source}, {_place(text, odd.start())} is in neither UTF-8 nor Windows-1252; save the file as UTF-8"
            + (f", or name its encoding with {setting}, such as cp1250, cp850 or mac-roman" if setting else "")
        )
    first = re.search(r"[^\0-\x7f]", text)
    _log.warning(
        "%s is not UTF-8 and was read as Windows-1252 (%s)", source, _place(text, first.start() if first else 0)
    )
    return text


def _word(data: bytes, position: int) -> bytes:
    before = _WORD_END.split(data[max(0, position - _LONGEST_WORD) : position])[-1]
    return before + _WORD_END.split(data[position : position + _LONGEST_WORD])[0]


def _is_utf8(word: bytes) -> bool:
    return word.decode(errors="replace").encode() == word


def _is_mostly_utf8(data: bytes) -> bool:
    """Words in a code page are hardly ever valid UTF-8 by chance."""
    found = islice(re.finditer(rb"[\x80-\xff]+", data), _WORDS_SAMPLED)
    valid = [_is_utf8(_word(data, letters.start())) for letters in found]
    return 2 * sum(valid) > len(valid)


def _place(text: str, position: int) -> str:
    before = re.split(r'[\s,;"]', text[max(0, position - 20) : position])[-1]
    after = re.split(r'[\s,;"]', text[position : position + 20])[0]
    line = text.count("\n", 0, position) + 1
    return f"line {line}: '{before}{after}'"


def read_text(path: str | Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(Path(path), limit), str(path))


def read_toml(path: str | Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")  # as in text copied from a web page
    _check_keys(text, str(path))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be read; correct the brackets") from None
    except ValueError as error:
        lines = text.split("\n")
        found = re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1 if found else -1].strip()
        raise InputError(f"{path}: is not valid TOML: {error}: {line[:80]}; {_toml_fix(line)}") from None


def _check_keys(text: str, source: str) -> None:
    """Refuse, before parsing, the keys that would exhaust the memory."""
    names = 0
    for token in _TOML_TOKEN.finditer(text):
        depth = sum(1 for _ in islice(re.finditer(_TOML_NAME, token["key"] or ""), MAX_KEY_DEPTH + 1))
        if depth > MAX_KEY_DEPTH:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"{source}, line {line}: the key {token[0]:.40}... has more than {MAX_KEY_DEPTH} parts; "
                "correct it, or put quotes around it if it is text"
            )
        names += depth if token["ends_key"] else 0
        if names > MAX_TOML_NAMES:
            raise InputError(f"{source}: has more than the limit of {MAX_TOML_NAMES:,} keys; use fewer")


def _toml_fix(line: str) -> str:
    if re.search(r"=\s*\d{1,2}[./]\d{1,2}[./]\d{2,4}\s*(#|$)", line):
        return "write the date as in 2020-10-31"
    if re.search(r"=\s*-?\d+([,.' ]\d+)+", line):
        return "write numbers with a decimal point and without thousands separators"
    if re.search("[“”„‘’]", line):
        return 'use straight quotes (")'
    if "\\" in line:
        return "write paths with forward slashes"
    if re.search(r"=\s*(true|false)\b", line, re.IGNORECASE):
        return "write true and false in lower case"
    if re.search(r"[=\[,]\s*(0\d|[^\W\d])", line) and not line.startswith("["):
        return "put text and ids in quotes"
    return "correct that line"
