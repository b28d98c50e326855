"""The typed keywords, and the progress bar."""

import functools
import re
import runpy
import subprocess
import sys
import typing
from pathlib import Path

import pytest

cs = pytest.importorskip("conestream")
pytestmark = pytest.mark.filterwarnings("error")

ROOT = Path(__file__).resolve().parents[2]
JOB = {"size": 16, "spacing": 3, "backend": "cpu"}


def test_the_generated_options_are_up_to_date():
    for file, source in runpy.run_path(ROOT / ".ci/write_options.py")["sources"]().items():
        assert file.read_text() == source, "run: build/venv/bin/python .ci/write_options.py"


def test_each_function_is_typed_with_the_options_that_it_takes(views, circle):
    def is_known(call, name):
        # The core refuses the first unknown name, in alphabetical order.
        with pytest.raises(cs.InputError, match="Unknown option") as raised:
            call(**{name: "1", "zzz": 1})
        return "zzz" in str(raised.value)

    names = {row[0].replace("-", "_") for row in cs._core.option_rows()} - {"geometry"}
    for function, arguments, known_only_to_be_refused in [
        (cs.reconstruct, (views, circle), set()),
        (cs.project, (cs.Volume(views, 1), circle, (4, 4)), {"detector_radius"}),
        (
            cs.Reconstructor.__init__,
            (object.__new__(cs.Reconstructor), circle, (4, 4)),
            {"calibrate"},
        ),
    ]:
        (options,) = typing.get_args(typing.get_type_hints(function)["options"])
        known = {name for name in names if is_known(functools.partial(function, *arguments), name)}
        assert set(options.__annotations__) == known - known_only_to_be_refused


CALLS = """
import pathlib
import numpy as np
import conestream as cs

views, circle = np.zeros((2, 3, 4)), cs.Geometry.circle(parallel=True, pixel=1)
volume = cs.reconstruct(views, circle, size=(4, 5, 6), spacing=np.float32(2), origin=np.zeros(3), tv=None)
cs.reconstruct(views, circle, method="sart", allow_negative=True, flat=views, dark=pathlib.Path("dark"))
cs.reconstruct(views, circle, axis_column="auto", i0=4e4, pack=4, memory="8G", progress=True)
cs.project(volume, circle, (3, 4), water=0.02, backend="cpu", progress=print)
cs.Reconstructor(circle, (3, 4), filter="hann", roi=[0, 1, 0, 1, 0, 1.5])
cs.reconstruct(views, circle, filtr="hann")  # call-arg
cs.reconstruct(views, circle, filter="sharp")  # arg-type
cs.reconstruct(views, circle, size=2.5)  # arg-type
cs.reconstruct(views, circle, fast="yes")  # arg-type
cs.project(volume, circle, (3, 4), filter="hann")  # call-arg
cs.Reconstructor(circle, (3, 4), iterations=3)  # call-arg
"""


def test_mypy_accepts_good_calls_and_rejects_bad_keywords(monkeypatch):
    Path("calls.py").write_text(CALLS)
    monkeypatch.setenv("MYPYPATH", str(ROOT / "python"))
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "calls.py"]
    report = subprocess.run(command, capture_output=True, text=True).stdout
    found = re.findall(r"^calls.py:(\d+): error: .*\[(.*)\]$", report, re.MULTILINE)
    lines = enumerate(CALLS.splitlines(), 1)
    assert found == [(str(number), line.split("# ")[1]) for number, line in lines if "#" in line], report


def test_text_serves_for_any_option(views, circle):
    typed = cs.reconstruct(views, circle, antialias=True, **JOB)
    texts = cs.reconstruct(views, circle, antialias="true", size="16,16,16", spacing=b"3", backend="cpu")
    assert (typed.array == texts.array).all()


@pytest.mark.parametrize("has_tqdm", [True, False])
def test_progress_bar_is_shown_and_ends_its_line_after_an_error(views, circle, has_tqdm, capsys, monkeypatch):
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    cs.reconstruct(views, circle, progress=True, **JOB)
    shown = capsys.readouterr().err
    assert re.search(r"100%\|.*\| 60/60.*\n$", shown) and ("it/s" in shown) == has_tqdm

    with pytest.raises(KeyboardInterrupt), cs._messages.reporting(cs._messages.Messages(), True) as report:
        report(1, 4)
        raise KeyboardInterrupt
    assert re.search(r" 1/4.*\n$", capsys.readouterr().err)

    cs.reconstruct(views, circle, progress=False, **JOB)
    assert capsys.readouterr().err == ""
    with pytest.raises(TypeError, match="progress: expected"):
        cs.reconstruct(views, circle, progress="bar", **JOB)
