"""Words the core's messages, which name flags, for callers who give keywords."""

import os
import re
import threading

from . import _core

# Each option's value as the help shows it, such as "N|auto"; empty for a switch.
_VALUES = {name: value for name, value, _, _ in _core.option_rows()}
# Keywords of render_slice and Phantom.project, whose flags belong to other commands' tables.
_VALUES |= dict.fromkeys(["plane", "camera", "image-size", "photons", "seed"], "N")

_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?(?:e[-+]?\d+)?|nan|inf)"
_NUMBERS = rf"{_NUMBER}(?:,{_NUMBER})*"
_WORD_END = r"(?=[.,;:?)]*(?:\s|$))"
_FLAG = re.compile(rf"(?<![^\s(])(?:--(?P<name>[a-z][-a-z0-9]*)|-g(?: FILE)?)(?:(?==)|{_WORD_END})")
_UNKNOWN = re.compile(r"Unknown option --(.+?)\.(?= Did you mean|$)")
_REFUSED_VALUE = re.compile(r" (.*?)(?=: expected )", re.DOTALL)
# Numbers, a size such as 8G, or what stands for a value, such as PER_MM.
_PLAIN_VALUE = re.compile(rf"[ =]((?:{_NUMBER}[KMGT]?|[A-Z][A-Z_]*\d?(?![a-z]))(?:,[-+.\w]*\w)*){_WORD_END}")


class _Given(threading.local):
    def __init__(self) -> None:
        self.texts: set[str] = set()
        self.scan_in_files = False


_given = _Given()


def keep_as_given(text: str) -> None:
    """This thread's messages may quote `text`, which is the user's, until its next call begins."""
    if _FLAG.search(text):
        _given.texts.add(text)


def begin_call(*, scan_in_files: bool) -> None:
    """A scan in files takes its geometry's file as a keyword, and arrays take a Geometry."""
    _given.texts.clear()
    _given.scan_in_files = scan_in_files


def in_keywords(message: str) -> str:
    """`--axis-column` becomes `axis_column`, and `--method sart` becomes `method="sart"`."""
    if unknown := _UNKNOWN.match(message):
        return f"Unknown option `{keyword(unknown[1])}`.{in_keywords(message[unknown.end() :])}"
    result, position = "", 0
    for flag in _FLAG.finditer(message):
        if flag.start() < position or _is_quoted(message, flag):
            continue
        if flag["name"] is None:
            words, end = "geometry=FILE" if _given.scan_in_files else "`Geometry.from_file`", flag.end()
        elif flag["name"] in _VALUES:
            words, end = _with_value(message, flag)
        else:
            continue
        result += message[position : flag.start()] + words
        position = end
    return result + message[position:]


def keyword(name: str) -> str:
    return name.replace("-", "_")


def _with_value(message: str, flag: re.Match[str]) -> tuple[str, int]:
    """The keyword with the value that follows the flag, if one does, and where that ends."""
    name, takes = keyword(flag["name"]), _VALUES[flag["name"]]
    if flag.start() == 0 and (refused := _REFUSED_VALUE.match(message, flag.end())):
        return f"{name}={_literal(refused[1])}", refused.end()
    if choices := "|".join(word for word in takes.split("|") if word.islower()):
        listed = re.compile(rf" ((?:{choices})(?:(?:, | or )(?:{choices}))*){_WORD_END}")
        if chosen := listed.match(message, flag.end()):
            return name + "=" + re.sub(rf"(?<!\S)({choices})(?![^,\s])", r'"\1"', chosen[1]), chosen.end()
    if takes and (plain := _PLAIN_VALUE.match(message, flag.end())):
        return f"{name}={_literal(plain[1], stands_in=name != 'raw')}", plain.end()
    return f"`{name}`", flag.end()


def _literal(value: str, stands_in: bool = False) -> str:
    if re.fullmatch(_NUMBERS, value) or (stands_in and re.fullmatch(r"(?:[-+.\d]+,)*[A-Z][A-Z_\d,]*", value)):
        return f"({value.replace(',', ', ')})" if "," in value else value
    return {"true": "True", "false": "False"}.get(value, f'"{value}"')


def _is_quoted(message: str, flag: re.Match[str]) -> bool:
    """Whether it is part of a command line, of quoted or given text, or of the name of a file."""
    spans = [quote.span() for quote in re.finditer(r'`[^`]*`|"[^"]*"', message)]
    for text in _given.texts:
        spans += [found.span() for found in re.finditer(re.escape(text), message)]
    if any(start <= flag.start() and flag.end() <= end for start, end in spans):
        return True
    # The core finds files in folders too. A name begins a message or holds a slash.
    before = message[: flag.start()]
    starts = {0, *(word.start() for word in re.finditer(r"[^\s(]*/", before))}
    ends = [flag.end() + gap.start() for gap in re.finditer(r"[.,;:)\s]|$", message[flag.end() :])]
    return any(os.path.lexists(message[start:end]) for start in starts for end in ends)
