"""A build on a distribution that is too old, as Ubuntu 22.04 is, must say exactly why it stops."""

import re
import subprocess
import sys
from pathlib import Path

from debian_system import DebianSystem
from trial import call

# From Debian 11's list of packages. Its cppzmq is a header in libzmq3-dev.
UNMET = {
    "GCC: found 10.2.1, need 11 or later (g++)",
    "fmt: found 7.1.3, need 9.0 or later (libfmt-dev)",
    "Highway: not found, need 1.0 or later (libhwy-dev)",
    "CLI11: not found, need 2.1 or later (libcli11-dev)",
    "libtiff: found 4.2.0, need 4.5 or later (libtiff-dev)",
    "toml++: not found, need 3.3 or later (libtomlplusplus-dev)",
    "cppzmq: found 4.7.0, need 4.7.1 or later (cppzmq-dev)",
    "Dear ImGui: found 1.81, need 1.86 or later (libimgui-dev)",
}


def failure_of(*command: object) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode == 0:
        sys.exit("The build should have stopped.")
    return done.stderr


def check_old(systems: Path, mirror: str | None) -> None:
    env = DebianSystem(systems / "old", "bullseye", "python3", mirror, [Path.cwd()]).program("/usr/bin/env")
    call("git", "clone", "source", "old")
    # This machine's compiler and ccache are not in there.
    bare_env = [env, "-u", "CXX", "-u", "CMAKE_CXX_COMPILER_LAUNCHER"]
    said = failure_of(*bare_env, "old/run", "build")
    if "CMake: found 3.18.4, need 3.22" not in said or not re.search("does not offer.*libhwy-dev", said):
        sys.exit(f"{said}\nThat does not name CMake and the packages that apt lacks.")

    call(sys.executable, *"-m pip install --target old-cmake cmake==3.22.*".split())
    search = f"PATH={Path.cwd()}/old-cmake/cmake/data/bin:/usr/bin:/bin"
    said = failure_of(*bare_env, search, "old/run", "build")
    if said.count("CMake Error") != 1 or set(re.findall(r"^    (\S.*\))$", said, re.MULTILINE)) != UNMET:
        sys.exit(f"{said}\nThat is not one message that lists {UNMET}.")
    print(f"old: one message names the {len(UNMET)} that are missing or too old", flush=True)
