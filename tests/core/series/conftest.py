import pytest

from hubpact_core.case.horizon import Horizon
from hubpact_core.series.reader import SeriesReader
from hubpact_core.series.spec import FileSeries


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file and read its column `load`; by default 3 h of 15 January."""

    def read(content, steps=3, start="2025-01-15", step_hours=1, zone=None, **keys):
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / "data.csv").write_bytes(data)
        horizon = Horizon(steps=steps, start=start, step_hours=step_hours, timezone=zone)
        spec = FileSeries(**{"file": "data.csv", "column": "load", **keys})
        return SeriesReader(horizon).read(spec, tmp_path)

    return read
