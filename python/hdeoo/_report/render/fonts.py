"""Finds installed fonts for the characters that the usual ones lack."""

import functools
import warnings
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

DEFAULT = "DejaVu Sans"  # comes with matplotlib


@functools.cache
def _installed() -> list[tuple[str, str]]:
    """Lists families and files, plain faces first. matplotlib's own list misses newer fonts."""
    found = []
    for file in font_manager.findSystemFonts():
        with suppress(OSError, RuntimeError):  # a font that cannot be read counts as missing
            font = FT2Font(file)
            if font.scalable and not any(word in font.family_name for word in ("Last", "Emoji")):
                is_plain = font.style_name in ("Regular", "Book") and "Mono" not in font.family_name
                found.append((not is_plain, font.family_name != DEFAULT, font.family_name, file))
    return [(family, file) for *_, family, file in sorted(found)]


def _has(file: str, character: str) -> bool:
    return font_manager.get_font(file).get_char_index(ord(character)) != 0


@functools.cache
def installed_for(character: str) -> tuple[str, str] | None:
    return next((font for font in _installed() if _has(font[1], character)), None)


def warn_of(missing: set[str], where: str) -> None:
    if missing:
        warnings.warn(
            f"no installed font has {' '.join(sorted(missing)[:20])}, which will be missing in "
            f"{where}; install one, such as Noto Sans CJK for Chinese, Japanese or Korean",
            stacklevel=2,
        )


@functools.cache
def _register(file: str) -> None:
    font_manager.fontManager.addfont(file)


def families_for(text: str) -> list[str]:
    """Lists the font families that the text needs, which matplotlib tries in turn."""
    families, missing, default = [DEFAULT], set(), font_manager.findfont(DEFAULT)
    for character in sorted(set(text)):
        if character.isprintable() and not _has(default, character):
            if font := installed_for(character):
                _register(font[1])
                families.append(font[0])
            else:
                missing.add(character)
    warn_of(missing, "plots")
    return list(dict.fromkeys(families))
