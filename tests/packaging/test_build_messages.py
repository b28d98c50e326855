"""What a build says when it cannot go on. check.py does the same with libraries that are really old."""

import os
import re
import runpy
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
write_notices = runpy.run_path(ROOT / "cmake/wheel/notices.py")["write_notices"]


def test_one_message_lists_all_that_is_missing_or_too_old(tmp_path):
    (tmp_path / "tiffvers.h").write_text('#define TIFFLIB_VERSION_STR "LIBTIFF, Version 4.3.0\\nCopyright"\n')
    (tmp_path / "imgui.pc").write_text("Name: imgui\nDescription: old\nVersion: 1.81\n")
    numbers = {"MAJOR": 4, "MINOR": 6, "PATCH": 0}
    (tmp_path / "zmq.hpp").write_text(
        "".join(f"#define CPPZMQ_VERSION_{k} {n}\n" for k, n in numbers.items())
    )
    options = [f"-D{name}_INCLUDE_DIR={tmp_path}" for name in ("TIFF", "CPPZMQ")]
    options.append("-DCMAKE_DISABLE_FIND_PACKAGE_hwy=ON")
    done = subprocess.run(
        ["cmake", "-G", "Ninja", "-S", ROOT, "-B", tmp_path / "build", *options],
        env=os.environ | {"PKG_CONFIG_PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0
    assert done.stderr.count("CMake Error") == 1
    assert re.findall(r"^    (\S.*)$", done.stderr, re.MULTILINE) == [
        "Highway: not found, need 1.0 or later (libhwy-dev)",
        "libtiff: found 4.3.0, need 4.5 or later (libtiff-dev)",
        "cppzmq: found 4.6.0, need 4.7.1 or later (cppzmq-dev)",
        "Dear ImGui: found 1.81, need 1.86 or later (libimgui-dev)",
    ]


def test_a_file_without_a_licence_notice_stops_the_wheel(tmp_path):
    header = tmp_path / "library/include/library.h"
    header.parent.mkdir(parents=True)
    header.touch()
    with pytest.raises(SystemExit, match=re.escape(f"No licence notice was found for:\n  {header}\n")):
        write_notices([header], tmp_path / "notices")

    (tmp_path / "library/LICENSE").write_text("The terms")
    write_notices([header], tmp_path / "notices")
    assert (tmp_path / "notices/library/LICENSE").read_text() == "The terms"
