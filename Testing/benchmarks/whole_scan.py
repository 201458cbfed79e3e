"""Time and peak memory of ``dagmf segment`` on a case enlarged to 512 x 512 x 300, and to a tenth of those voxels.

usage: whole_scan.py CASE
The image is interpolated and given back the noise of a CT. Linux only, for the way the peak is read.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cases
import numpy as np
import SimpleITK as sitk

from dagmf.footprint import estimate_bytes

FULL = np.array([512, 512, 300])
NOISE = 10


def enlarged(path, size, interpolator):
    image = sitk.ReadImage(path)
    factors = np.array(image.GetSize()) / size
    origin = image.TransformContinuousIndexToPhysicalPoint((factors / 2 - 0.5).tolist())
    spacing = (factors * image.GetSpacing()).tolist()
    return sitk.Resample(image, size.tolist(), sitk.Transform(), interpolator, origin, spacing, image.GetDirection())


def run(case, size, folder):
    image = sitk.AdditiveGaussianNoise(enlarged(case / "image.nii.gz", size, sitk.sitkLinear), NOISE, 0, 1)
    sitk.WriteImage(image, folder / "image.nii")
    sitk.WriteImage(enlarged(case / "seeds.nii.gz", size, sitk.sitkNearestNeighbor), folder / "seeds.nii")
    del image
    out = folder / f"{size[0]}.nii"
    options = ["--seeds", folder / "seeds.nii", "--model", case / "model.json", "--backend", "cpu", "-o", out]
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "dagmf", "segment", folder / "image.nii", *options]) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds, peak = time.perf_counter() - start, usage.ru_maxrss / 2**20
    assert status == 0
    reference = sitk.GetArrayFromImage(enlarged(case / "reference.nii.gz", size, sitk.sitkNearestNeighbor))
    dice = cases.mean_dice(sitk.GetArrayFromImage(sitk.ReadImage(out)), reference)
    estimate = estimate_bytes(int(size.prod()), int(reference.max()), 1) / 2**30
    print(f"{size}: {seconds:.1f} s, {peak:.2f} GiB (estimate for the whole image {estimate:.2f}), Dice {dice:.3f}")
    return np.array([size.prod(), seconds, peak])


def main(case):
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    cases.warm_up()
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            run(Path(case), size, Path(folder)) for size in ((FULL / 10 ** (1 / 3)).round().astype(int), FULL)
        )
    print("{:.1f} times the voxels: {:.1f} times the time, {:.1f} times the memory".format(*large / small))


if __name__ == "__main__":
    main(*sys.argv[1:])
