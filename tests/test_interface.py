"""Whatever has been released keeps working. Add to released_interface.json, and never remove."""

import argparse
import inspect
import json
from pathlib import Path

import pytest

import beamcore
import partitioner
from partitioner.cli.arguments import parser
from tests.support.problems import small_problem


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        str(one.replace(annotation=one.empty)) + ("!" * (one.kind is one.KEYWORD_ONLY))
        for one in listed
    ]


def public(thing):
    return sorted(name for name in dir(thing) if not name.startswith("_"))


def commands():
    actions = parser()._actions
    return next(a for a in actions if isinstance(a, argparse._SubParsersAction)).choices


def interface(folder):
    """Signatures, whose keyword-only parameters end in "!", and lists of names."""
    designs = partitioner.generate(small_problem(), 1, 1, out=folder)
    design, beam = designs[0], beamcore.Beam()
    samples = [design, design.score, design.problem, design.array, design.array.pattern(beam), beam]
    names = {type(sample).__name__: public(sample) for sample in samples}
    names["ranking"] = sorted(set(public(designs)) - set(public([])))
    names["score --json"], names["status --json"] = (
        list(design.score.to_dict()),
        list(partitioner.status(folder)),
    )
    for name, command in commands().items():
        names[name] = sorted(flag for action in command._actions for flag in action.option_strings)
    things = {
        f"{p.__name__}.{n}": getattr(p, n) for p in (partitioner, beamcore) for n in p.__all__
    }
    for name in ("taylor", "circular_taylor", "bayliss", "chebyshev", "at_subarray_level"):
        things[f"tapers.{name}"] = getattr(beamcore.tapers, name)
    for name, thing in list(things.items()):
        if inspect.isclass(thing):
            methods = inspect.getmembers(thing, inspect.isfunction)
            things |= {f"{name}.{key}": method for key, method in methods if key[0] != "_"}
    names["modules"] = list(things)
    signatures = {
        name: parameters(thing)
        for name, thing in things.items()
        if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception))
    }
    return {"names": names, "signatures": signatures}


def test_every_released_name_and_signature_holds(tmp_path):
    released = json.loads((Path(__file__).parent / "released_interface.json").read_text("utf-8"))
    now = interface(tmp_path)
    for owner, names in released["names"].items():
        assert set(names) <= set(now["names"][owner]), owner
    for name, before in released["signatures"].items():
        after, positional = now["signatures"][name], [one for one in before if one[-1] != "!"]
        # A parameter may gain a default, since every call that worked still gives it.
        after = [bare if (bare := one.removesuffix("=None")) in before else one for one in after]
        assert after[: len(positional)] == positional and set(before) <= set(after), name
        assert all("=" in one for one in after if one not in before), name


@pytest.mark.parametrize("name", commands())
def test_help_ends_with_an_example_that_parses(name):
    words = commands()[name].format_help().splitlines()[-1].split()
    assert words[0] == "partitioner" and commands()[name].prog.endswith(words[1])
    assert parser().parse_args(words[1:]).command == words[1]
