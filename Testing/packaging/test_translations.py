"""Slicer's language packs can reach every message that the panel shows."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from dagmf import i18n
from support import messages

MODULE = Path(__file__).parents[2] / "DAGMFSegmentation"
# The command line with its files, the checks of arrays that only programs hand over, and C++.
IN_ENGLISH = ("dagmf/cli/", "dagmf/io/", "dagmf/solver/user_terms.py", "dagmf/solver/cuda/source.py")
SOURCES = {path.relative_to(MODULE).as_posix(): path for path in MODULE.rglob("*.py")}


def test_every_message_is_marked_so_that_slicers_extractor_finds_it():
    shown = [name for name in SOURCES if not name.startswith(IN_ENGLISH)] + ["dagmf/io/placement.py"]
    found = {name: messages.faults(SOURCES[name].read_text(encoding="utf-8")) for name in shown}
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_our_translator_is_used_only_in_packages_where_it_names_the_context_as_slicer_does():
    users = [path for path in SOURCES.values() if "from dagmf.i18n import tr" in path.read_text(encoding="utf-8")]
    assert users
    assert [path for path in users if not path.with_name("__init__.py").exists()] == []


@pytest.mark.parametrize(
    "source",
    ['say("No such label")', 'say(f"{count} labels")', '_(f"No {name}")', "for _ in (): pass\n    _('Stop')"],
)
def test_the_check_notices_what_the_extractor_would_miss(source):
    assert messages.faults(f"def function():\n    {source}\n")


@pytest.mark.parametrize(
    ("translation", "shown"),
    [
        ("Ko {name!r}.", "Ko 'a'."),
        ("Ko {Name!r}.", "No 'a'."),
        ("Ko {name!r.", "No 'a'."),
        ("Ko.", "No 'a'."),
    ],
)
def test_a_translation_is_used_unless_its_placeholders_differ(monkeypatch, translation, shown):
    pack = {("packaging.test_translations", "No {name!r}."): translation}
    monkeypatch.setitem(sys.modules, "slicer", SimpleNamespace(app=SimpleNamespace(translate=lambda *key: pack[key])))
    assert i18n.tr("No {name!r}.").format(name="a") == shown
