"""One case as a worker runs it. A worker reads the inputs and writes no result, so losing one leaves nothing behind."""

import hashlib
import json
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dagmf.cli.job import OUT_OF_MEMORY, Headers, Job, read_headers, read_inputs
from dagmf.cli.report import describe, given_hints
from dagmf.errors import BackendError, InputError
from dagmf.io import outputs
from dagmf.io.labels.layer import Drawing

# The solver uses every core, and the memory estimate counts on being alone, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Task:
    """``known`` is the fingerprint of the inputs for which a result is already stored."""

    job: Job
    known: str | None


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """An error; or a new report with the ``content`` of the .seg.nrrd; or neither, if the inputs are the known ones."""

    fingerprint: str = ""
    report: dict[str, Any] | None = None
    content: bytes | None = None
    error: str = ""


def perform(task: Task) -> Outcome:
    try:
        with _ONE_AT_A_TIME:
            return _segment(task)
    except (InputError, BackendError) as error:
        return Outcome(error=str(error))
    except MemoryError:
        return Outcome(error=OUT_OF_MEMORY)
    except Exception as error:  # whatever one case does, the cohort goes on
        return Outcome(error=f"{type(error).__name__}: {error}")


def digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _segment(task: Task) -> Outcome:
    headers = read_headers(task.job)
    fingerprint = _fingerprint(headers)
    if fingerprint == task.known:
        return Outcome(fingerprint=fingerprint)
    inputs = read_inputs(headers)
    result = inputs.solve(task.job.backend)
    with tempfile.TemporaryDirectory(prefix="dagmf-") as folder:
        path = Path(folder, f"result{outputs.SEGMENTATION}")
        outputs.write_labels(path, result.labels, inputs.grid, result.model, inputs.source)
        return Outcome(fingerprint=fingerprint, report=describe(task.job, inputs, result), content=path.read_bytes())


def _fingerprint(headers: Headers) -> str:
    """Of contents, not of names or dates: a cohort that was moved or copied is not redone."""
    job = headers.job
    volumes = [*(image.volume for image in headers.images), *headers.seeds, headers.mask]
    parts: dict[str, object] = {
        "files": [volume and [digest(file) for file in volume.files] for volume in volumes],
        "model": headers.model and json.loads(headers.model.to_json()),
        "colors": [[value, entry.name, entry.color, entry.terminology] for value, entry in headers.colors.items()],
        "frame": job.frame,
        "settings": sorted(job.settings.items()),
    }
    # These count only if they are there, so that a cohort that an earlier release began is not redone.
    if headers.draft:
        parts["draft"] = [digest(file) for file in headers.draft.files]
    if hints := given_hints(job):
        parts["hints"] = hints
    # In a folder of masks the names are content.
    folders = [source for source in (*headers.seeds, headers.draft) if isinstance(source, Drawing)]
    if names := [file.name for source in folders for file in source.files if file != source.path]:
        parts["names"] = names
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
