"""Turn the pages' LaTeX into MathML, which browsers draw with no script and no network."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.mathml")

# What pymdownx.arithmatex leaves in place of $...$ and $$...$$.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, page: Page, **_: object) -> str:
    def rendered(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # The converter passes a command that it does not know on as text.
        for command in re.findall(r"\\[A-Za-z]+", mathml):
            log.warning("%s: the LaTeX command %s is unknown", page.file.src_uri, command)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(rendered, content)
