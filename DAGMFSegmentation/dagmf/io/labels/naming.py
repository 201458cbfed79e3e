"""Which label or group each mark stands for, and the model that follows from the files if none is given."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from dagmf import limits
from dagmf.errors import InputError
from dagmf.graph import edits
from dagmf.graph.model import Model
from dagmf.io.color_table import Appearance
from dagmf.io.labels.layer import Layer, Mark
from dagmf.text import folded, match_name

Colors = Mapping[int, Appearance]


@dataclass(frozen=True)
class Naming:
    """``names`` lacks the empty marks that the model does not know. ``blank`` is a label that was added for 0."""

    model: Model
    names: dict[Mark, str]
    blank: str | None
    notices: list[str]


@dataclass(frozen=True)
class _Found:
    mark: Mark
    path: Path
    painted: bool
    drafted: bool


def name_marks(seeds: Sequence[Layer], draft: Sequence[Layer], model: Model | None, colors: Colors) -> Naming | None:
    """None if there is neither a model nor a mark."""
    found = [*_listed(draft, drafted=True), *_listed(seeds, drafted=False)]
    zeros = [each.mark for each in found if each.mark.value == 0]
    found = [each for each in found if each.mark.value != 0]
    if model is None and not found:
        return None
    notices: list[str] = []
    given = model is not None
    model, names = _flat(found, colors, notices) if model is None else _in_model(found, model, colors)
    nodes = dict(model.nodes)
    for mark, name in names.items():
        own = nodes.get(name, model.options(name))
        color, terminology = mark.looks.color, mark.looks.terminology
        nodes[name] = replace(own, color=own.color or color, terminology=own.terminology or terminology)
    model, blank = _recolored(replace(model, nodes=nodes), colors), None
    if zeros:
        # The model cannot have the value 0. Its background is meant, or else the one label that is left over.
        free = [
            name for name in model.labels if name not in {names.get(each.mark) for each in found if not each.drafted}
        ]
        label = background_of(model) if background_of(model) in free else free[0] if given and len(free) == 1 else None
        if label is None:
            label = blank = _unused("label 0", 0, model.graph.nodes)
            model = edits.add_label(model, label, edits.free_value(model), "#404040")
        names |= dict.fromkeys(zeros, label)
    return Naming(model, names, blank, notices)


def background_of(model: Model) -> str | None:
    """The label that is named as the background, or else is called so."""
    return model.settings.background or next((name for name in model.labels if folded(name) == "background"), None)


def _listed(layers: Sequence[Layer], *, drafted: bool) -> Iterator[_Found]:
    marks: dict[Mark, _Found] = {}
    for layer in layers:
        for key, mark in layer.marks.items():
            if mark not in marks or key in layer.painted:
                marks[mark] = _Found(mark, layer.path, key in layer.painted, drafted)
    files = list(dict.fromkeys(layer.path for layer in layers))
    if all(mark.by_value for mark in marks):
        return iter(sorted(marks.values(), key=lambda each: each.mark.value or 0))
    return iter(sorted(marks.values(), key=lambda each: (files.index(each.path), each.mark.order)))


def _in_model(found: list[_Found], model: Model, colors: Colors) -> tuple[Model, dict[Mark, str]]:
    by_value = {value: name for name, value in model.values.items()}
    by_color = {entry.color: by_value.get(value) for value, entry in colors.items()}
    by_color |= {model.color(name): name for name in model.values}
    names = {}
    for each in found:
        looks, value = each.mark.looks, each.mark.value
        name = match_name(looks.name, [*model.labels, *model.inner_nodes]) if looks.name else None
        if name is None and each.mark.by_value:
            name = by_value.get(value or 0)
        elif not looks.name:
            name = by_color.get(looks.color)
        if name in model.values or (name is not None and each.painted):
            names[each.mark] = name
            model = model if name in model.values else edits.paintable(model, name)
        elif each.painted:
            raise _unknown(each, model)
    return model, names


def _unknown(found: _Found, model: Model) -> InputError:
    looks = found.mark.looks
    if looks.name:
        return InputError(
            f"The segment {looks.name!r} in {found.path} is not one of the model's labels: "
            f"{', '.join(map(repr, model.labels))}. Rename it, or add it to the model."
        )
    if looks.color:
        return InputError(
            f"{found.path} is painted in {looks.color}, which is the colour of none of the model's labels. Give a "
            "label that colour in the model or with --colors."
        )
    known = ", ".join(f"{number} ({name})" for name, number in model.values.items())
    holds = f"The draft {found.path} holds" if found.drafted else f"The seeds {found.path} hold"
    return InputError(f"{holds} the value {found.mark.value}, which the model lacks. It has {known}.")


def _flat(found: list[_Found], colors: Colors, notices: list[str]) -> tuple[Model, dict[Mark, str]]:
    """A label for each name, and for each value that has no name. Each keeps its own value if that is still free."""
    by_name = {folded(entry.name): value for value, entry in colors.items()}
    by_color = {entry.color: value for value, entry in colors.items()}
    wishes = {
        mark: mark.value
        or (by_name.get(folded(mark.looks.name)) if mark.looks.name else by_color.get(mark.looks.color))
        for mark in (each.mark for each in found)
    }
    reserved = set(wishes.values())
    spare = (value for value in count(1) if value not in reserved)
    labels: dict[int, str] = {}
    first: dict[int, _Found] = {}  # the mark that each label is named after
    values: dict[Mark, int] = {}
    colours: dict[str | None, int] = {}
    for each in found:
        mark, wish, name = each.mark, wishes[each.mark], each.mark.looks.name
        # Within one file, segments of the same name stay apart.
        others = (
            value
            for value, label in labels.items()
            if (first[value].path, first[value].drafted) != (each.path, each.drafted)
        )
        namesake = next((value for value in others if name and folded(labels[value]) == folded(name)), None)
        if namesake is not None:
            values[mark] = namesake
            continue
        nameless = wish in labels and not first[wish].mark.looks.name and wish not in colors
        # A draft's background is 0, whatever value its strokes have.
        if wish in labels and (not name or (nameless and folded(name) != "background")):
            value = wish
            if name:
                notices.append(
                    f"{first[value].path} has no names, so its value {value} was taken for {name!r}, which has that "
                    f"value in {each.path}. --colors gives the values their names."
                )
        elif not (name or wish):
            value = colours[mark.looks.color] = colours.get(mark.looks.color) or next(spare)
        else:
            value = wish if wish and wish not in labels else next(spare)
        values[mark] = value
        if name or value not in labels:
            name = name or colors.get(value, Appearance("")).name or f"label {value}"
            labels[value], first[value] = _unused(name, value, labels.values()), each
        if len(labels) > limits.MAX_LABELS:
            raise InputError(f"With {each.path} there are more than the limit of {limits.MAX_LABELS} labels.")
    return Model({name: value for value, name in labels.items()}), {
        mark: labels[value] for mark, value in values.items()
    }


def _unused(name: str, value: int, taken: Collection[str]) -> str:
    while name in taken:
        name = f"{name} ({value})"
    return name


def _recolored(model: Model, colors: Colors) -> Model:
    """Each label takes the table's entry of its name. Failing that, it takes only the colour of its value."""
    by_name = {folded(entry.name): entry for entry in colors.values()}
    nodes = dict(model.nodes)
    for name, value in model.labels.items():
        numbered = colors.get(value, Appearance(""))
        entry = numbered if folded(numbered.name) == folded(name) else by_name.get(folded(name))
        entry, own = entry or Appearance(name, numbered.color), model.options(name)
        nodes[name] = replace(own, color=entry.color or own.color, terminology=entry.terminology or own.terminology)
    return replace(model, nodes=nodes)
