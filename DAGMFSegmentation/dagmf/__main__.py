"""``python -m dagmf`` is the ``dagmf`` command."""

import sys

from dagmf.cli import main

if __name__ == "__main__":
    sys.exit(main())
