"""Fonts for the characters that matplotlib's own lacks, such as a user's Japanese headings."""

import contextlib
import warnings
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def cover(figure: Figure) -> None:
    """Let the texts of a drawn figure fall back on installed fonts, and warn of what none has."""
    texts = figure.findobj(Text)
    missing = {
        character
        for text in texts
        if text.get_visible() and not text.get_text().isascii()
        for font in [font_manager.get_font(font_manager.findfont(text.get_fontproperties()))]
        for character in text.get_text()
        if character.isprintable() and not font.get_char_index(ord(character))
    }
    if not missing:
        return
    fonts = _installed(missing)
    families = []
    while (
        fonts and fonts[best := max(fonts, key=lambda file: len(fonts[file] & missing))] & missing
    ):
        font_manager.fontManager.addfont(best)  # matplotlib's list may be older than the font
        families.append(FT2Font(best).family_name)
        missing -= fonts[best]
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing:
        warnings.warn(
            f"No installed font has {''.join(sorted(missing)[:12])}, so the figure shows boxes in "
            "their place. Install one that has them, such as a Noto font, and run again.",
            stacklevel=3,
        )


def _installed(characters: set[str]) -> dict[str, set[str]]:
    """Each font file, with those of `characters` that it can draw. Plain sans fonts come first."""

    def rank(file: str) -> tuple[bool, bool, str]:
        name = Path(file).name.lower()
        return any(word in name for word in ("bold", "italic", "light")), "sans" not in name, name

    found = {}
    for file in sorted(font_manager.findSystemFonts(), key=rank):
        with contextlib.suppress(OSError, RuntimeError):
            font = FT2Font(file)
            # macOS's LastResort has a box for every character, and a bitmap font cannot be drawn.
            if font.scalable and "lastresort" not in Path(file).name.lower():
                found[file] = {c for c in characters if font.get_char_index(ord(c))}
    return found
