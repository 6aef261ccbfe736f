"""TOML as people save it. What is unambiguous is mended; the rest gets its line and a way to fix it."""

import re
import tomllib
from typing import Any

from neascreen._hints import unit_hint
from neascreen._text import decode_text
from neascreen.errors import InputError

# What word processors, web pages and PDF viewers put in place of plain quotes, spaces and minus signs.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013\u2011", "-")
    | {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # the full-width forms of Asian keyboards
    | dict.fromkeys("\u200b\ufeff\u00ad")
)
_WINDOWS_PATH = re.compile(r'(=\s*)"((?:[A-Za-z]:|\.{1,2})\\(?!\\)[^"\'\n]*)"')
_CODE_FENCE = re.compile(r"^[ \t]*```\w*[ \t]*$", re.MULTILINE)  # around text copied from a web page
_DATE = r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[A-Za-z]{3,9}\.? \d\d?,? \d{4}"
_BARE_DATE = re.compile(rf"^([^#=]+=\s*)((?:{_DATE})[^#\"']*?)(\s*(?:#.*)?)$")
_HINTS = (
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no separators, as in 1234.5"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side, as in 0.5"),
    (
        r"=\s*-?[\d.]+\s*(?![eE][-+]?\d)[A-Za-z%\u00b0]",
        "write the number alone, in the unit that ends the key's name; a share is a fraction, as in 0.9",
    ),
    (r'=\s*"[^"]*\\', "put a path with backslashes in single quotes"),
    (r"=\s*[A-Za-z./~]", 'put text in quotes, as in power = "solar"'),
    (r"=\s*(#.*)?$", "give a value, or remove the line"),
    (r"^\s*[\w.]+\s*:", "write key = value"),
    (r"^\s*(;|//|%)", "start a comment with #"),
)


def parse_toml(data: bytes, what: str) -> dict[str, Any]:
    """Parse a settings file, mending what is unambiguous. `what` names the file in errors."""
    # In double quotes, the \n of C:\new.csv would be a line break.
    text = _WINDOWS_PATH.sub(r"\1'\2'", decode_text(data, what))
    lines = _CODE_FENCE.sub("", text).split("\n")
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            cause, _, place = str(error).partition(" (at ")
        number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1]
        # Only a line that failed is mended. Dates go on as text, to the one reader of dates.
        mended = line.translate(_TYPOGRAPHY)
        if mended == line and "overwrite" not in cause:
            mended = _BARE_DATE.sub(r'\1"\2"\3', line)
        if mended == line:
            raise InputError(f"{what}, line {number}: {_explain(cause, line)}")
        lines[number - 1] = mended


def _explain(cause: str, line: str) -> str:
    shown = line.strip()[:100]
    if "overwrite" in cause or "twice" in cause:
        return f"'{shown}' repeats an earlier key or section"
    key, _, value = line.partition("#")[0].partition("=")
    if hint := unit_hint(key.strip().lower().replace("-", "_").rpartition(".")[2], value):
        return f"cannot read '{shown}'; {hint}"
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), cause[0].lower() + cause[1:])
    return f"cannot read '{shown}'; {hint}" if shown else hint


def parse_value(text: str) -> Any:
    """Parse a value from the command line, where text needs no quotes."""
    try:
        values = tomllib.loads(f"value = {text}")
    except tomllib.TOMLDecodeError:
        return text.strip()
    return values["value"] if len(values) == 1 and not re.match(r"[^\"'\[]*#", text) else text.strip()
