"""Write every command's arguments and flags into the site, from the commands themselves."""

import html
import inspect
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import typer

from hubpact.cli import build

_PLACE = "<!-- every command -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    if _PLACE not in markdown:
        return markdown
    sections = _sections("hubpact", typer.main.get_command(build()))
    return markdown.replace(_PLACE, "\n".join(sections))


def _sections(name: str, command: Any) -> Iterator[str]:
    if hasattr(command, "commands"):
        for part, each in command.commands.items():
            yield from _sections(f"{name} {part}", each)
        return
    yield f"### {name}\n\n{html.escape(command.help, quote=False)}\n"
    yield "| argument or flag | default | meaning |\n| --- | --- | --- |"
    declared = inspect.signature(command.callback, eval_str=True).parameters
    for each in command.params:
        if not each.hidden:
            yield _row(each, _choices(declared[each.name].annotation))
    yield ""


def _choices(annotation: Any) -> list[object]:
    """The values that a `Literal` allows. Typer keeps them in no place that it promises."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _row(parameter: Any, choices: list[object]) -> str:
    is_flag = parameter.param_type_name == "option"
    names = [*parameter.opts, *parameter.secondary_opts] if is_flag else [parameter.name.upper()]
    default = parameter.default
    unset = default is None or default is False or default in ("", (), [])
    shown = "required" if parameter.required else "" if unset else f"`{default}`"
    meaning = html.escape(" ".join((parameter.help or "").split()), quote=False)
    if choices:
        meaning += " One of " + ", ".join(f"`{each}`" for each in choices) + "."
    return f"| {', '.join(f'`{each}`' for each in names)} | {shown} | {meaning} |"
