"""A shortlist as LaTeX and as Markdown. Users' text stays text in both."""

import re
import unicodedata

import polars as pl

from pipeline.outputs.columns import Column, as_text, text_widths

_ROWS_A_PAGE = 40
_CHARACTERS_A_LINE = 130
_PLAIN = re.compile(r"([A-Za-z0-9.]+([ -][A-Za-z0-9.]+)*)?")  # as nearly every cell is: nothing to escape
_TEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # after \\ they would be its arguments
    **{"ß": r"{\ss}", "ø": r"{\o}", "Ø": r"{\O}", "ł": r"{\l}", "Ł": r"{\L}"},
    **{"æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}", "Œ": r"{\OE}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r'\texttt{"}'},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\`{}", "²": "$^2$"},
    **{"\u02bb": "{`}", "\u2019": "{'}", "\u2013": "{--}"},
}
_COMBINING_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_COMBINING_MARKS, "`'^~=u.\"rHvc", strict=True))
_OPENING = r"""% Compile this file alone, or \input it in a document that loads booktabs.
\makeatletter
\ifx\@onlypreamble\@notprerr \makeatother \def\shortlistend{}
\else \makeatother \def\shortlistend{\end{document}}
\documentclass{article}\usepackage{booktabs,graphicx}\usepackage[a4paper,margin=15mm]{geometry}
\begin{document}
\fi
% The largest type that fits the line. With graphicx, a table that is still too wide is scaled.
\long\def\shortlistfit#1{\setlength{\tabcolsep}{4pt}\sbox0{\small#1}%
\ifdim\wd0>\linewidth\setlength{\tabcolsep}{2pt}\sbox0{\scriptsize#1}\fi
\ifdim\wd0>\linewidth\sbox0{\tiny#1}\fi
\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi
\usebox0}
"""


def _one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def _tex_character(character: str) -> str:
    if character in _TEX or character.isascii():
        return _TEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # pdfLaTeX's own fonts lack it


def _tex(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    return "".join(map(_tex_character, unicodedata.normalize("NFC", _one_line(text)))).replace("--", "-{}-")


def _tex_label(column: Column) -> str:
    return f"${column.label}$" if len(column.label) == 1 else column.label.replace("Delta-v", r"$\Delta v$")


def _tex_cell(cell: str, column: Column) -> str:
    return cell.replace("-", "$-$") if column.digits else _tex(cell)


def _column_groups(columns: list[Column], rows: list[list[str]]) -> list[list[int]]:
    """Group as many columns as fit a page. Each further group starts with the target's again."""
    widths = [width + 1 for width in text_widths(columns, rows)]
    repeated = [at for at, column in enumerate(columns) if column.name == "designation"]
    groups: list[list[int]] = [[]]
    for at, width in enumerate(widths):
        if groups[-1] and width + sum(widths[other] for other in groups[-1]) > _CHARACTERS_A_LINE:
            groups.append([other for other in repeated if other != at])
        groups[-1].append(at)
    return groups


def _tabular(columns: list[Column], rows: list[list[str]]) -> list[str]:
    return [
        r"\shortlistfit{\begin{tabular}{"
        + "".join("r" if column.digits else "l" for column in columns)
        + "}",
        r"\toprule",
        " & ".join(map(_tex_label, columns)) + r" \\",
        " & ".join(f"({_tex(column.unit)})" if column.unit else "" for column in columns) + r" \\",
        r"\midrule",
        *(" & ".join(map(_tex_cell, row, columns)) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}}",
    ]


def as_latex(table: pl.DataFrame, footnote: str = "") -> bytes:
    columns, rows = as_text(table)
    lines = [_OPENING]
    for group in _column_groups(columns, rows):
        for first in range(0, max(len(rows), 1), _ROWS_A_PAGE):
            cells = [[row[at] for at in group] for row in rows[first : first + _ROWS_A_PAGE]]
            lines += [r"\begin{center}", *_tabular([columns[at] for at in group], cells)]
            lines += [rf"\par\smallskip{{\footnotesize {_tex(footnote)}}}"] if footnote else []
            lines += [r"\end{center}", ""]
    return "\n".join([*lines, "\\shortlistend\n"]).encode()


def markdown_text(text: str) -> str:
    if _PLAIN.fullmatch(text):
        return text
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_cell(cell: str, column: Column) -> str:
    return cell if column.digits else markdown_text(cell)


def as_markdown(table: pl.DataFrame, footnote: str = "") -> bytes:
    columns, rows = as_text(table)
    lines = [
        [column.heading for column in columns],
        ["--:" if column.digits else ":--" for column in columns],
        *(map(_markdown_cell, row, columns) for row in rows),
    ]
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return (f"{text}\n{markdown_text(footnote)}\n" if footnote else text).encode()
