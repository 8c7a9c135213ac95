"""The folder of results: written whole or not at all, and read back."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

from hubpact.result.summary import FORMAT
from hubpact.table import Summary, Table, column_types, from_csv, to_csv
from hubpact_core.errors import InputError, Problem

SUMMARY, REPORT, RECORD = "summary.json", "report.html", "run.json"
_AGAIN = "Run the case again, or restore the file."


def check_folder(folder: str | Path) -> None:
    """Refuse a place that cannot take results. Call it before the work, not after."""
    path = Path(folder).absolute()
    nearest = next(each for each in (path, *path.parents) if os.path.lexists(each))
    remedy = "Choose another folder for the results."
    if not nearest.is_dir():
        raise InputError(Problem(str(nearest), "", "is not a folder", remedy))
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(Problem(str(nearest), "", "cannot be written to", remedy))


def write(
    folder: Path, summary: Summary, tables: Mapping[str, Table], made: Summary, report: str
) -> None:
    """`made` holds the versions, settings and inputs."""
    check_folder(folder)
    files = {f"{name}.csv": to_csv(table) for name, table in tables.items()}
    files[SUMMARY] = _json(summary)
    record = {
        "format": FORMAT,
        **made,
        "files": {name: sha256(content).hexdigest() for name, content in files.items()},
        "columns": {name: column_types(table) for name, table in tables.items()},
    }
    files = {REPORT: report.encode(errors="replace"), RECORD: _json(record), **files}
    stale = _earlier_tables(folder) - files.keys()
    _check_targets(folder, files, made["inputs"])
    replace_files(folder, files, stale - _inputs_in(folder, made["inputs"]))


def _json(content: Mapping[str, Any]) -> bytes:
    """A line for each key, and for each hub or coalition: readable, yet written by the C coder."""
    dump = json.JSONEncoder(allow_nan=False).encode

    def spread(value: Any) -> str:
        if value and isinstance(value, dict):
            lines, ends = [f"{dump(key)}: {dump(each)}" for key, each in value.items()], "{}"
        elif value and isinstance(value, list):
            lines, ends = [dump(each) for each in value], "[]"
        else:
            return dump(value)
        return ends[0] + "\n    " + ",\n    ".join(lines) + "\n  " + ends[1]

    keys = ",\n".join(f"  {dump(key)}: {spread(value)}" for key, value in content.items())
    return f"{{\n{keys}\n}}\n".encode()


def _earlier_tables(folder: Path) -> set[str]:
    """Only what an earlier run says it wrote may be removed."""
    try:
        listed = json.loads((folder / RECORD).read_bytes())["files"]
        return {path.name for path in folder.glob("*.csv") if path.name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _inputs_in(folder: Path, inputs: Iterable[str]) -> set[str]:
    paths = (Path(each).resolve() for each in inputs)
    return {path.name for path in paths if path.parent == folder.resolve()}


def _check_targets(folder: Path, names: Collection[str], inputs: Iterable[str]) -> None:
    read = _inputs_in(folder, inputs)
    faults = {name: "is an input of this case" for name in names if name in read}
    faults |= {name: "is a folder" for name in names if (folder / name).is_dir()}
    if faults:
        remedy = "A result has that name: choose another folder for the results."
        raise InputError(Problem(str(folder / name), "", faults[name], remedy) for name in faults)


def replace_files(folder: Path, files: Mapping[str, bytes], stale: Collection[str] = ()) -> None:
    """Put all of `files` in place and remove `stale`, or leave the folder as it was.

    A reader finds each file whole at any moment, in its old form or its new one.
    """
    folder.mkdir(parents=True, exist_ok=True)
    work = Path(tempfile.mkdtemp(prefix=".hubpact-", dir=folder))
    new, old = work / "new", work / "old"
    try:
        new.mkdir()
        old.mkdir()
        for name, content in files.items():
            (new / name).write_bytes(content)
    except BaseException:
        shutil.rmtree(work, ignore_errors=True)
        raise
    try:
        for name in [*stale, *files]:
            if os.path.lexists(folder / name):
                (_keep if name in files else Path.replace)(folder / name, old / name)
            if name in files:
                (new / name).replace(folder / name)
    except BaseException:
        # Should this fail too, `work` stays, and the earlier files with it.
        for name in [*stale, *files]:
            if os.path.lexists(old / name):
                (old / name).replace(folder / name)
            elif name in files and not (new / name).exists():
                (folder / name).unlink()
        shutil.rmtree(work, ignore_errors=True)
        raise
    shutil.rmtree(work, ignore_errors=True)


def _keep(file: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(file)
    except OSError:
        shutil.copy2(file, copy, follow_symlinks=False)


def read(folder: Path) -> tuple[Summary, dict[str, Table], Summary]:
    """What `write` was given, but for the report."""
    path = folder / RECORD
    if not path.is_file():
        remedy = "Give the folder that `hubpact run --out` wrote."
        raise InputError(Problem(str(folder), "", f"holds no results ({RECORD})", remedy))
    try:
        record = json.loads(path.read_bytes())
        if record["format"] != FORMAT:
            message = f"is {record['format']!r}, and this release reads {FORMAT}"
            raise InputError(Problem(str(path), "format", message, "Upgrade hubpact."))
        files = _unchanged(folder, record["files"])
        columns = record["columns"]
        tables = {name: from_csv(files[f"{name}.csv"], columns[name]) for name in columns}
        made = {key: dict(record[key]) for key in ("versions", "settings", "inputs")}
        return json.loads(files[SUMMARY]), tables, made
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(Problem(str(path), "", "is damaged", _AGAIN)) from None


def _unchanged(folder: Path, digests: Mapping[str, str]) -> dict[str, bytes]:
    """The files, if they are those of one run as it wrote them."""
    present = {path.name: path for path in folder.iterdir() if path.is_file()}
    files = {name: present[name].read_bytes() for name in digests if name in present}
    faults = {
        name: "has changed since it was written" if name in files else "is missing"
        for name, digest in digests.items()
        if name not in files or sha256(files[name]).hexdigest() != digest
    }
    if faults:
        raise InputError(Problem(str(folder / name), "", faults[name], _AGAIN) for name in faults)
    return files
