import json
import shutil

import migflux as mf
import numpy as np
import pandas as pd
import pytest
import warring
from commands import BINARY, migflux, refused

CUT = 2011


def backtest(folder, *more):
    options = ["--members", 2, "--draws", 10, "--horizon", 5, "--device", "cpu"]
    return ["backtest", folder / "recipe.toml", "--config", folder / "train.toml", *options, *more]


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    warring.write(folder)
    done = migflux(*backtest(folder, "--cut", CUT), "--out", folder / "out")
    assert f"Flows after {CUT}" in done.stdout
    return folder


def test_data_after_the_cut_change_no_forecast_from_what_was_known(tested, tmp_path):
    rng = np.random.default_rng(1)
    shutil.copytree(tested, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("out*"))
    for path in tmp_path.glob("*.csv"):
        frame = pd.read_csv(path)
        if "year" in frame:
            for column in frame.select_dtypes("number").columns.drop("year"):
                frame[column] *= np.where(frame.year > CUT, rng.uniform(1.1, 1.5, len(frame)), 1)
            frame.to_csv(path, index=False)
    migflux(*backtest(tmp_path, "--cut", CUT), "--out", tmp_path / "out")
    one, other = (pd.read_csv(folder / "out/forecasts.csv") for folder in [tested, tmp_path])
    assert (one.observed != other.observed).mean() > 0.99
    is_known = one.method != "migflux_happened"
    assert one[is_known].drop(columns="observed").equals(other[is_known].drop(columns="observed"))
    assert (one["mean"] != other["mean"])[~is_known].mean() > 0.99


def test_python_gives_the_commands_scores(tested, tmp_path, monkeypatch):
    monkeypatch.setenv("MIGFLUX_TRAINER", f"{BINARY}-train")
    flags = backtest(tested)[2:]
    options = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    rows = mf.backtest(
        tested / "recipe.toml", [CUT], tmp_path / "out", work=tested / "out.work", **options
    )
    assert (tmp_path / "out/scores.csv").read_bytes() == (tested / "out/scores.csv").read_bytes()
    pd.testing.assert_frame_equal(pd.DataFrame(rows), pd.read_csv(tested / "out/scores.csv"))
    with pytest.raises(mf.errors.MismatchError, match="horizons"):
        mf.backtest(tested / "recipe.toml", [CUT], tmp_path / "other", horizons=3)


def test_the_scores_are_those_of_the_forecasts_and_the_tables(tested):
    forecasts, scores = (
        pd.read_csv(tested / f"out/{name}.csv") for name in ["forecasts", "scores"]
    )
    assert len(scores) == 2 * 5 * 6
    for row in scores.itertuples():
        own = forecasts.query(f"quantity == '{row.quantity}' and method == '{row.method}'").query(
            f"year == {CUT + row.horizon}"
        )
        error = abs(own["mean"] - own.observed)
        assert row.count == len(own)
        assert row.absolute_error == pytest.approx(error.sum() / abs(own.observed).sum(), rel=1e-4)
        assert row.median_relative_error == pytest.approx(
            (error / abs(own.observed)).median(), 1e-3
        )
        if row.method not in ["mean", "gravity"]:
            large = own[abs(own["mean"]) > 100]
            assert row.coverage_90 == pytest.approx(
                large.observed.between(large.lower_90, large.upper_90).mean()
            )
        else:
            assert row.crps == pytest.approx(row.absolute_error)
    flows = pd.read_csv(tested / "flows.csv").query(f"year <= {CUT}")
    series = flows.groupby(["origin", "destination"]).flow
    found = forecasts.query(f"quantity == 'flows' and year == {CUT + 2}").groupby("method")["mean"]
    np.testing.assert_allclose(found.get_group("last_value"), series.last())
    np.testing.assert_allclose(found.get_group("mean"), series.mean(), rtol=1e-6)
    assert np.corrcoef(np.log(found.get_group("gravity")), np.log(series.mean()))[0, 1] > 0.8
    assert json.loads((tested / "out/manifest.json").read_text())["cuts"][0]["cut"] == CUT


def test_a_second_run_reuses_the_networks_and_overwrites_only_when_asked(tested):
    before = (tested / "out/scores.csv").read_bytes()
    assert "exists" in refused(*backtest(tested, "--cut", CUT), out=tested / "out")
    done = migflux(*backtest(tested, "--cut", CUT), "--out", tested / "out", "--overwrite")
    assert "ms a step" not in done.stderr
    assert (tested / "out/scores.csv").read_bytes() == before


@pytest.mark.parametrize("cuts", ["1999", "2019", f"{CUT},2030"])
def test_a_cut_outside_the_years_is_refused_before_any_training(tested, tmp_path, cuts):
    assert "years are 2000 to 2019" in refused(
        *backtest(tested, "--cut", cuts), out=tmp_path / "out"
    )
