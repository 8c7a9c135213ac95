"""All that a program can rely on in the installed release, found by using it as a program would.

This imports only `hubpact` and its command line, so it runs under every release. Run as a script,
it prints the lines that tests/data/release-0.1.0/surface-*.jsonl pin.
"""

import contextlib
import csv
import inspect
import json
import sys
import tempfile
import typing
from collections.abc import Mapping
from pathlib import Path

import openpyxl
import pandas as pd
import pydantic
import typer.main

import hubpact
from hubpact import cli

CASES = Path(__file__).resolve().parents[1] / "data" / "surface"


def declared():
    """(owner, name, traits) of each export, parameter, command, flag and case key."""
    for name in hubpact.__all__:
        export = getattr(hubpact, name)
        if inspect.isclass(export):
            yield "hubpact", name, {"bases": [each.__name__ for each in _public_bases(export)]}
            yield from _members(f"hubpact.{name}", export)
        else:
            yield "hubpact", name, {}
            yield from _parameters(f"hubpact.{name}()", export)
    yield from _parameters("hubpact.InputError()", hubpact.InputError)
    yield from _command("$ hubpact", typer.main.get_command(cli.build()))
    schema = json.loads(_output("schema"))
    yield from _case_keys("case", schema, schema["$defs"])


def produced(folder):
    """(owner, name, traits) of each attribute, file, column and key that small jobs give."""
    street, weather, bakery = (CASES / f"{name}.toml" for name in ("street", "weather", "bakery"))
    days = {"case": str(street), "days": 2, "strategy": "selfish"}
    jobs = {
        "run": lambda out: hubpact.run(street, out=out, transport="in-process"),
        "run-feeder": lambda out: hubpact.run(CASES / "feeder.toml", out=out, method="central"),
        "run-seasons": lambda out: hubpact.run(weather, out=out, method="central"),
        "roll": lambda out: hubpact.roll(street, out=out, days=1),
        "plan": lambda out: _saved(hubpact.plan(bakery), out),
        "front": lambda out: _saved(hubpact.front(street, points=2, method="central"), out),
        "scenarios": lambda out: _saved(hubpact.scenarios(weather), out),
        "assess": lambda _: hubpact.assess(weather, fresh=2, workers=1),
        "compare": lambda out: hubpact.compare(street, out=out, rounds=2),
        "simulate": lambda out: hubpact.simulate(days, out=out, workers=1),
    }
    for job, work in jobs.items():
        found = work(folder / job)
        if not job.startswith("run-"):
            yield from _object(job, found)
        yield from _files(job, folder / job)
    _output("export", folder / "run", folder / "run.xlsx")
    for sheet in openpyxl.load_workbook(folder / "run.xlsx"):
        yield from _columns(f"export/{sheet.title}", [cell.value for cell in sheet[1]])
    yield from _keys("game --json", json.loads(_output("game", CASES / "game.csv", "--json")))
    try:
        hubpact.load_case({})
    except hubpact.InputError as error:
        yield from _object("InputError", error)


def _saved(found, out):
    found.save(out)
    return found


def _output(*arguments):
    with tempfile.TemporaryFile("w+", encoding="utf-8") as text:
        with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
            cli.main([str(each) for each in arguments])
        text.seek(0)
        return text.read()


def _public_bases(kind):
    bases = kind.__mro__[1:-1]
    return [b for b in bases if b.__name__ in hubpact.__all__ or b.__module__ == "builtins"]


def _own_names(thing):
    inherited = {*dir(pydantic.BaseModel), *dir(Exception)}
    return [name for name in dir(thing) if not name.startswith("_") and name not in inherited]


def _members(owner, kind):
    for name in _own_names(kind):
        yield owner, name, {}
        if inspect.isfunction(member := getattr(kind, name, None)):
            yield from _parameters(f"{owner}.{name}()", member)


def _parameters(owner, function):
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        traits = {} if each.kind == each.KEYWORD_ONLY else {"position": at}
        if each.default is not each.empty:
            traits["default"] = repr(each.default)
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            traits["required"] = True
        yield owner, each.name, traits


def _command(owner, command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        traits = {"required": True} if each.required else {"default": str(each.default)}
        traits["values"] = 0 if getattr(each, "is_flag", False) else each.nargs
        more = {
            "repeats": each.multiple,
            "variable": each.envvar,
            "choices": _choices(typing.get_type_hints(command.callback).get(each.name)),
        }
        traits |= {key: value for key, value in more.items() if value}
        if each in arguments:
            yield owner, f"argument {arguments.index(each)}", traits
        else:
            yield from ((owner, flag, traits) for flag in (*each.opts, *each.secondary_opts))
    for name, below in getattr(command, "commands", {}).items():
        yield owner, name, {}
        yield from _command(f"{owner} {name}", below)


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for each in typing.get_args(annotation) for choice in _choices(each)]


def _forms(schema, definitions):
    """Each form that a value may take, with references followed."""
    if "$ref" in schema:
        return _forms(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    choices = schema.get("anyOf") or schema.get("oneOf")
    return [form for each in choices for form in _forms(each, definitions)] if choices else [schema]


def _case_keys(owner, schema, definitions):
    for form in _forms(schema, definitions):
        keys = form.get("properties", {})
        table = f"device {keys['kind']['const']}" if "const" in keys.get("kind", ()) else owner
        # Two tables stand in many places, and are listed once.
        table = "series" if "column" in keys else "invest" if "lifetime" in keys else table
        for key, value in keys.items():
            forms = _forms(value, definitions)
            traits = {"types": sorted({each["type"] for each in forms if "type" in each})}
            if choices := [choice for each in forms for choice in each.get("enum", ())]:
                traits["choices"] = choices
            if "default" in value:
                traits["default"] = json.dumps(value["default"])
            if key in form.get("required", ()):
                traits["required"] = True
            yield table, key, traits
            yield from _case_keys(f"{table}.{key}", value, definitions)
        for inner in (form.get("additionalProperties"), form.get("items")):
            if isinstance(inner, dict):
                yield from _case_keys(f"{owner}.*", inner, definitions)


def _object(owner, thing):
    if isinstance(thing, pd.DataFrame):
        yield from _columns(owner, [*filter(None, thing.index.names), *thing.columns])
    elif isinstance(thing, Mapping):
        for key, value in thing.items():
            yield from _object(f"{owner}[{key}]", value)
    elif isinstance(thing, list | tuple) and not hasattr(thing, "_fields"):
        for value in thing[:1]:
            yield from _object(f"{owner}[0]", value)
    elif type(thing).__module__.startswith("hubpact"):
        if type(thing).__name__ not in hubpact.__all__:
            yield from _members(owner, type(thing))
        for name in _own_names(thing):
            yield owner, name, {}
            if not isinstance(thing, hubpact.Case):  # Its tables are pinned as case keys.
                yield from _object(f"{owner}.{name}", getattr(thing, name))


def _columns(owner, names):
    return ((owner, str(name), {"position": at}) for at, name in enumerate(names))


def _keys(owner, value):
    if isinstance(value, list):
        for each in value:
            yield from _keys(f"{owner}[]", each)
    elif isinstance(value, dict):
        for key, each in value.items():
            yield owner, key, {}
            if key not in ("inputs", "files", "columns"):  # These repeat the files' names.
                yield from _keys(f"{owner}.{key}", each)


def _files(job, folder):
    for file in sorted(folder.rglob("*")):
        name = file.relative_to(folder).as_posix()
        if file.is_dir() or name.startswith(("journals/", "simulation-runs/")):  # Not for reading.
            continue
        yield f"{job}/", name, {}
        if file.parent != folder:  # A day's folder is that of a run.
            continue
        if file.suffix == ".csv":
            heading = next(csv.reader(file.read_text("utf-8").splitlines()))
            yield from _columns(f"{job}/{name}", heading)
        elif file.suffix == ".json":
            yield from _keys(f"{job}/{name}", json.loads(file.read_bytes()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        facts = declared() if sys.argv[1] == "declared" else produced(Path(scratch))
        print(*dict.fromkeys(json.dumps(fact) for fact in facts), sep="\n")
