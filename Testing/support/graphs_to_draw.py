"""Models for the editor's tests, inside the application and out."""

from dagmf import Model

AWKWARD_NAMES = ["<b>bold</b> &amp;", 'it\'s "{0}" %s', "R&D \\n", "心筋", "عضلة القلب", "Ωμέγα"]


def letters(names="ABCDE", **groups):
    return Model({name: value for value, name in enumerate(names, 1)}, {g: list(m) for g, m in groups.items()})


def abdomen():
    """Thirty labels, some in several groups and some in none."""
    groups = {
        "liver": ["left lobe", "right lobe", "caudate lobe", "portal vein", "hepatic veins"],
        "kidneys": ["left cortex", "left medulla", "right cortex", "right medulla"],
        "gut": ["stomach", "duodenum", "small bowel", "colon"],
        "vessels": ["aorta", "vena cava", "portal vein", "hepatic veins"],
        "spine": ["vertebrae", "discs", "spinal canal"],
        "bone": ["vertebrae", "ribs", "pelvis"],
    }
    loose = ["background", "spleen", "pancreas", "gallbladder", "bladder", "adrenals", "psoas", "fat", "lungs", "skin"]
    names = dict.fromkeys([*loose[:1], *(name for members in groups.values() for name in members), *loose[1:]])
    return Model({name: value for value, name in enumerate(names, 1)}, groups)


def measure(name):
    return 7.0 * len(name)
