"""A cohort's output folder, kept so that a run can be killed at any moment and resumed."""

import hashlib
import itertools
import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dagmf.atomic import DRAFT_PREFIX, replacing
from dagmf.cli.batch.task import Outcome, digest
from dagmf.errors import InputError
from dagmf.io.file_names import on_disk
from dagmf.io.images import open_volume
from dagmf.io.outputs import SEGMENTATION

_RECORD_VERSION = 1
_REPORTED = ("labels", "groups", "gap", "converged", "notices", "version")
_EDITED = "The segmentation was edited after it was written. It is kept, and the volumes are those before the edit."


class Folder:
    """Beside each result, a hidden record holds its inputs' fingerprint, its own digest and its volumes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.summary = path / "summary.csv"
        self._state = path / ".dagmf"
        self._edited: set[str] = set()

    def result(self, stem: str) -> Path:
        return self.path / on_disk(stem + SEGMENTATION)

    def prepare(self) -> None:
        """Make the folder, and clear away the drafts of a run that was killed."""
        try:
            self._state.mkdir(parents=True, exist_ok=True)
            for draft in self._state.glob(f"{DRAFT_PREFIX}*"):
                draft.unlink()
        except OSError as error:
            raise InputError(f"Cannot write in {self.path}: {error.strerror}.") from None

    def fingerprint(self, stem: str) -> str | None:
        """That of the inputs behind the case's result. None if the result is missing or damaged."""
        record = self._record(stem)
        if record is None:
            return None
        if not self._is_ours(stem):
            if not self._is_whole(stem):
                return None
            self._edited.add(stem)
        return record["fingerprint"]

    def store(self, stem: str, outcome: Outcome) -> Outcome:
        """Write a new result, or fill in the report of an old one. Gives the outcome as it now stands."""
        if outcome.error:
            stale = f" {self.result(stem).name} is from an earlier run." if self.result(stem).is_file() else ""
            return replace(outcome, error=outcome.error + stale)
        if outcome.content is None or outcome.report is None:
            record = self._record(stem)
            if record is None:
                return Outcome(error="The case's record vanished during the run. Run the batch again.")
            report = record["report"]
            return replace(outcome, report=report | {"notices": report["notices"] + [_EDITED] * (stem in self._edited)})
        report = {key: outcome.report[key] for key in _REPORTED}
        record = {
            "version": _RECORD_VERSION,
            "fingerprint": outcome.fingerprint,
            "digest": hashlib.sha256(outcome.content).hexdigest(),
            "report": report,
        }
        try:
            # In this order a kill between two steps leaves no result, and so never an old one under a new record.
            notices = self._retire(stem, record["digest"])
            self._write(self._record_path(stem), json.dumps(record).encode())
            self._write(self.result(stem), outcome.content)
        except (InputError, OSError) as error:
            return Outcome(error=str(error))
        return replace(outcome, report=report | {"notices": report["notices"] + notices})

    def write_summary(self, content: bytes) -> None:
        self._write(self.summary, content)

    def _retire(self, stem: str, new_digest: object) -> list[str]:
        """Take the old result away. One that somebody may have worked on is moved aside, not deleted."""
        result = self.result(stem)
        if self._is_ours(stem) or not self._is_whole(stem) or digest(result) == new_digest:
            result.unlink(missing_ok=True)
            return []
        names = (self.path / "replaced" / on_disk(f"{stem}.{number}{SEGMENTATION}") for number in itertools.count(1))
        kept = next(name for name in names if not name.exists())
        kept.parent.mkdir(exist_ok=True)
        result.rename(kept)
        return [f"The file that was here had been edited or came from elsewhere. It is now replaced/{kept.name}."]

    def _is_ours(self, stem: str) -> bool:
        record = self._record(stem)
        try:
            return record is not None and digest(self.result(stem)) == record["digest"]
        except OSError:
            return False

    def _is_whole(self, stem: str) -> bool:
        if not self.result(stem).is_file():
            return False
        try:
            volume = open_volume(self.result(stem))
            volume.check()
            volume.load(range(volume.frames))
        except InputError:
            # A file that may not be opened could be anything.
            return not os.access(self.result(stem), os.R_OK)
        return True

    def _record(self, stem: str) -> dict[str, Any] | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(self._record_path(stem).read_bytes())
            whole = {"fingerprint", "digest"} <= set(record) and set(_REPORTED) <= set(record["report"])
            if whole and record["version"] == _RECORD_VERSION:
                return record
        return None

    def _record_path(self, stem: str) -> Path:
        return self._state / on_disk(f"{stem}.json")

    def _write(self, path: Path, content: bytes) -> None:
        with replacing(path, drafts=self._state) as draft:
            draft.write_bytes(content)
