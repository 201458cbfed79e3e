"""Run the tests that need the application, which are ``application/check_*.py``, and exit with 0 only if all pass.

    Slicer --additional-module-paths DAGMFSegmentation --python-script Testing/in_slicer.py

With DAGMF_TESTS=word,word only the tests whose names contain one of the words run.
"""

import importlib
import os
import sys
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent


class PromptResult(unittest.TextTestResult):
    """Tells why a test failed at once, since a later test may take the application down."""

    def stopTest(self, test):
        super().stopTest(test)
        for failed, trace in (*self.errors, *self.failures):
            if failed is test:
                self.stream.writeln(trace)

    def printErrors(self):
        for failed, _ in (*self.errors, *self.failures):
            self.stream.writeln(f"Failed: {failed.id()}")


def flattened(suite):
    for item in suite:
        yield from flattened(item) if isinstance(item, unittest.TestSuite) else [item]


def main():
    words = os.environ.get("DAGMF_TESTS", "").split(",")
    modules = [
        importlib.import_module(f"application.{path.stem}") for path in sorted(HERE.glob("application/check_*.py"))
    ]
    found = flattened(map(unittest.defaultTestLoader.loadTestsFromModule, modules))
    suite = unittest.TestSuite(test for test in found if any(word.strip() in test.id() for word in words))
    result = unittest.TextTestRunner(sys.__stderr__ or sys.stderr, verbosity=2, resultclass=PromptResult).run(suite)
    return 0 if result.wasSuccessful() and result.testsRun else 1


sys.path.insert(0, str(HERE))
importlib.import_module("support.launcher").run_and_exit(main)
