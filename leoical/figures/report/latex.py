"""Text as LaTeX, and what a document must load to compile it."""

import re
import textwrap

# Commands that a bare article has: accents, letters, Greek, and the common symbols.
_BUILT_IN = re.compile(
    r"[^a-zA-Z]|[cHruvilLoO]|ae|AE|oe|OE|ss|ensuremath|mathbf|mathit|mathsf|mathtt|hspace|quad|enskip|nolinebreak"
    r"|(var)?(epsilon|theta|pi|rho|sigma|phi)|(?i:gamma|delta|theta|lambda|xi|pi|sigma|upsilon|phi|psi|omega)"
    r"|alpha|beta|zeta|eta|iota|kappa|mu|nu|tau|chi|ell|hbar|infty|partial|nabla|sum|prod|int|sqrt|times|cdots?|pm|mp"
    r"|circ|bullet|star|leq|geq|neq|ll|gg|sim|simeq|approx|equiv|propto|in|perp|parallel|mid|[lr]angle|leftrightarrow"
    r"|(Left|Right)arrow|text(?!frac$|glotstop|hvlig|nrleg|phi|schwa|turnk)[a-zA-Z]+"
)
_REPLACED = str.maketrans("−ɛϒ", "\0εΥ")  # pylatexenc would put the last two outside math mode
_LETTER_PT, _MOST_PT = 4.3, 205  # a digit's width in \footnotesize, and what leaves a word's room in IEEE's 252 pt
_IN_T1 = re.compile(r"k|(?i:dh|dj|ng|th)|guil\w+|quote\w+base")


def escaped(text: str) -> str:
    """Return LaTeX that prints the text, as a cell of a table."""
    from pylatexenc.latexencode import unicode_to_latex

    encoded = unicode_to_latex(text.translate(_REPLACED), unknown_char_warning=False).replace("\0", "$-$")
    encoded = encoded.replace("\\ensuremath{\\pm}", "$\\pm$").replace("|", "{\\textbar}")  # else set as a dash
    # The braces keep a first [ or * from being read as part of the line break before it.
    lines = [f"{{{line}}}" if line.startswith(("[", "*")) else line for line in encoded.split("\n")]
    return lines[0] if len(lines) == 1 else "\\shortstack[r]{" + "\\\\".join(lines) + "}"


def in_one_column(headings: list[str], rows: list[list[str]]) -> str:
    """Return a small `tabular` whose first column wraps, in the width that the others leave of the text's column."""
    headings = [textwrap.fill(each, 10, break_long_words=False) for each in headings]
    columns = list(zip(headings, *rows, strict=True))[1:]
    letters = sum(max(len(line) for cell in column for line in cell.split("\n")) for column in columns)
    others_pt = min(_LETTER_PT * letters + 6 * len(columns) + 6, _MOST_PT)
    first = rf"p{{\dimexpr\columnwidth-{others_pt:.0f}pt}}"
    head, *body = (r"\raggedright " + " & ".join(map(escaped, row)) + r" \\" for row in (headings, *rows))
    opening = rf"{{\footnotesize\setlength{{\tabcolsep}}{{3pt}}\begin{{tabular}}{{{first}{'r' * len(columns)}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}}"])


def _need_of(letter: str) -> str | None:
    if not (encoded := escaped(letter)).isascii():
        return "XeLaTeX or LuaLaTeX with a suitable font"
    commands = [each for each in re.findall(r"\\([a-zA-Z]+|.)", encoded) if not _BUILT_IN.fullmatch(each)]
    if not commands:
        return None
    if commands[0].lower().startswith("cyr"):
        return r"\usepackage[T2A]{fontenc}"
    if _IN_T1.fullmatch(commands[0]):
        return r"\usepackage[T1]{fontenc}"
    return rf"the command \{commands[0]} (most symbols come with \usepackage{{amssymb}})"


def needs(text: str) -> str:
    """Return what the letters of the text need beyond a bare article, in words, or "" if they need nothing."""
    letters: dict[str, str] = {}
    for letter in dict.fromkeys(text.replace("\n", "")):
        if need := _need_of(letter):
            letters[need] = letters.get(need, "") + letter
    return "; ".join(f"{need} for {which}" for need, which in letters.items())
