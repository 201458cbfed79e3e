"""Compiles CUDA source as host C++. Libraries are kept between runs, by the hash of all that went into them."""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

COMPILER = os.environ.get("CXX", "c++")
_HERE = Path(__file__).parent
_CACHE = _HERE / "__pycache__" / "kernels"
_COMMON = ("-std=c++17", "-fPIC", "-Wall", "-Werror", "-Wno-unknown-pragmas", "-Wno-unused", "-fno-math-errno")
BUILDS = {
    "plain": ("-O1",),
    "sanitized": ("-Og", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"),
    "traced": ("-O1", "-fsanitize=thread", "-DTRACED"),
}


def kernel_names(source):
    return re.findall(r'^(?:KERNEL|extern "C" __global__ void) (\w+)\(', source, re.MULTILINE)


@cache
def library(source, build):
    entries = "".join(f"ENTRY({name})\n" for name in kernel_names(source))
    code = f"{(_HERE / 'launch.h').read_text()}\n{source}\n{entries}"
    if build != "traced":
        return ctypes.CDLL(_compiled(code, *BUILDS[build], "-shared"))
    # Linked without the flag, so that trace.cpp answers the sanitizer's calls.
    objects = _compiled(code, *BUILDS[build], "-c"), _compiled((_HERE / "trace.cpp").read_text(), "-O1", "-c")
    return ctypes.CDLL(_compiled("", "-shared", "-Wl,-Bsymbolic", *objects))


def sanitizer_environment():
    """What a Python process needs to load a sanitized build."""
    names = ("libasan.so", "libstdc++.so")
    paths = [subprocess.check_output([COMPILER, f"-print-file-name={name}"], text=True).strip() for name in names]
    return {"LD_PRELOAD": " ".join(paths), "ASAN_OPTIONS": "detect_leaks=0"}


def _compiled(code, *flags):
    digest = hashlib.sha256(repr((COMPILER, _COMMON, flags, code)).encode()).hexdigest()[:24]
    target = _CACHE / (digest + (".o" if "-c" in flags else ".so"))
    if not target.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        with tempfile.TemporaryDirectory(dir=_CACHE) as folder:
            source, draft = Path(folder, "kernels.cpp"), Path(folder, target.name)
            source.write_text(code)
            command = [COMPILER, *_COMMON, *flags, source, "-o", draft]
            run = subprocess.run(command, capture_output=True, text=True, env=environment)
            if run.returncode:
                raise RuntimeError(" | ".join(line for line in run.stderr.splitlines() if "error" in line))
            draft.replace(target)
    return str(target)
