"""The manual's example runs, and its links lead somewhere."""

import re
from pathlib import Path

from tests.support import command_reference

ROOT = Path(__file__).parents[2]


def test_the_worked_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL)[1], {})
    errors_m = re.findall(r"loss: agrees, and D is (\S+) m off", capsys.readouterr().out)
    assert len(errors_m) == 2 and max(map(float, errors_m)) <= 0.2


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_within_the_repository_has_its_target():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, file, anchor)


def test_the_command_reference_has_every_command_and_option():
    """Names only, since the layout of help differs between versions of typer. `make docs` mends it."""
    written, due = (
        set(re.findall(r"## .*|--[a-z-]+", text))
        for text in (command_reference.PAGE.read_text("utf-8"), command_reference.page_text())
    )
    assert written == due
