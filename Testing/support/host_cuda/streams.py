"""Streams that do their work as late as CUDA would allow, so that a wait which is missing gives a wrong result."""

from collections import deque


class Stream:
    def __init__(self, machine):
        self._machine, self._queue = machine, deque()
        self.device_id, self.ptr = machine.current, id(self)
        self.queued = self.done = 0
        machine.streams[self.ptr] = self

    def enqueue(self, work):
        self._queue.append(work)
        self.queued += 1

    def run_until(self, count):
        while self.done < count:
            self.done += 1
            self._queue.popleft()()

    def synchronize(self):
        self.run_until(self.queued)
        self._machine.check()

    def wait_event(self, event):
        stream, count = event.recorded
        self.enqueue(lambda: stream.run_until(count))


class Event:
    def __init__(self, machine):
        self._device_id, self.recorded = machine.current, None

    def record(self, stream=None):
        assert stream.device_id == self._device_id, "an event is recorded on a stream of its own card"
        self.recorded = stream, stream.queued
