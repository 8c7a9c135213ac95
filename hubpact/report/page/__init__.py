"""Self-contained HTML pages in one look, for the report and the studies.

Each function returns a block, and `page` joins blocks. A plain string is always shown as text, so
users' names need no care. Charts are plotly figures written as plain data.
"""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from hubpact_core.errors import HubpactError
from hubpact_core.palette import COLOURS

Block = Markup
Trace = dict[str, Any]

_LONG_TABLE = 12
_PAGE = Markup("""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; \
script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<link rel="icon" href="data:,"><title>{title}</title><style>{style}</style></head>
<body><main><header><h1>{title}</h1><p>{subtitle}</p></header>
<noscript><p class="note">The charts need JavaScript. The tables do not.</p></noscript>
{body}
</main>
""")


def page(title: str, *blocks: Block, subtitle: str = "") -> str:
    """The whole document. It asks the network for nothing, and its policy forbids that too."""
    here = files(__name__)
    style = Markup(here.joinpath("page.css").read_text("utf-8"))
    body = join(*blocks)
    document = str(_PAGE.format(title=title, subtitle=subtitle, style=style, body=body))
    scripts = [_plotly()] if "<figure" in body else []
    scripts.append(here.joinpath("page.js").read_text("utf-8"))
    return "".join(
        [document, *(f"<script>{each}</script>\n" for each in scripts), "</body></html>"]
    )


def _plotly() -> str:
    """Read from the installed package, which takes far longer to import than to find."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise HubpactError("The charts need plotly. Install it with: pip install plotly")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")


def join(*blocks: Block) -> Block:
    return Markup("\n").join(blocks)


def section(title: str, *blocks: Block) -> Block:
    """A titled part, which the page's menu lists. It is left out if it has no content."""
    template = Markup("<section><h2>{}</h2>{}</section>")
    return template.format(title, join(*blocks)) if any(blocks) else Block()


def heading(title: str) -> Block:
    return Markup("<h3>{}</h3>").format(title)


def text(words: str) -> Block:
    return Markup('<p class="note">{}</p>').format(words) if words else Block()


def columns(*blocks: Block, wide_first: bool = False) -> Block:
    """Side by side where there is room, else one below the other."""
    cells = (Markup("<div>{}</div>").format(block) for block in blocks if block)
    template = Markup('<div class="columns{}">{}</div>')
    return template.format(" wide-first" * wide_first, join(*cells)) if any(blocks) else Block()


def folded(title: str, *blocks: Block) -> Block:
    """Detail that opens on a click."""
    return Markup("<details><summary>{}</summary>{}</details>").format(title, join(*blocks))


def card(label: str, value: str, note: str = "", tone: str = "") -> Block:
    """A headline figure. Its tone is "good", "warn" or none."""
    template = Markup('<div class="card {}"><span>{}</span><strong>{}</strong><p>{}</p></div>')
    return template.format(tone, label, value, note)


def cards(*each: Block) -> Block:
    return Markup('<div class="cards">{}</div>').format(join(*each))


def chooser(label: str, panels: Mapping[str, Block], *, print_all: bool = False) -> Block:
    """One panel at a time, picked from a list. Choosers with the same label move together."""
    if len(panels) <= 1:
        return join(*panels.values())
    options = join(*(Markup("<option>{}</option>").format(name) for name in panels))
    panel = Markup('<div class="panel"{}><h3 class="printed">{}: {}</h3>{}</div>')
    shown = (
        panel.format(" hidden" if at else "", label, name, block)
        for at, (name, block) in enumerate(panels.items())
    )
    return Markup(
        '<div class="chooser{0}"><label>{1} <select data-label="{1}">{2}</select></label>{3}</div>'
    ).format(" print-all" if print_all else "", label, options, join(*shown))


def decimals(values: Iterable[float | None]) -> int:
    """Places that suit a set of amounts: cents, unless they are all tiny or some are huge."""
    largest = max((abs(each) for each in values if each and math.isfinite(each)), default=1.0)
    return 0 if largest >= 1e6 else min(max(2, 2 - math.floor(math.log10(largest))), 6)


def number(value: float | None, places: int | None = None) -> str:
    if value is None or not math.isfinite(value):
        return "n/a"
    return f"{value:z,.{decimals([value]) if places is None else places}f}"


def table(
    headings: Sequence[str],
    rows: Iterable[Sequence[object]],
    labels: int = 1,
    spare: Collection[str] = (),
) -> Block:
    """The first `labels` columns are words, the others figures. Floats are rounded by column.

    A narrow screen leaves out the columns whose headings are `spare`.
    """
    listed = list(rows)
    kinds = [
        ' class="label"' if at < labels else ' class="spare"' if name in spare else ""
        for at, name in enumerate(headings)
    ]
    places = [
        decimals(cell for row in listed if isinstance(cell := row[at], float))
        for at in range(len(headings))
    ]

    def line(tag: str, row: Sequence[object]) -> str:
        shown = (
            number(cell, digits) if cell is None or isinstance(cell, float) else escape(str(cell))
            for cell, digits in zip(row, places, strict=True)
        )
        cells = (f"<{tag}{kind}>{cell}</{tag}>" for kind, cell in zip(kinds, shown, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(line("td", row) for row in listed)
    long = len(listed) > _LONG_TABLE
    search = f'<input type="search" aria-label="Filter" placeholder="Filter {len(listed):,} rows">'
    return Markup(
        f'<div class="table{" long" * long}">{search * long}<div tabindex="0"><table>'
        f"<thead>{line('th', headings)}</thead><tbody>{body}</tbody></table></div></div>"
    )


def chart(
    title: str,
    traces: Sequence[Trace],
    *,
    x: str = "",
    y: str = "",
    height: int = 280,
    **layout: Any,
) -> Block:
    """A plotly figure; `x` and `y` are the axes' titles, with units. Arrays may be numpy's.

    Named traces get a legend. An axis of names needs `xaxis={"type": "category"}`.
    """
    for axis, name in (("xaxis", x), ("yaxis", y)):
        layout[axis] = {"title": {"text": name}} | layout.get(axis, {})
    figure = _plain({"data": traces, "layout": {"colorway": COLOURS} | layout})
    data = json.dumps(figure, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return Markup(
        '<figure><figcaption>{0}</figcaption><div class="chart" role="img" aria-label="{0}" '
        'style="--height:{1}px"></div><script type="application/json">{2}</script></figure>'
    ).format(title, height, Markup(data))


def _plain(value: Any) -> Any:
    """Plotly reads tags in its strings, so all but the templates, which are ours, are escaped."""
    if isinstance(value, str):
        return escape(value, quote=False)
    if isinstance(value, np.ndarray):
        return _rounded(value) if value.dtype.kind == "f" else _plain(value.tolist())
    if isinstance(value, Mapping):
        return {k: each if k.endswith("template") else _plain(each) for k, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rounded(values: np.typing.NDArray[np.float64]) -> Any:
    """Six digits of the largest value are more than a chart shows, and keep the page small."""
    known = np.isfinite(values)
    largest = np.abs(values[known]).max(initial=1e-9)
    rounded = values.round(5 - math.floor(math.log10(largest))) + 0.0
    return rounded.tolist() if known.all() else _plain(rounded.tolist())
