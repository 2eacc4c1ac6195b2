# A GitHub Actions workflow from a run to a draft deposit. Copy it to .github/workflows/ in a fork
# of migflux. It needs the variables and secrets that it names, and the panel in the bucket.
name: Release
on:
  workflow_dispatch:
    inputs:
      version:
        description: Such as 1.0.0
        required: true
      draws:
        description: Draws for each member
        default: "100"
      record:
        description: The Zenodo record of the last version, if there is one

permissions:
  contents: read

jobs:
  release:
    runs-on: ubuntu-latest
    env:
      VERSION: ${{ inputs.version }}
      DRAWS: ${{ inputs.draws }}
      RECORD: ${{ inputs.record }}
      PANEL: ${{ vars.PANEL_URL }} # s3://bucket/inputs/world.safetensors
      TARGET: ${{ vars.RELEASE_TARGET }} # s3://bucket/migration
      AWS_REGION: ${{ vars.AWS_REGION }}
    steps:
      - uses: actions/checkout@v4
      - name: Install
        run: cargo install --locked --path cli
      - name: Fetch the panel
        env: &bucket
          AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
          AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
        run: aws s3 cp "$PANEL" world.safetensors
      - name: Reconcile
        run: migflux reconcile --panel world.safetensors --ensemble examples/world/ensemble --out reconciled
      - name: Run
        run: |
          migflux run --panel world.safetensors --ensemble reconciled \
            --draws "$DRAWS" --out estimates
          migflux report estimates --out estimates/report.html
      - name: Publish and verify
        env: *bucket
        run: |
          migflux publish estimates "$TARGET" --version "$VERSION" --metadata examples/release.toml --json
          migflux verify "$TARGET/$VERSION" --json
      # A person reads the draft and publishes it. Add --production to leave the sandbox.
      - name: Deposit a draft
        env:
          AWS_ACCESS_KEY_ID: ${{ secrets.AWS_ACCESS_KEY_ID }}
          AWS_SECRET_ACCESS_KEY: ${{ secrets.AWS_SECRET_ACCESS_KEY }}
          ZENODO_SANDBOX_TOKEN: ${{ secrets.ZENODO_SANDBOX_TOKEN }}
        run: migflux deposit "$TARGET/$VERSION" ${RECORD:+--record "$RECORD"} --json >>"$GITHUB_STEP_SUMMARY"
