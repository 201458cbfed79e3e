"""A stand-in for the worker, for tests that need hundreds of results and no good one. The scene stays real."""

from scipy import ndimage

from dagmf.worker.jobs import Solved


class NearestSeed:
    """A voxel takes the nearest stroke's label. Beyond ``reach`` it takes the draft's, or else a named background.

    Like the worker, it hears only of the seeds that a job says have changed. ``seeds`` and ``scan`` are what it has.
    """

    ready, transferring, reach = None, False, 2

    def __init__(self):
        self.scan = self.seeds = self.job = None
        self._events = []

    def solve(self, scan, job, previews=True):
        if scan is self.scan and job.seeds is self.job.seeds and job.changed:
            self.seeds[job.changed] = job.seeds[job.changed]
        else:
            self.seeds = job.seeds.copy()
        self.scan, self.job, model = scan, job, job.model
        distance, nearest = ndimage.distance_transform_edt(self.seeds == 0, return_indices=True)
        labels, far = self.seeds[tuple(nearest)], (distance > self.reach) | ~self.seeds.any()
        if job.draft is not None:
            labels[far] = job.draft[far]
        elif model.settings.background is not None:
            labels[far] = model.labels[model.settings.background]
        for name, value in model.values.items():
            labels[labels == value] = model.labels[model.graph.members(name)[0]]
        self._events = [Solved(labels, 0, True, "cpu", "", [], {}, 0, model.settings.background, 0)]

    def poll(self):
        events, self._events = self._events, []
        return events

    def wait(self, progress=None):
        return self.poll()[0]

    def cancel(self, insist=False):
        self._events = []

    def forget(self):
        self.scan, self._events = None, []

    def prepare(self, scan):
        pass

    def start(self):
        pass
