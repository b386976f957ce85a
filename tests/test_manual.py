"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from wtsim.cli.main import build_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    """Blocks run in order in one folder: Python, `wtsim` commands, and files that name themselves.

    Commands that take minutes or need a cluster stand in `console` blocks, whose flags are only parsed.
    """
    monkeypatch.chdir(tmp_path)
    for folder in ("decoders", "circuits"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    names = {"__name__": "__main__"}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
        if named := re.match(r"(?:#|//) (\S+\.\w+)\n", block):
            Path(named[1]).write_text(block)
        elif language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "console":
            for command in re.findall(r"^wtsim ([^#\n]*)", block, re.M):
                assert build_parser().parse_args(shlex.split(command)).handler
        elif language == "sh":
            pattern = r"^(?:wtsim|python3 launch.py(?! test| lint)) ([^#\n]*)(# exits 1)?"
            for command, fails in re.findall(pattern, block.replace("\\\n", ""), re.M):
                command, _, target = command.partition(" > ")
                status, out, err = cli(command)
                assert status == bool(fails), (command, err)
                if target:
                    Path(target.strip()).write_text(out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readmes_first_command_prints_what_it_shows(cli):
    text = (ROOT / "README.md").read_text()
    command, shown = re.search(r"^python3 launch.py (run .*?)$.*?^```text\n(.*?)^```", text, re.M | re.S).groups()
    printed = " ".join(cli(command)[1].split())
    for line in shown.replace("...\n", "").splitlines():
        assert " ".join(line.split()) in printed


def test_the_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["page"]()
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == page, "Run python docs/make_reference.py"
