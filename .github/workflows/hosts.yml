# Runs the unit tests and builds the single executable on each host. This workflow is untested: it has never been run.
# The tests that need compilers and emulators are in .ci/run.
name: Hosts

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test-and-build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 20
          cache: npm
      - run: npm ci
      - run: npm test
      - run: npm run build:standalone
      - name: Seal and verify a sample with the single executable
        shell: bash
        run: |
          build/incore embed samples/openssl/built/macos-universal.dylib -o build/sample
          build/incore verify build/sample
          rm build/sample
      - uses: actions/upload-artifact@v4
        with:
          name: incore-${{ runner.os }}-${{ runner.arch }}
          path: build/
          if-no-files-found: error
