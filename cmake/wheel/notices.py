"""Gathers the licence notices of other people's files from the packages that own them."""

import importlib.metadata
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

COMMON_LICENCES = Path("/usr/share/common-licenses")
PREFACE = """\
This wheel holds files of the packages below, or was compiled with their headers and archives. Each has a
folder here with its notice. common-licenses holds the texts that the notices refer to.

FFTW is under the GPL, so the wheel can be passed on only under the GPL's terms, which include offering the
source of conestream and of these packages. `apt-get source NAME=VERSION` fetches that of a Debian package.

"""


@dataclass(frozen=True, order=True)
class Owner:
    name: str
    source: str
    notices: tuple[Path, ...]


def debian_owners(files: set[Path]) -> dict[Path, Owner]:
    # dpkg may know a file by the name that it had before /lib became a link to /usr/lib.
    names = {name: file for file in files for name in (str(file), str(file).removeprefix("/usr"))}
    found = subprocess.run(["dpkg-query", "--search", *names], capture_output=True, text=True).stdout
    by_package = defaultdict(list)
    for package, name in re.findall(r"^([^\s,]+)(?:, \S+)*: (/.*)$", found, re.MULTILINE):
        by_package[package].append(names[name])
    owners = {}
    for package, owned in by_package.items():
        query = ["dpkg-query", "--show", "-f", "${Package} ${source:Package}=${source:Version}", package]
        name, source = subprocess.check_output(query, text=True).split()
        owner = Owner(name, f"Debian source {source}", (Path("/usr/share/doc", name, "copyright"),))
        owners |= dict.fromkeys(owned, owner)
    return owners


def other_owner(file: Path) -> Owner | None:
    """By the nearest folder above the file that has pip's record of it, or a licence."""
    for folder in file.parents[:-2]:
        for record in [*folder.glob("*.dist-info"), *folder.glob("dist-info/*.dist-info")]:
            package = importlib.metadata.Distribution.at(record)
            if f"{file.parent.name}/{file.name}," in (package.read_text("RECORD") or ""):
                notices = tuple(path for path in record.rglob("[Ll][Ii][Cc]*") if path.is_file())
                return Owner(package.name, f"Python package {package.name}=={package.version}", notices)
        if notices := tuple(path for name in ("LICEN*", "COPYING*", "EULA*") for path in folder.glob(name)):
            return Owner(folder.name, "installed by hand", notices)
    return None


def write_notices(used: Iterable[Path], folder: Path) -> None:
    """Stops if a file's owner is unknown, or has no notice."""
    files = {file.resolve() for file in used}
    owners: dict[Path, Owner | None] = {**debian_owners(files)}
    owners |= {file: other_owner(file) for file in files - owners.keys()}
    lacking = sorted(
        str(file)
        for file, owner in owners.items()
        if not (owner and owner.notices and all(notice.is_file() for notice in owner.notices))
    )
    if lacking:
        listing = "\n  ".join(lacking)
        sys.exit(
            f"No licence notice was found for:\n  {listing}\n"
            "Take them from a package that has its /usr/share/doc, or put a LICENSE in a folder above them."
        )
    index = PREFACE
    for owner in sorted(filter(None, set(owners.values()))):
        (folder / owner.name).mkdir(parents=True)
        for notice in owner.notices:
            shutil.copyfile(notice, folder / owner.name / notice.name)
        libraries = sorted(file.name for file in files if owners[file] == owner and ".so" in file.name)
        index += " ".join([f"{owner.name} ({owner.source})", *libraries]) + "\n"
    shutil.copytree(COMMON_LICENCES, folder / COMMON_LICENCES.name)
    (folder / "README.txt").write_text(index)
