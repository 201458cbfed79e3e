"""What a graph gives over flat labels: Dice, stray pieces, and contacts that anatomy forbids.

usage: graph_value.py CASES [SET ...]
Both are tuned alike: each node's options in turn, twice over, for the best Dice less a charge for contacts.
"""

import sys
from dataclasses import replace

import cases
import numpy as np
from scipy import ndimage

import dagmf

SMOOTHNESS = (0, 0.5, 1, 2, 4, 8)
CONTACT_CHARGE = 0.005  # of Dice, for as many contacts as untuned flat labels have
TUNING = dagmf.Settings(tolerance=0.01)  # the table itself is measured at the default
PRESETS = {"heart": "heart", "scar": "heart-scar", "brain": "brain-tissues", "tumour": "brain-tumour"}
FORBIDDEN = {
    "heart": [("left cavity", "background"), ("left cavity", "right ventricle")],
    "scar": [("cavity", "background")],
    "brain": [("white matter", "background")],
}


def contacts(case, labels):
    """Faces between forbidden pairs. Thick slices skip a wall even in the reference, so they count only in plane."""
    forbidden = np.zeros((256, 256), bool)
    for pair in FORBIDDEN.get(case.set, ()):
        a, b = (case.model.labels[name] for name in pair)
        forbidden[a, b] = forbidden[b, a] = True
    stacks = [np.moveaxis(labels, axis, 0) for axis, size in enumerate(case.spacing) if size < 2 * min(case.spacing)]
    return sum(int(forbidden[stack[1:], stack[:-1]].sum()) for stack in stacks)


def strays(case, labels):
    """Pieces of a structure that lie wholly outside it in the reference."""
    count = 0
    for value in set(case.model.labels.values()) - {cases.BACKGROUND}:
        pieces, total = ndimage.label(labels == value, np.ones((3, 3, 3)))
        count += total - np.count_nonzero(np.unique(pieces[case.reference == value]))
    return count


class Trials:
    def __init__(self, members):
        self._members = [(case, case.segmenter()) for case in members]

    def measure(self, model, with_strays=True):
        rows = []
        for case, segmenter in self._members:
            segmenter.model = model
            result = segmenter.update(case.seeds)
            inside = replace(case, reference=case.reference[result.box])
            labels = result.labels[result.box]
            rows.append((case.dice(result.labels), contacts(case, labels), with_strays and strays(inside, labels)))
        dice, touching, stray = np.transpose(rows)
        return dice.mean(), int(touching.sum()), int(stray.sum())

    def tune(self, model, usual_contacts):
        def merit(candidate):
            dice, touching, _ = self.measure(replace(candidate, settings=TUNING), with_strays=False)
            return dice - CONTACT_CHARGE * touching / max(usual_contacts, 1)

        for node in (*model.inner_nodes, *model.labels) * 2:
            for option, values in (("smoothness", SMOOTHNESS), ("follow_edges", (True, False))):
                choices = [replace(model.options(node), **{option: value}) for value in values]
                model = max((replace(model, nodes={**model.nodes, node: choice}) for choice in choices), key=merit)
        return model


def describe(model):
    """Each label's smoothness, then each group's. A star marks a node that ignores the image's edges."""
    nodes = (*model.labels, *model.groups)
    return " ".join(f"{model.smoothness(node):g}{'' if model.options(node).follow_edges else '*'}" for node in nodes)


def main(root, *wanted):
    suite = [case for case in cases.load_all(root) if case.model.groups and (not wanted or case.set in wanted)]
    print("| Set | Model | Dice | Forbidden contacts | Stray pieces | Smoothness |\n|---|---|---|---|---|---|")
    for name in dict.fromkeys(case.set for case in suite):
        members = [case for case in suite if case.set == name]
        trials, graph = Trials(members), members[0].model
        flat = replace(graph, groups={})
        usual = trials.measure(flat)[1]
        models = {"flat": flat, "flat, tuned": trials.tune(flat, usual)}
        models |= {"graph": graph, "graph, tuned": trials.tune(graph, usual)}
        models |= {"preset": dagmf.Model.preset(PRESETS[name])} if name in PRESETS else {}
        for kind, model in models.items():
            dice, touching, stray = Trials(members).measure(model)
            print(f"| {name} | {kind} | {dice:.3f} | {touching} | {stray} | {describe(model)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
