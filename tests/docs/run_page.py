"""Run the fenced examples of one page, in order, in the current folder.

`python` blocks share a namespace, `sh` blocks each get a shell, and a block whose fence says
`title="name"` is written to that file. Usage: run_page.py PAGE
"""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

FENCE = re.compile(r"^( *)(`{3,})(\w*)([^\n]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)


def examples(page):
    """The line, language, file name and text of each block that does something."""
    # The README's shell blocks install and test the project itself.
    languages = ("python",) if page.name == "README.md" else ("python", "sh")
    text = page.read_text(encoding="utf-8")
    for block in FENCE.finditer(text):
        title = re.search(r'title="([^"]+)"', block[4])
        if title or block[3] in languages:
            line = text.count("\n", 0, block.start()) + 1
            yield line, block[3], title and title[1], textwrap.dedent(block[5])


def run(page):
    namespace = {"__name__": "__main__"}
    for line, language, file, text in examples(page):
        print(f"{page.name}:{line}", file=sys.stderr, flush=True)
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "sh":
            subprocess.run(["bash", "-euc", text], check=True)
        else:
            exec(compile("\n" * line + text, page, "exec"), namespace)


if __name__ == "__main__":
    run(Path(sys.argv[1]))
