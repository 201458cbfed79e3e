"""The segmenter in a process of its own, for a host that must stay responsive and survive the solver's faults.

The host holds a ``client.Client``; the process runs ``server.serve``. They exchange lines of JSON over the process's
standard streams, and arrays through files. All of it is internal.
"""
