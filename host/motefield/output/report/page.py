"""Pieces of a self-contained HTML page. Every function here escapes the text that it is given."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

from motefield.diagnosis.finding import Finding
from motefield.output.report.base_map import AERIAL_ID

SIGNATURE = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="Motefield">\n'

_PHONE = "(max-width: 640px)"
_DPI, _NARROW_DPI = 130, 260  # of an aerial picture; all else is drawn as vectors
_AERIAL_PNG = re.compile(rf'data:image/png;base64,([^"]+)(?=" id="{AERIAL_ID}")'.encode())

_STYLE = f"""
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1c2126; background: #fff;
       max-width: 56rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere; }}
h1 {{ margin-bottom: 0; line-height: 1.2; }}
h2 {{ margin: 2rem 0 .25rem; font-size: 1.25rem; }}
p, ol {{ margin: .5rem 0; }}
ol {{ padding-left: 1.5rem; }}
li + li {{ margin-top: .5rem; }}
img {{ width: 100%; display: block; }}
pre {{ background: #f4f5f7; padding: .75rem; white-space: pre-wrap; font-size: .85rem; }}
dl {{ display: grid; grid-template-columns: max-content 1fr; gap: .25rem 1rem; margin: .5rem 0; }}
dt {{ font-weight: 600; }}
dd {{ margin: 0; }}
table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }}
th, td {{ padding: .15rem .5rem; border-bottom: 1px solid #dde0e4; text-align: right;
         overflow-wrap: normal; }}
th:first-child, td:first-child {{ text-align: left; overflow-wrap: anywhere; }}
details {{ margin: .75rem 0; }}
summary {{ cursor: pointer; font-weight: 600; }}
.note {{ color: #59616b; font-size: .9rem; }}
.alerts, .findings, .verdict {{ border-left: .5rem solid #6b7280; background: #f1f2f4; padding: .5rem .75rem;
                               margin: 1rem 0; }}
.alerts h2, .findings h2, .alerts .note {{ margin: 0; }}
.alerts.some {{ border-color: #d55e00; background: #fcece0; }}
.findings li p {{ margin: 0; }}
.findings.some {{ border-color: #e69f00; background: #fdf3dc; }}
.verdict img {{ width: calc(100% + 1.5rem); margin-left: -.75rem; }}
.verdict.agrees summary {{ font-weight: 400; }}
.verdict.disagrees {{ border-color: #d55e00; background: #fcece0; }}
.verdict.disagrees summary {{ background: #a33f00; color: #fff; font-size: 1.15rem; padding: .75rem;
                             margin: -.5rem -.75rem; }}
.verdict.disagrees[open] summary {{ margin-bottom: .5rem; }}
@media {_PHONE} {{
  body {{ padding: 0 .6rem; }}
  h1 {{ font-size: 1.5rem; }}
  dl {{ display: block; }}
  dd {{ margin-bottom: .5rem; }}
  /* A row becomes a paragraph of labelled cells, so that no column is cut off. */
  table, tbody {{ display: block; font-size: .9rem; }}
  tr {{ display: flex; flex-wrap: wrap; gap: 0 .9rem; padding: .35rem 0; border-bottom: 1px solid #dde0e4; }}
  tr:first-child, td:empty {{ display: none; }}
  td {{ border: 0; padding: 0; text-align: left; overflow-wrap: anywhere; }}
  td:first-child {{ flex-basis: 100%; font-weight: 600; }}
  td + td::before {{ content: attr(data-heading) " "; color: #59616b; }}
}}
"""


def document(title: str, body: Iterable[str]) -> str:
    return (
        f'{SIGNATURE}<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escape(title)}</h1>\n"
        + "\n".join(body)
        + "\n</html>\n"
    )


def findings_box(title: str, findings: Sequence[Finding]) -> str:
    if not findings:
        return f'<div class="findings">{escape(title)}</div>'
    items = "".join(
        f"<li>{paragraph(one.dated_message)}<p><b>What to do:</b> {_with_code(one.remedy)}</p></li>"
        for one in findings
    )
    return f'<div class="findings some">{heading(title)}<ol>{items}</ol></div>'


def alerts_box(title: str, active: Sequence[str], more_html: str) -> str:
    if not active:
        return f'<div class="alerts">{escape(title)}{more_html}</div>'
    return f'<div class="alerts some">{heading(title)}{numbered(active)}{more_html}</div>'


def verdict_box(outcome: str, headline: str, details: Iterable[str]) -> str:
    """`details` are pieces of HTML."""
    summary = f"<summary>{escape(headline)}</summary>"
    return f'<details class="verdict {escape(outcome)}">{summary}{"".join(details)}</details>'


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{_with_code(text)}</p>"


def _with_code(text: str) -> str:
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text))


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def numbered(lines: Iterable[str]) -> str:
    return "<ol>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ol>"


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    return (
        "<dl>" + "".join(f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in pairs) + "</dl>"
    )


def chart(title: str, caption: str, draw: Callable[..., Figure | None]) -> str:
    """`draw(narrow=...)` is called for a desk and for a phone, where a shrunken chart could not be read."""
    wide, narrow = draw(narrow=False), draw(narrow=True)
    if not (wide and narrow):
        return ""
    return (
        f'<picture><source media="{_PHONE}" srcset="{_data_url(narrow, _NARROW_DPI)}">'
        f'<img alt="Chart: {escape(title)}" src="{_data_url(wide, _DPI)}"></picture>{note(caption)}'
    )


def _data_url(figure: Figure, dpi: int) -> str:
    svg = io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "", "image.composite_image": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figure.savefig(svg, format="svg", dpi=dpi, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(_AERIAL_PNG.sub(_as_jpeg, svg.getvalue())).decode()}"


def _as_jpeg(found: re.Match[bytes]) -> bytes:
    """Matplotlib embeds a PNG, in which a photograph is ten times as large."""
    picture = Image.open(io.BytesIO(base64.b64decode(found[1].replace(b"&#10;", b"")))).convert("RGBA")
    jpeg = io.BytesIO()
    Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB").save(jpeg, "JPEG")
    return b"data:image/jpeg;base64," + base64.b64encode(jpeg.getvalue())


def folded_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str]) -> str:
        pairs = zip(map(escape, header), map(escape, cells), strict=True)
        return "<tr>" + "".join(f'<td data-heading="{name}">{cell}</td>' for name, cell in pairs) + "</tr>\n"

    headings = "".join(f"<th>{escape(name)}</th>" for name in header)
    return _folded(title, f"<table><tr>{headings}</tr>{''.join(map(row, rows))}</table>")


def folded_text(title: str, lines: Iterable[str]) -> str:
    return _folded(title, "<pre>" + escape("\n".join(lines)) + "</pre>")


def _folded(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>"
