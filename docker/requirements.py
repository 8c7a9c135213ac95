"""Print the dependencies that the services need: the project's, less those for studies."""

import re
import tomllib
from pathlib import Path

NOT_FOR_SERVICES = {"mesa", "networkx", "openpyxl", "pandas", "plotly", "pyarrow"}

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if re.split(r"[^\w-]", requirement)[0] not in NOT_FOR_SERVICES:
        print(requirement)
