"""Text for a console that lacks Greek, such as piped output on Windows."""

import codecs
import io
import sys

_SPELLINGS = {
    "λ": "lambda",
    "ε": "epsilon",
    "σ": "sigma",
    "ℓ": "l",
    "×": "x",
    "−": "-",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "‖": "||",
}
#: The name of `_spell_out` among Python's handlers of encoding errors.
_HANDLER = "reglib.spell_out"


def printable(text: str) -> str:
    """`text`, with what standard output cannot encode spelled out or escaped."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def spell_out_unprintable() -> None:
    """Have standard output and error do the same to all that they print. For a command's start."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    escaped = character.encode("ascii", "backslashreplace").decode()
    return _SPELLINGS.get(character, escaped), error.start + 1


codecs.register_error(_HANDLER, _spell_out)
