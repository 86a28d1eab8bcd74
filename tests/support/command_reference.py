"""python -m tests.support.command_reference: writes docs/commands.md from the commands' own help."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from typer import Context
from typer.main import get_command

from motefield.cli import app

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
_DOUBLED_MARKS = re.compile(r"[{}]|(\[|\]|\.\.\.)(?=\}?\1)")  # as in typer's "{RUN...}..." and "[[SITE]]"
_HEAD = """# Commands

`make docs` writes this page from the commands' help. Exit codes: 0 done, or agrees; 1 failed, disagrees,
or has findings; 2 bad input; 3 nothing disagrees, but `verify` could not check everything.
"""


def page_text() -> str:
    return "\n".join([_HEAD, *_sections(get_command(app), ["motefield"])])


def _sections(group: Any, path: list[str]) -> Iterator[str]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _sections(command, [*path, name])
            continue
        context = Context(command)
        usage = [_DOUBLED_MARKS.sub("", piece) for piece in command.collect_usage_pieces(context)]
        options = [one.get_help_record(context) for one in command.params if one.param_type_name == "option"]
        yield f"## {' '.join([*path[1:], name])}\n"
        yield f"    {' '.join([*path, name, *usage])}\n"
        yield " ".join(command.help.split()) + "\n"
        if options:
            yield "".join(f"- `{names}`: {' '.join(text.split())}\n" for names, text in options)


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8", newline="\n")
