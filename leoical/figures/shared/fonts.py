"""Fonts that have every letter of a user's names."""

import warnings
from contextlib import suppress
from functools import cache

from matplotlib import font_manager

from leoical.errors import InputWarning

DEFAULT = "DejaVu Sans"  # comes with Matplotlib


def _lacking(path: str, letters: set[str]) -> set[str]:
    font = font_manager.get_font(path)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


@cache
def _installed() -> list[str]:
    """Return the system's font files. Matplotlib's own list misses fonts installed after its first use."""
    return sorted(font_manager.findSystemFonts(), key=lambda path: ("regular" not in path.lower(), len(path), path))


def _path(family: str) -> str | None:
    with suppress(ValueError):
        return font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
    return None


def families_for(wanted: str, text: str) -> tuple[list[str], set[str]]:
    """The families to try in turn for each letter, and the letters of `text` that no installed font has."""
    if _path(wanted) is None:
        cause = (
            f"the font {wanted!r} is not installed, so the figures use {DEFAULT}. STIXGeneral, like Times, always is"
        )
        warnings.warn(cause, InputWarning, stacklevel=1)
        wanted = DEFAULT
    families, letters = list(dict.fromkeys([wanted, DEFAULT])), {each for each in text if each.isprintable()}
    for family in families:
        letters = _lacking(str(_path(family)), letters)
    for path in _installed() if letters else []:
        with suppress(RuntimeError, OSError, NotImplementedError):  # a font that Matplotlib cannot draw
            if (left := _lacking(path, letters)) != letters:
                font_manager.fontManager.addfont(path)
                families.append(font_manager.get_font(path).family_name)
                letters = left
        if not letters:
            break
    return families, letters
