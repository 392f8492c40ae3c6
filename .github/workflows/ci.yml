name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the releases' own tests come from the history
      - uses: actions/setup-go@v5
        with:
          go-version: "1.26"
      - run: bash .ci/run
