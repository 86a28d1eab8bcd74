"""Pieces of a self-contained HTML page. Every function here escapes the text that it is given."""

import base64
import io
import warnings
from collections.abc import Iterable, Sequence
from html import escape

import matplotlib
from matplotlib.figure import Figure

SIGNATURE = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="Motefield">\n'

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2126; background: #fff;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { margin-bottom: .75rem; }
h2 { margin: 2.25rem 0 .25rem; font-size: 1.25rem; }
img { width: 100%; }
pre { background: #f4f5f7; padding: .75rem; white-space: pre-wrap; font-size: .85rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .5rem; border-bottom: 1px solid #dde0e4; text-align: right; }
th:first-child, td:first-child { text-align: left; }
summary { cursor: pointer; font-weight: 600; margin: .75rem 0; }
.verdict { border-left: .5rem solid; padding: .5rem 1rem; }
.verdict p { margin: .25rem 0; }
.verdict p:first-child { font-size: 1.15rem; font-weight: 600; }
.agrees { border-color: #0072b2; background: #e8f3fa; }
.disagrees { border-color: #d55e00; background: #fcece0; }
.unchecked { border-color: #6b7280; background: #f1f2f4; }
"""


def document(title: str, body: Iterable[str]) -> str:
    return (
        f'{SIGNATURE}<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n"
        + "\n".join(body)
        + "\n</html>\n"
    )


def verdict_box(outcome: str, lines: Iterable[str]) -> str:
    return f'<div class="verdict {escape(outcome)}">{"".join(map(paragraph, lines))}</div>'


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def chart(title: str, caption: str, figure: Figure) -> str:
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figure.savefig(svg, format="svg", bbox_inches="tight", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return f'<h2>{escape(title)}</h2>{paragraph(caption)}<img alt="Chart: {escape(title)}" src="{source}">'


def folded_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    return _folded(title, f"<table>{row('th', header)}{''.join(row('td', cells) for cells in rows)}</table>")


def folded_text(title: str, lines: Iterable[str]) -> str:
    return _folded(title, "<pre>" + escape("\n".join(lines)) + "</pre>")


def _folded(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"
