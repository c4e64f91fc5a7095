"""Users' text for LaTeX. Latin and Greek letters need only pdfLaTeX, and other scripts XeLaTeX."""

import itertools
import re
import unicodedata

_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho
    varsigma sigma tau upsilon varphi chi psi omega"""
_OTHERS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega mu epsilon phi leq geq approx infty"
_SYMBOLS = {chr(0x3B1 + k): name for k, name in enumerate(_GREEK.split()) if name != "-"}
_SYMBOLS |= zip("ΓΔΘΛΞΠΣΦΨΩ\u00b5ϵϕ≤≥≈∞", _OTHERS.split(), strict=True)
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: rf"\ensuremath{{\{name}}}" for character, name in _SYMBOLS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "\u2212": "$-$",
    # After a line break these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
# What both engines have in their usual fonts: Latin-1, most of Latin Extended-A, and punctuation.
_IS_USUAL = re.compile(
    "[ -\u0125\u0128-\u0137\u0139-\u013e\u0141-\u0148\u014a-\u0165\u0168-\u017e"
    "\u2013\u2014\u2018\u2019\u201c-\u201e\u2026\u20ac]"
)


def _family_for(character: str) -> str | None:
    """Returns the font that a character needs: None for the usual one, and "" if none has it."""
    if character in _ESCAPES or _IS_USUAL.match(character):
        return None
    from hdeoo._report.render import fonts

    if font := fonts.installed_for(character):
        return re.sub(r"[\\{}%#]", "", font[0])
    if character.isprintable():
        fonts.warn_of({character}, "report.tex")
    return ""


def escaped(text: str) -> str:
    parts = []
    for family, group in itertools.groupby(unicodedata.normalize("NFC", text), _family_for):
        run = "".join(_ESCAPES.get(character, character) for character in group)
        if family:
            script = "Script=Arabic" * ("ARABIC" in unicodedata.name(run[0], ""))
            parts.append(rf"\infont[{script}]{{{family}}}{{{run}}}")
        else:
            parts.append(run if family is None else "?" * len(run))
    return re.sub(r"-(?=-)", "-{}", "".join(parts))  # no dashes by ligature


def number(text: str) -> str:
    if "nan" in text:
        return "NaN"
    text = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", text)
    return "$" + text.replace("inf", r"\infty").replace(",", "{,}").replace("%", r"\%") + "$"
