"""Joining tables whose ids a spreadsheet has changed: 05112 comes back as 5112, 5112.0 or 5.112."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0{1,2})?")
_EXPONENT = re.compile(r"\d\.\d+[eE]\+\d\d?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\s]\d{3})+")


def match_ids(ids: Iterable[str], known: Iterable[str]) -> pd.Series:
    """Spell each id as `known` does, if it differs from exactly one of them in leading zeros or letter case.

    Other ids stay as they are. A Series keeps its index.
    """
    column = ids if isinstance(ids, pd.Series) else pd.Series(list(ids), dtype=object)
    exact = set(known)
    strangers = [text for text in column.unique() if text not in exact]
    if not strangers:
        return column
    spellings = _by_key(exact)
    found = {text: matches[0] for text in strangers if len(matches := spellings.get(id_key(text), [])) == 1}
    return column.map(lambda text: found.get(text, text))


def restore_zeros(ids: pd.Series, others: Iterable[str]) -> pd.Series:
    """Give `ids` back the leading zeros that they still have in other tables."""
    own, spellings = _by_key(set(ids)), _by_key({text for text in others if text.isdecimal()})

    def restored(text: str) -> str:
        key = id_key(text)
        if len(own[key]) > 1 or key not in spellings:
            return text
        longest = max(spellings[key], key=len)
        return longest if len(longest) > len(text) or not text.isdecimal() else text

    return ids.map(restored)


def id_key(text: str) -> str:
    """What all spellings of an id have in common."""
    text = unicodedata.normalize("NFKC", text)
    if _EXPONENT.fullmatch(text) and float(text).is_integer():
        text = f"{float(text):.0f}"
    if _GROUPED.fullmatch(text):
        text = re.sub(r"\D", "", text)
    number = _NUMBER.fullmatch(text)
    return number[1] if number else re.sub(r"[\s_]+", " ", text).casefold()


def _by_key(texts: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for text in texts:
        groups[id_key(text)].append(text)
    return groups
