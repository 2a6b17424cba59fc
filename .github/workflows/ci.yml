name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages, and needs a newer Go than Debian has.
    container: golang:1-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      # The package's checks clone the checkout, which another user owns inside the container.
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
