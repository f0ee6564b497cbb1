name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-24.04
    # In Debian and as root, `.ci/run` can install Chromium for the browser tests.
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          # Some tests run the code of earlier releases, which they take from the history.
          fetch-depth: 0
          persist-credentials: false
      - name: Let root read the checkout's history
        run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
