"""The manual's commands run, or at least name options that exist, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
pytestmark = pytest.mark.native


def commands_in(text):
    lines = re.findall(
        r"^ *(?:\$ )?(?:mpirun -n \d+ )?conestream (.*)$", text.replace("\\\n", ""), re.MULTILINE
    )
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def runnable(page):
    return commands_in("".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)))


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name)
def test_sh_blocks_run(run, page):
    for words in runnable(page):
        run(*words)
        if "-o" in words:
            assert Path(words[words.index("-o") + 1]).stat().st_size > 0


@each_page
def test_examples_use_options_that_exist(run, page):
    blocks = re.findall(r"```(?:sh|console|bash)\n(.*?)```", page.read_text(), re.DOTALL)
    for command, *words in commands_in("".join(blocks)):
        known = re.findall(r"-[-\w]+", run(command, "--help").stdout)
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= set(known)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)$", file.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
