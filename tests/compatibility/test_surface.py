"""What programs could rely on in release 0.1.0 is all still there.

The pinned lines are never written again. A new release adds files of its own beside them.
"""

import json

import pytest

from support import DATA, surface


def by_owner(facts):
    owners = {}
    for owner, name, traits in json.loads(json.dumps(list(facts))):
        owners.setdefault(owner, {})[name] = traits
    return owners


def pinned(part):
    lines = (DATA / "release-0.1.0" / f"surface-{part}.jsonl").read_text("utf-8").splitlines()
    return by_owner(map(json.loads, lines))


def breaches(then, now):
    """Each way in which a program for the surface of `then` could fail under that of `now`."""
    for owner, names in then.items():
        current = now.get(owner, {})
        for name, traits in current.items():
            if traits.get("required") and not names.get(name, {}).get("required"):
                yield f"{owner} now requires {name}"
        for name, traits in names.items():
            if name not in current:
                yield f"{owner} has lost {name}"
                continue
            for trait, was in traits.items():
                found = current[name].get(trait)
                kept = set(was) <= set(found or ()) if isinstance(was, list) else found == was
                if not kept and trait != "required":
                    yield f"{owner}: the {trait} of {name} was {was}, and is {found}"


def test_exports_parameters_commands_flags_and_case_keys_are_kept():
    then = pinned("declared")
    # "auto" is the case's own rule, and Shapley's for a case without one, as all were in 0.1.0.
    for job in ("run", "roll", "plan"):
        then[f"hubpact.{job}()"]["settle"]["default"] = "'auto'"
    for job in ("run", "roll", "plan", "deploy"):
        then[f"$ hubpact {job}"]["--settle"]["default"] = "auto"
    assert list(breaches(then, by_owner(surface.declared()))) == []


@pytest.mark.slow
def test_attributes_result_files_columns_and_keys_are_kept(tmp_path):
    assert list(breaches(pinned("produced"), by_owner(surface.produced(tmp_path)))) == []


@pytest.mark.parametrize(
    ("now", "breach"),
    [
        ({"x": {"default": 1, "choices": [1, 2, 3]}, "y": {}, "new": {}}, None),
        ({"y": {}}, "f has lost x"),
        ({"x": {"default": 2, "choices": [1, 2]}, "y": {}}, "default of x was 1, and is 2"),
        ({"x": {"default": 1, "choices": [1]}, "y": {}}, "choices of x was [1, 2], and is [1]"),
        ({"x": {"default": 1, "choices": [1, 2]}, "y": {}, "z": {"required": True}}, "requires z"),
    ],
)
def test_additions_pass_and_all_else_is_a_breach(now, breach):
    then = {"x": {"default": 1, "choices": [1, 2]}, "y": {"required": True}}
    found = list(breaches({"f": then}, {"f": now}))
    assert [each.endswith(breach) for each in found] == ([True] if breach else [])
