# Builds the command, a wheel and a binary R package for each system, and attaches them to a tag's release.
name: Packages

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-22.04, macos-14, windows-2022]
    runs-on: ${{ matrix.system }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: r-lib/actions/setup-r@v2
        if: runner.os != 'Windows'
      - run: rustup default 1.95
      - run: python -m pip install --requirement python/requirements.txt
      - run: PYTHON=python scripts/build-packages
      - name: Read the estimates from the wheel, outside the clone
        run: |
          python -m pip install dist/*.whl
          cd "$RUNNER_TEMP"
          python -c "import migflux; print(migflux.open_estimates().query(destination='DEU', year=2015))"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
          path: dist

  attach:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-22.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
