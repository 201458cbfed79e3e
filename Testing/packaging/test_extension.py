"""The files that make the module a Slicer extension."""

import ast
import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from PIL import Image

ROOT = Path(__file__).parents[2]
MODULE = ROOT / "DAGMFSegmentation"

# Stands in for Slicer's build system, and writes down what the module hands to it.
RECORDER = """
cmake_minimum_required(VERSION 3.20)
project(Recorder NONE)
function(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(GIVEN "WITH_GENERIC_TESTS" "NAME" "SCRIPTS;RESOURCES" ${ARGN})
  file(WRITE "${CMAKE_SOURCE_DIR}/scripts" "${GIVEN_SCRIPTS}")
  file(WRITE "${CMAKE_SOURCE_DIR}/resources" "${GIVEN_RESOURCES}")
endfunction()
add_subdirectory(module)
"""


@pytest.mark.skipif(not shutil.which("cmake"), reason="CMake is not installed.")
def test_every_file_of_the_module_is_installed_and_no_cache(tmp_path):
    module = shutil.copytree(MODULE, tmp_path / "module", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    (module / "dagmf/terms/new.onnx").touch()
    files = {path.relative_to(module).as_posix() for path in module.rglob("*.*")} | {"dagmf/demo/NOTICE"}
    (module / "dagmf/__pycache__").mkdir()
    (module / "dagmf/__pycache__/kernel.nbi").touch()
    (module / "dagmf/.DS_Store").touch()
    (tmp_path / "CMakeLists.txt").write_text(RECORDER)
    subprocess.run(["cmake", "-S", tmp_path, "-B", tmp_path / "build"], check=True, capture_output=True)
    scripts, resources = (set((tmp_path / name).read_text().split(";")) for name in ("scripts", "resources"))
    assert scripts == {name for name in files if name.endswith(".py")}
    assert resources == files - scripts - {"CMakeLists.txt"}


def test_the_catalogue_finds_the_pictures_in_the_raw_text_and_slicer_in_the_repositorys_name():
    entry = json.loads((ROOT / "Resources/DAGMFSegmentation.json").read_text())
    assert entry.keys() >= {"$schema", "category", "scm_url"}
    repository = entry["scm_url"].removesuffix(".git")
    assert re.fullmatch(r"https://.+/Slicer[^/]+", repository)
    given = dict(re.findall(r'set\(EXTENSION_(\w+) "([^"]+)"\)', (ROOT / "CMakeLists.txt").read_text()))
    assert given["HOMEPAGE"] == repository
    addresses = [given["ICONURL"], *given["SCREENSHOTURLS"].split()]
    assert all(address.startswith(f"{repository}/raw/main/") for address in addresses)
    pictures = [ROOT / address.partition("/raw/main/")[2] for address in addresses]
    for path in (*pictures, MODULE / "Resources/Icons/DAGMFSegmentation.png"):
        with Image.open(path) as picture:
            assert picture.format == "PNG"


@pytest.mark.parametrize("package", ["nvidia-cuda-nvrtc-cu12", "nvidia-cuda-runtime-cu12"])
def test_the_cuda_extra_compiles_for_blackwell_cards(package):
    extra = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]["cuda12"]
    (wanted,) = [each for each in map(Requirement, extra) if each.name == package]
    assert list(wanted.specifier.filter(["12.6.85", "12.8.61"])) == ["12.8.61"]


def test_slicers_start_imports_nothing_of_ours():
    assert [path.name for path in MODULE.glob("*.py")] == ["DAGMFSegmentation.py"]
    top = ast.parse((MODULE / "DAGMFSegmentation.py").read_text(encoding="utf-8")).body
    names = [node.module for node in top if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in top if isinstance(node, ast.Import) for alias in node.names]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"slicer"}
