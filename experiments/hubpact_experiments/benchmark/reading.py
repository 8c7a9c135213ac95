"""Time and memory of reading meter files: `python -m hubpact_experiments.benchmark.reading`."""

from __future__ import annotations

import multiprocessing
import resource
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from hubpact_core.case.horizon import Horizon
from hubpact_core.series.reader import SeriesReader
from hubpact_core.series.spec import FileSeries

ZONE = "Europe/Berlin"
COLUMNS = ("a", "b", "c", "d")
STYLES = {"plain": ("%Y-%m-%d %H:%M", ",", "."), "German": ("%d.%m.%Y %H:%M", ";", ",")}


def write(path: Path, rows: int, style: str) -> None:
    """Quarter hours in local time, so with the changes of the clocks."""
    spelling, separator, decimal = STYLES[style]
    first, zone = datetime(2014, 12, 31, 23, tzinfo=UTC), ZoneInfo(ZONE)
    with path.open("w") as file:
        print("time", *COLUMNS, sep=separator, file=file)
        for row in range(rows):
            stamp = (first + timedelta(minutes=15 * row)).astimezone(zone).strftime(spelling)
            cells = (
                f"{row * prime % 997 / 7:.2f}".replace(".", decimal) for prime in (3, 5, 11, 13)
            )
            print(stamp, *cells, sep=separator, file=file)


def measure(path: Path, rows: int) -> tuple[float, float, float]:
    """CPU seconds for the first column and for each further one, and the peak memory in MB."""
    reader = SeriesReader(
        Horizon(steps=rows, step_hours=0.25, start=datetime(2015, 1, 1), timezone=ZONE)
    )
    marks = [time.process_time()]
    for column in COLUMNS:
        reader.read(FileSeries(file=path.name, column=column), path.parent)
        marks.append(time.process_time())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return marks[1] - marks[0], (marks[-1] - marks[1]) / (len(COLUMNS) - 1), megabytes


def main() -> None:
    print("| file | years | rows | MB | first column | each further column | peak memory |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "meter.csv")
        for style, years in [("plain", 1), ("plain", 5), ("plain", 10), ("German", 10)]:
            write(path, rows := years * 35_064, style)
            with multiprocessing.get_context("spawn").Pool(1) as fresh:
                first, further, peak = fresh.apply(measure, (path, rows))
            size = f"{rows:,} | {path.stat().st_size / 2**20:.1f}"
            print(
                f"| {style} | {years} | {size} | {first:.2f} s | {further:.2f} s | {peak:.0f} MB |"
            )


if __name__ == "__main__":
    main()
