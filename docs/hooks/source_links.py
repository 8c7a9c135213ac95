"""Keep links from the manual into the repository working in the site, and hold them true.

A page writes [`Supply.build`](../core/hubpact_core/devices/supply.py), which works on GitHub as it
is. The site gets a listing of that file, and the link leads to the line that defines the name. A
file or a name that does not exist fails the strict build.
"""

import ast
import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.source_links")

_OUTWARD = re.compile(r"\]\(\.\./([^)#\s]+)(#[^)\s]*)?\)")
_NAMED = re.compile(r'<a href="source/([^"#]+\.py)\.html"><code>([\w.]+)(?<!\.py)</code>')


def on_files(files: Files, config: MkDocsConfig) -> None:
    root = Path(config.docs_dir).parent
    pages = files.documentation_pages()
    linked = {path for page in pages for path, _ in _OUTWARD.findall(page.content_string)}
    for path in sorted(linked):
        if (root / path).is_file():
            content, unlisted = _page_for(root, path), InclusionLevel.NOT_IN_NAV
            files.append(
                File.generated(config, f"source/{path}.md", content=content, inclusion=unlisted)
            )


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.generated_by:
        return markdown
    return _OUTWARD.sub(r"](source/\1.md\2)", markdown)


def on_page_content(content: str, page: Page, config: MkDocsConfig, **_: object) -> str:
    def to_its_line(link: re.Match[str]) -> str:
        path, name = link.groups()
        line = line_of(name, Path(config.docs_dir).parent / path)
        if line is None:
            log.warning("%s: %s defines no %s", page.file.src_uri, path, name)
        return link[0].replace('.html"', f'.html#__codelineno-0-{line}"')

    return _NAMED.sub(to_its_line, content)


def line_of(name: str, file: Path) -> int | None:
    """Where a module defines a name such as `Class.method` or `CONSTANT`."""
    body, line = ast.parse(file.read_text("utf-8")).body, None
    for part in name.split("."):
        node = next((each for each in body if part in _names(each)), None)
        if node is None:
            return None
        body, line = getattr(node, "body", []), node.lineno
    return line


def _names(node: ast.stmt) -> list[str]:
    match node:
        case ast.ClassDef() | ast.FunctionDef():
            return [node.name]
        case ast.Assign():
            return [ast.unparse(target) for target in node.targets]
        case ast.AnnAssign():
            return [ast.unparse(node.target)]
    return []


def _page_for(root: Path, path: str) -> str:
    file = root / path
    text = file.read_text("utf-8")
    if file.suffix == ".md":
        return text.replace("](docs/", "](../")
    settings = "---\nsearch: {exclude: true}\nhide: [toc]\n---"
    language = file.suffix.lstrip(".") or "text"
    return f'{settings}\n# {file.name}\n\n`{path}`\n\n````{language} linenums="1"\n{text}````\n'
