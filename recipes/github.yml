# Copy to .github/workflows/sbconform.yml, and the scripts of this folder to ci/sbconform/.
# Set SBCONFORM_GIT below to where you keep sbconform, and adapt the build.
name: sbconform

on:
  push:
  pull_request:
  schedule:
    - cron: "17 1 * * *"

# Not a repository variable, because a pull request from a fork gets none.
env:
  SBCONFORM_GIT: https://example.com/you/sbconform.git

jobs:
  # Built once, because shards merge only if they ran the very same library.
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - run: make libport.so
      - run: cargo install --locked --root tools --git "$SBCONFORM_GIT" sbconform
      # An artifact loses its files' modes, and an archive keeps them.
      - run: tar -cf built.tar libport.so tools ci/sbconform
      - uses: actions/upload-artifact@v7
        with: { name: built, path: built.tar }

  check:
    needs: build
    runs-on: ubuntu-latest
    steps:
      - uses: actions/download-artifact@v8
        with: { name: built }
      - run: tar -xf built.tar && echo "$PWD/tools/bin" >>"$GITHUB_PATH"
      - run: ci/sbconform/check.sh ./libport.so
      - if: ${{ !cancelled() }}
        run: cat sbconform-out/summary.md >>"$GITHUB_STEP_SUMMARY"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with: { name: check, path: sbconform-out }

  fuzz:
    if: github.event_name == 'schedule'
    needs: build
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/download-artifact@v8
        with: { name: built }
      - run: tar -xf built.tar && echo "$PWD/tools/bin" >>"$GITHUB_PATH"
      - run: ci/sbconform/fuzz-shard.sh ${{ matrix.shard }}/${{ strategy.job-total }} "$GITHUB_RUN_ID" 50m ./libport.so
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with: { name: "shard-${{ matrix.shard }}", path: sbconform-out }

  merge:
    if: ${{ !cancelled() && needs.fuzz.result != 'skipped' }}
    needs: fuzz
    runs-on: ubuntu-latest
    steps:
      - uses: actions/download-artifact@v8
        with: { name: built }
      - run: tar -xf built.tar && echo "$PWD/tools/bin" >>"$GITHUB_PATH"
      - uses: actions/download-artifact@v8
        with: { pattern: "shard-*", path: sbconform-out, merge-multiple: true }
      - run: ci/sbconform/merge.sh
      - if: ${{ !cancelled() }}
        run: cat sbconform-out/summary.md >>"$GITHUB_STEP_SUMMARY"
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with: { name: campaign, path: sbconform-out }
