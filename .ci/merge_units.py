"""merge_units.py BUILD OUT: writes OUT/compile_commands.json with a unity build's units joined into two.

clang-tidy spends most of its time in library headers, and does so again for every unit.
Prints the units to check, the longest first.
"""

import json
import re
import shlex
import sys
from pathlib import Path


def compiler_words(command: str) -> list[str]:
    """Without the files, and without GCC's precompiled header, which Clang cannot read."""
    command = re.sub(r" -include .*cmake_pch\.hxx\"?| -o .*", "", command)
    return shlex.split(command.replace("-isystem ", "-isystem"))


def main(build: Path, out: Path) -> None:
    sources, tests = out / "sources.cpp", out / "tests.cpp"
    words: dict[Path, list[str]] = {sources: [], tests: []}
    # dirent.h must precede NIfTI's header, which makes DT_UNKNOWN a number.
    texts = {sources: "#include <dirent.h>\n", tests: ""}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        unit = Path(entry["file"])
        if unit.name.startswith("cmake_pch"):
            continue
        if unit.parent.name == "Unity" and unit.parents[1].name != "embed_example.dir":
            unit = tests if "test" in unit.parents[1].name else sources
            texts[unit] += f'#include "{entry["file"]}"\n'
        words.setdefault(unit, []).extend(compiler_words(entry["command"]))

    out.mkdir(exist_ok=True)
    for unit, text in texts.items():
        unit.write_text(text)
    commands = [
        {"directory": str(out), "file": str(unit), "arguments": [*dict.fromkeys(given), "-c", str(unit)]}
        for unit, given in words.items()
    ]
    (out / "compile_commands.json").write_text(json.dumps(commands))
    print(*words, sep="\n")


if __name__ == "__main__":
    main(*(Path(argument).resolve() for argument in sys.argv[1:]))
