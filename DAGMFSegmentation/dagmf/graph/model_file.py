"""The JSON form of a model. ``docs/model-file.md`` describes it."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from dagmf import limits
from dagmf.atomic import replacing
from dagmf.errors import InputError
from dagmf.graph.label_graph import free_name
from dagmf.graph.options import NodeOptions, Settings, whole_number
from dagmf.i18n import tr as _
from dagmf.text import check_decoded, folded, parse_number, read_text

VERSION = 2
_KINDS = {"name": str, "description": str, "labels": dict, "groups": dict, "edges": list, "apart": list, "nodes": dict}
_NUMBERS = ("smoothness", "position", "value", "intensity_weight", "shape_weight", "tolerance", "max_iterations")
_STRING = r'"(?:[^"\\]|\\.)*+"?'
_STRING_OR_BRACKET = re.compile(_STRING + r"|[][{}]")
# What editors allow or a web page adds, and JSON does not. Strings are matched too, so that none is touched.
_LENIENCIES = [
    re.compile(rf"({_STRING})|{extra}", re.DOTALL)
    for extra in (r"(?://|```)[^\n]*|/\*.*?(?:\*/|\Z)|[\xa0\ufeff]", r",(?=\s*+[]}])")
]


def read(path: Path) -> str:
    return check_decoded(read_text(path, limits.MAX_MODEL_BYTES), path)


def write(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def parse(text: str) -> dict[str, Any]:
    """The arguments of ``Model`` that the text stands for."""
    content = _expect(_("The model"), _decode(text), dict)
    version = whole_number("version", _unquoted(content.pop("version", 1)), 1, 10**9)
    if version > VERSION:
        raise InputError(
            _("The model has format version {version}, and this release reads up to {newest}. Upgrade it.").format(
                version=version, newest=VERSION
            )
        )
    _check_keys(_("The model"), content, [*_KINDS, "settings", "version"])
    if content.get("labels") is None:
        raise InputError(_('The model has no "labels".'))
    arguments = {key: _expect(f'"{key}"', content[key], _KINDS[key]) for key in _KINDS if content.get(key) is not None}
    _respell(arguments, content.get("settings"))
    arguments["labels"] = {label: _unquoted(value) for label, value in arguments["labels"].items()}
    for link in (*arguments.get("edges", ()), *arguments.get("apart", ())):
        if isinstance(link, list):
            link[2:] = _unquoted(link[2:])
    nodes = arguments.get("nodes", {})
    arguments["nodes"] = {
        node: _build(NodeOptions, _("The node {node!r}").format(node=node), given) for node, given in nodes.items()
    }
    if content.get("settings") is not None:
        arguments["settings"] = _build(Settings, '"settings"', content["settings"])
    return arguments


def dump(arguments: Mapping[str, Any]) -> str:
    """The text for a model's arguments, in the oldest version that holds them, so that older releases can read it."""
    plain, settings = asdict(NodeOptions()), asdict(arguments["settings"])
    nodes = {
        node: {key: value for key, value in asdict(options).items() if value != plain[key]}
        for node, options in arguments["nodes"].items()
    }
    if settings["shape_weight"] is None:
        del settings["shape_weight"]
    needs_2 = arguments["apart"] or "shape_weight" in settings or any("value" in given for given in nodes.values())
    content = {
        "version": 2 if needs_2 else 1,
        **{key: arguments[key] for key in ("name", "description") if arguments[key]},
        "labels": arguments["labels"],
        **({"edges": arguments["edges"]} if arguments["edges"] else {"groups": arguments["groups"]}),
        **({"apart": arguments["apart"]} if arguments["apart"] else {}),
        "nodes": nodes,
        "settings": settings,
    }
    return "{\n" + ",\n".join(f'  "{key}": {_one_entry_a_line(value)}' for key, value in content.items()) + "\n}\n"


def _respell(arguments: dict[str, Any], settings: object) -> None:
    """Spell each mention of a label or group as it is defined, whatever its letter case, spacing or Unicode form."""
    defined = dict.fromkeys([*arguments["labels"], *arguments.get("groups", ())])
    # A DAG's inner nodes are defined by having children.
    edges = [edge for edge in arguments.get("edges", []) if isinstance(edge, list) and edge]
    defined |= dict.fromkeys(edge[0] for edge in edges if isinstance(edge[0], str))
    spellings = Counter(map(folded, defined))
    only_spelling = {folded(name): name for name in defined if spellings[folded(name)] == 1}

    def spelled(name: Any) -> Any:
        return only_spelling.get(folded(name), name) if isinstance(name, str) else name

    for members in (*arguments.get("groups", {}).values(), *edges, *arguments.get("apart", ())):
        if isinstance(members, list):
            members[:] = map(spelled, members)
    if isinstance(settings, dict) and "background" in settings:
        settings["background"] = spelled(settings["background"])
    # With groups the root is not defined in the file, but may have options.
    root, nodes = None if edges else free_name("S", defined), arguments.get("nodes", {}).items()
    arguments["nodes"] = _without_repeats([(node if node == root else spelled(node), given) for node, given in nodes])


def _unquoted(value: Any) -> Any:
    """Where a number is due, the one that stands in quotes. Other text is left to be refused."""
    if isinstance(value, list):
        return list(map(_unquoted, value))
    if not isinstance(value, str) or (number := parse_number(value.strip().removeprefix("-"))) is None:
        return value
    return -number if value.strip().startswith("-") else number


def _one_entry_a_line(value: object) -> str:
    def line(part: object) -> str:
        return json.dumps(part, ensure_ascii=False)

    if value and isinstance(value, dict):
        return "{\n" + ",\n".join(f"    {line(key)}: {line(entry)}" for key, entry in value.items()) + "\n  }"
    if value and isinstance(value, tuple):
        return "[\n" + ",\n".join(f"    {line(entry)}" for entry in value) + "\n  ]"
    return line(value)


def _decode(text: str) -> object:
    if len(text) > limits.MAX_MODEL_BYTES:
        raise InputError(
            _("The model is larger than the limit of {most} MiB.").format(most=limits.MAX_MODEL_BYTES // 2**20)
        )
    for pattern in _LENIENCIES:  # blanked, not removed, so that errors keep their line and column
        text = pattern.sub(lambda found: found[1] or re.sub(".", " ", found[0]), text)
    if not text.strip():
        raise InputError(_("The model is empty."))
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token[0], 0)
        if depth > limits.MAX_MODEL_NESTING:
            raise InputError(
                _("The model is nested deeper than the limit of {most} levels.").format(most=limits.MAX_MODEL_NESTING)
            )
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            _("Not valid JSON at line {line}, column {column}: {reason}.").format(
                line=error.lineno, column=error.colno, reason=error.msg
            )
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(_("The model holds a number with too many digits.")) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
            raise InputError(_("The entry {key!r} is not valid text.").format(key=key))
        if key in content:
            raise InputError(_("The name {key!r} is used twice.").format(key=key))
        content[key] = value
    return content


def _expect(what: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        texts: dict[type, str] = {
            str: _("{what} must be text."),
            dict: _("{what} must be an object in braces."),
            list: _("{what} must be a list in brackets."),
        }
        raise InputError(texts[kind].format(what=what))
    return value


def _check_keys(what: str, given: Collection[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise InputError(
                _("{what} has the unknown entry {key!r}. Known entries: {names}.").format(
                    what=what, key=key, names=", ".join(known)
                )
            )


def _build(kind: type, what: str, given: object) -> Any:
    entries = _expect(what, given, dict)
    _check_keys(what, entries, [entry.name for entry in fields(kind)])
    try:
        return kind(**{key: _unquoted(value) if key in _NUMBERS else value for key, value in entries.items()})
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
