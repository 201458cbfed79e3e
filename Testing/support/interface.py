"""The public interface as plain data: what programs may call, and the flags that scripts may give.

To record a release, run this file with that release on the path, and keep its output in ``Testing/compatibility``.
"""

import argparse
import ast
import dataclasses
import inspect
import json
from pathlib import Path
from unittest import mock

import dagmf
from dagmf.cli import main

LOGIC = "DAGMFSegmentationLogic"


def describe():
    """``names`` holds each name's parameters, or a class's bases, or nothing for an attribute."""
    names = {}
    for name in dagmf.__all__:
        names |= _described(name, getattr(dagmf, name))
    return {"names": names | _described(LOGIC, _logic()), "commands": _commands()}


def _described(name, thing):
    if not inspect.isclass(thing):
        return {name: _parameters(thing)}
    found = {name: [base.__name__ for base in thing.__mro__[1:]]}
    if not issubclass(thing, Exception):
        found[f"{name}()"] = _parameters(thing)
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        members = sorted(member for member in {*dir(thing), *fields} if not member.startswith("_"))
        found |= {f"{name}.{member}": _parameters(getattr(thing, member, None)) for member in members}
    return found


def _parameters(function):
    """Each as its name, its kind and its default."""
    if not callable(function):
        return []
    given = inspect.signature(function).parameters.values()
    return [f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" = {p.default!r}") for p in given]


def _logic():
    """The console's class with only its signatures, since its module can be imported only in Slicer."""
    source = (Path(dagmf.__file__).parents[1] / "DAGMFSegmentation.py").read_text(encoding="utf-8")
    (logic,) = [node for node in ast.parse(source).body if getattr(node, "name", "") == LOGIC]
    methods = [node for node in logic.body if isinstance(node, ast.FunctionDef)]
    stubs = "".join(f"    def {method.name}({ast.unparse(method.args)}): pass\n" for method in methods)
    exec(f"from __future__ import annotations\nclass {LOGIC}:\n{stubs}", names := {})
    return names[LOGIC]


def _commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        main([])
    top = parse.call_args.args[0]
    (parsers,) = [action.choices for action in top._actions if isinstance(action.choices, dict)]
    return {command: _flags(parser) for command, parser in {"": top, **parsers}.items()}


def _flags(parser):
    positional = [action for action in parser._actions if not action.option_strings]
    return {
        flag: {"count": action.nargs, "required": action.required, "choices": list(action.choices or ())}
        for action in parser._actions
        for flag in action.option_strings or [f"argument {positional.index(action) + 1}"]
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
