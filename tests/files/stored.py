"""Folders in format 1, as its first release wrote and read them. Never change them: add new ones."""

from pathlib import Path

INSTANCE = Path(__file__).parent / "format1" / "instance"
RESULT = Path(__file__).parent / "format1" / "result"


def rewrite(path, old, new):
    """Replace text in a copy of one of their files."""
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
