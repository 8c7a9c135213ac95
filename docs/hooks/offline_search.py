"""Make the theme's search work in a site that is opened from a folder.

A page at a file:// address may neither fetch the index nor start a worker from a file. It may load
scripts, so both are wrapped in one. The theme's own `offline` plugin is not used, because it loads
its stand-in for the worker from another host.
"""

import json
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig

_SHIM = "search/worker_from_blob.js"
_START_FROM_BLOB = """\
if (location.protocol === "file:") {
  const script = new Blob([%s], { type: "text/javascript" });
  window.Worker = class extends Worker {
    constructor() { super(URL.createObjectURL(script)); }
  };
}
"""


def on_config(config: MkDocsConfig) -> None:
    config.extra["polyfills"] = [_SHIM]


def on_post_build(config: MkDocsConfig) -> None:
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    (site / _SHIM).write_text(_START_FROM_BLOB % json.dumps(worker.read_text("utf-8")), "utf-8")
    index = site / "search" / "search_index.json"
    # Under file:// the theme looks for this script, and for this variable in it.
    index.with_suffix(".js").write_text(f"var __index = {index.read_text('utf-8')}", "utf-8")
