"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    """Blocks run in order in one folder: Python, `wtsim` commands, and files that name themselves."""
    monkeypatch.chdir(tmp_path)
    for folder in ("decoders", "circuits"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    names = {"__name__": "example"}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif named := re.match(r"# (\S+\.\w+)\n", block):
            Path(named[1]).write_text(block)
        elif language == "sh":
            for command in re.findall(
                r"^(?:wtsim|python3 launch.py(?! test)) ([^#\n]*)", block.replace("\\\n", ""), re.M
            ):
                command, _, target = command.partition(" > ")
                status, out, err = cli(command)
                assert status == 0, (command, err)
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
