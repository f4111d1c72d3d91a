# What .ci/run cannot try: a real REAPER, Windows and macOS.
name: platforms
on: [push, pull_request, workflow_dispatch]
permissions:
  contents: read

jobs:
  reaper:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: sudo apt-get update && sudo apt-get install -y xvfb xauth libgtk-3-0t64 libasound2t64
      - run: pip install --prefer-binary .
      - name: Download REAPER, which may not be shipped
        run: curl -fsSL https://www.reaper.fm/files/7.x/reaper730_linux_x86_64.tar.xz | tar -xJ -C "$RUNNER_TEMP"
      - run: takesmith check-reaper "$RUNNER_TEMP/reaper_linux_x86_64/REAPER/reaper" -o "$RUNNER_TEMP/check"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: reaper-check
          path: |
            ${{ runner.temp }}/check/*.*
            ${{ runner.temp }}/check/REAPER/Data/Takesmith

  quick-tests:
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python bootstrap.py test --quick
