name: Julia engine

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  conformance:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        julia: ["1.10"]
        include:
          - os: ubuntu-latest
            julia: "1.11"
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    env:
      # Makes the Julia half of the suite fail, where it would otherwise skip.
      PYFOODCHAIN_REQUIRE_JULIA: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: julia-actions/setup-julia@v2
        with:
          version: ${{ matrix.julia }}
      - uses: julia-actions/cache@v2
      - run: python -m pip install ".[julia,test]"
      - name: Set up as a user would
        run: pyfoodchain julia setup
      - name: Conformance suite on both engines
        run: python -m pytest tests/engines/test_conformance.py
      - name: The Julia package's own tests
        if: ${{ !cancelled() }}
        shell: bash
        env:
          JULIA_NUM_THREADS: "2"
        run: julia --project=julia_env -e 'import Pkg; Pkg.test()'
