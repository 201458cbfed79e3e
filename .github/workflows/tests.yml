name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          # Slicer's. Before it, the worker's pipes could not be polled on Windows.
          python-version: "3.12"
          cache: pip
      - name: Install what VTK's wheel links against
        if: runner.os == 'Linux'
        run: sudo apt-get update -q && sudo apt-get install -qy libgl1 libxrender1
      - run: python -m pip install -e ".[test]"
      - run: python -m pytest -n auto

  # What a user installs, without the sources at hand. Slicer for macOS is an Intel program, and the tests' MRML has
  # no wheel for that, so this is all that runs there.
  installed:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-15-intel]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: python -m pip install .
      - run: dagmf doctor --size 64
      - run: dagmf demo -o "José's demo"
