"""Writes the typed options of the Python module and the C++ header from the option table.

Run it after changing an option, with the Python that the module was built for: write_options.py [BUILD]
"""

import sys
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WIDTH = 110
NOTICE = "Written by .ci/write_options.py from src/options/option_table.cpp."

# What stands for a value in the help, and its type in _option_types.py.
KINDS = {
    **dict.fromkeys(["N", "WIDTH"], ["Integer"]),
    **dict.fromkeys("MM DEG C R P COUNTS LEVEL THRESHOLD SHARE FACTOR STRENGTH PER_MM".split(), ["Number"]),
    **dict.fromkeys("X,Y,Z LO,HI C0,C1,... X0,X1,Y0,Y1,Z0,Z1 DELTA/BETA,KEV[,MM]".split(), ["Numbers"]),
    **dict.fromkeys(["FILE", "DIR", "PATH", "VOLUME"], ["Path"]),
    **dict.fromkeys(["SIZE", "COLUMNS,ROWS,TYPE[,big][,HEADER_BYTES]"], ["str"]),
    "": ["Switch"],
    "C0,C1,R0,R1": ["Integers"],
    "MM[,MM]": ["Number", "Numbers"],
}


@dataclass(frozen=True)
class Row:
    name: str
    value: str
    help: str
    group: str

    @property
    def keyword(self) -> str:
        return self.name.replace("-", "_")

    @property
    def words(self) -> list[str]:
        return [word for word in self.value.split("|") if word.islower() or word.isdigit()]

    @property
    def kinds(self) -> list[str]:
        forms = [form for form in self.value.split("|") if form not in self.words]
        if unknown := set(forms) - set(KINDS):
            sys.exit(f"--{self.name} takes {unknown.pop()}. Give that a type in KINDS in {__file__}.")
        kinds = [kind for form in forms for kind in KINDS[form]]
        # A list beside one whole number is of whole numbers.
        return [kind.replace("Number", "Integer") for kind in kinds] if "Integer" in kinds else kinds

    @property
    def description(self) -> str:
        """The help, after the value's form where that tells a unit or an order."""
        forms = [form for form in self.value.split("|") if form not in [*self.words, "N", ""]]
        return f"{' or '.join(forms)}: {self.help}." if forms else f"{self.help}."


# The groups that each function takes, and the options that it takes or lacks besides.
SCAN = ["Geometry", "Volume", "Input", "Filter", "Engine", "Early kill"]
TAKEN_BY: dict[str, Callable[[Row], bool]] = {
    "reconstruct": lambda row: row.group in [*SCAN, "Calibration", "Method", "Emission"],
    "Reconstructor": lambda row: row.group in [*SCAN, "Stream"] or row.name == "method",
    "project": lambda row: (
        row.group in ["Geometry", "Engine", "Emission", "Simulation"] and row.name != "fast"
    ),
}


def python_key(row: Row, in_keywords: Callable[[str], str]) -> str:
    words = [word if word.isdigit() else f'"{word}"' for word in row.words]
    types = row.kinds + [f"Literal[{', '.join(words)}]"] * bool(words)
    description = in_keywords(row.description)
    if row.name in ("flat", "dark"):
        types.append("ArrayLike")
        description += " Or one frame, or a stack of them."
    lines = textwrap.wrap(f'"""{description}"""', WIDTH - 7)
    return f"    {row.keyword}: {' | '.join(types)} | None\n" + "".join(f"    {line}\n" for line in lines)


def python_source(rows: list[Row], in_keywords: Callable[[str], str]) -> str:
    def typed_dict(name: str, bases: list[str], purpose: str, own: list[Row]) -> str:
        arguments = [*bases, "total=False"]
        head = f"class {name}({', '.join(arguments)}):"
        if len(head) > WIDTH:
            head = f"class {name}(\n" + "".join(f"    {argument},\n" for argument in arguments) + "):"
        keys = "".join(python_key(row, in_keywords) for row in own)
        return f'\n\n{head}\n    """{purpose}"""\n' + "\n" * bool(keys) + keys

    def class_name(words: str) -> str:
        return words.title().replace(" ", "") + "Options"

    # The functions have a parameter of this name.
    rows = [row for row in rows if row.name != "geometry"]
    groups = {row.group: [other for other in rows if other.group == row.group] for row in rows}
    text = f'''"""The keyword options. None leaves one unset.

{NOTICE}
"""

from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._option_types import Integer, Integers, Number, Numbers, Path, Switch
'''
    for group, members in groups.items():
        text += typed_dict(class_name(group), ["TypedDict"], f"The {group} group.", members)
    for function, takes in TAKEN_BY.items():
        whole = [group for group, members in groups.items() if all(map(takes, members))]
        rest = [row for row in rows if takes(row) and row.group not in whole]
        bases = [class_name(group) for group in whole]
        text += typed_dict(class_name(function), bases, f"What `{function}` takes.", rest)
    return text


CPP_TYPES = {
    "Switch": "bool",
    "Integer": "int",
    "Number": "double",
    "Integers": "std::vector<int>",
    "Numbers": "std::vector<double>",
    "Path": "std::filesystem::path",
    "str": "std::string",
}
# Words that C++ has taken.
CPP_NAMES = {"auto": "automatic", "short": "short_scan"}


def cpp_source(rows: list[Row], in_keywords: Callable[[str], str]) -> str:
    def wrapped(text: str, first: str, later: str) -> str:
        return (
            textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
            + "\n"
        )

    choices = members = settings = group = ""
    for row in rows:
        # The library runs FDK alone, and never sees the whole scan at once.
        if not TAKEN_BY["Reconstructor"](row) or row.name in ("method", "rings"):
            continue
        types = [CPP_TYPES[kind] for kind in row.kinds] + ["int"] * any(map(str.isdigit, row.words))
        if words := [word for word in row.words if not word.isdigit()]:
            types.append(row.name.title().replace("-", ""))
            names = ", ".join(CPP_NAMES.get(word, word.replace("-", "_")) for word in words)
            texts = ", ".join(f'"{word}"' for word in words)
            choices += f"  enum class {types[-1]} {{ {names} }};\n"
            choices += wrapped(
                f"friend auto words_of({types[-1]}) {{ return std::array{{{texts}}}; }}", "  ", "      "
            )
        if row.group != group:
            group = row.group
            members += f"\n  // {group}\n"
        members += wrapped(in_keywords(row.description), "  /// ", "  /// ")
        members += f"  OptionValue<{', '.join(types)}> {row.keyword}{{}};\n"
        settings += f'    {row.keyword}.add_to(texts, "{row.name}");\n'
    return f"""// {NOTICE}
// clang-format off
#pragma once

#include <array>

#include "conestream/option_value.hpp"

namespace conestream {{

/// ScanSetup::options, with names and types that the compiler checks. What is not set keeps its default.
/// It converts in this header, so the library's binary interface does not depend on it.
struct ScanOptions {{
{choices}{members}
  operator std::map<std::string, std::string>() const {{
    std::map<std::string, std::string> texts;
{settings}    return texts;
  }}
}};

}}  // namespace conestream
"""


def sources() -> dict[Path, str]:
    """What each file should hold, by the module that is imported."""
    from conestream._core import option_rows
    from conestream._keywords import in_keywords

    rows = [Row(*row) for row in option_rows()]
    # Apart from the geometry, which serves where there are no views.
    rows = [replace(row, group="Calibration") if row.name == "calibrate" else row for row in rows]
    return {
        ROOT / "python/conestream/_options.py": python_source(rows, in_keywords),
        ROOT / "include/conestream/scan_options.hpp": cpp_source(rows, in_keywords),
    }


if __name__ == "__main__":
    sys.path.insert(0, str(Path(sys.argv[1] if sys.argv[1:] else ROOT / "build/release") / "python"))
    for file, source in sources().items():
        file.write_text(source)
