name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        python: ["3.11", "3.14"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: bash .ci/run

  manual:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install ".[docs]"
      - run: python -m mkdocs build
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: build/manual

  windows:
    runs-on: windows-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install ".[test]"
      - run: mbw demo
      - run: python -m pytest -n auto

  compiled-stan:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install ".[test,compiled]"
      - run: python -m cmdstanpy.install_cmdstan --cores 2
      - name: CmdStan is the runtime
        run: mbw doctor | grep "Stan runtime. cmdstan"
      - run: python -m pytest tests/mbwmodel/engines
      - run: python -m pytest -m compiled
