"""What a run found, as plain data for the JSON report, the terminal and a cohort's summary."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

import dagmf
from dagmf.cli.job import Inputs, Job

REPORT_VERSION = 1


def describe(job: Job, inputs: Inputs, result: dagmf.Segmentation) -> dict[str, Any]:
    """``docs/command-line.md`` lists the fields. Indices and sizes are in the file's axis order."""
    model, grid = result.model, inputs.grid
    written = json.loads(model.to_json())
    return {
        "report_version": REPORT_VERSION,
        "version": dagmf.__version__,
        "inputs": {
            "images": [str(path) for path in job.images],
            "seeds": job.seeds and str(job.seeds),
            "more_seeds": [str(path) for path in job.more_seeds],
            "draft": job.draft and str(job.draft),
            "model": job.model,
            "colors": job.colors and str(job.colors),
            "mask": job.mask and str(job.mask),
            "series": list(job.series),
            "frame": job.frame,
            "hints": given_hints(job),
        },
        "size": list(grid.shape[::-1]),
        "spacing_mm": list(grid.spacing[::-1]),
        "region": [[int(part.start), int(part.stop)] for part in result.box[::-1]],
        "labels": [
            {
                "name": name,
                "value": 0 if name == inputs.source.blank else value,
                "color": model.color(name),
                "volume_ml": float(result.volumes[name]),
            }
            for name, value in model.labels.items()
        ],
        "groups": [
            {"name": name, "members": list(model.graph.members(name)), "volume_ml": float(result.volumes[name])}
            for name in model.inner_nodes
        ],
        "shape_weights": {name: float(weight) for name, weight in result.shape_weights.items()},
        "moved_apart": int(result.moved_apart),
        "gap": float(result.gap),
        "converged": bool(result.converged),
        "energy": float(result.energy),
        "lower_bound": float(result.lower_bound),
        "label_energy": float(result.label_energy),
        "iterations": int(result.iterations),
        "backend": result.backend,
        "device": result.device,
        "settings": written["settings"]
        | {"background": result.background, "intensity_weight": result.intensity_weight}
        | {"shape_weight": model.settings.shape_weight},
        "model": written,
        "notices": [*inputs.notices, *result.notices],
    }


def given_hints(job: Job) -> dict[str, Any]:
    """Those that were given. NaN is spelled out, since JSON lacks it."""
    given = {name: hint for name, hint in asdict(job.hints).items() if hint is not None and hint is not False}
    return {name: str(x) if isinstance(x, float) and not math.isfinite(x) else x for name, x in given.items()}


def as_json(report: dict[str, Any]) -> bytes:
    """JSON has no infinity, so a number that is not finite becomes null."""
    finite = {key: None if isinstance(x, float) and not math.isfinite(x) else x for key, x in report.items()}
    return (json.dumps(finite, indent=2, ensure_ascii=False) + "\n").encode(errors="backslashreplace")
