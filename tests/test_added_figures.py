"""Figures that are added to a fitted model."""

import migflux as mf
import numpy as np
import pandas as pd
import pytest

SUMS = pd.DataFrame(
    [
        ("flow", "2016", None, None, "P03", None, 1.3),
        ("flow", "2013-07-01/2014-06-30", "P01", None, "P05", None, 0.7),
        ("flow", "2012", None, "P07", "P08", None, 2.0),
        ("stock", "2018", "P09", None, None, "P10", 1.1),
    ],
    columns=["quantity", "year", "birth", "origin", "destination", "residence", "factor"],
)


def answers(panel, ensemble, draws=0):
    return mf.query(mf.Run(panel, ensemble, members=[0], draws=draws), SUMS).to_pandas()


@pytest.fixture(scope="module")
def fitted():
    panel, ensemble = mf.demo()
    given = SUMS.factor * answers(panel, ensemble)["mean"]
    figures = SUMS.drop(columns="factor").assign(value=given, error=0.02 * given, source="own")
    return panel, ensemble, figures, mf.reconcile(panel, ensemble, observations=figures)


def test_they_are_met_and_the_draws_keep_near_them(fitted):
    panel, before, figures, after = fitted
    assert after.reconciliation["added"] == 4
    assert np.allclose(answers(panel, after)["mean"], figures.value, rtol=0.04)
    drawn = answers(panel, after, draws=320)
    assert np.allclose(drawn["mean"], figures.value, rtol=0.05)
    earlier = answers(panel, before, draws=320)
    assert (drawn["std"] / drawn["mean"] < 0.85 * earlier["std"] / earlier["mean"]).all()


def test_other_pairs_stay_and_all_adds_up(fitted):
    panel, before, _, after = fitted
    (old,), (new,) = (mf.Run(panel, own, members=[0], draws=0).samples() for own in [before, after])
    assert np.allclose(new.flows[:, 1, 3], old.flows[:, 1, 3], rtol=0.01)
    assert np.allclose(new.stocks.sum(axis=(1, 2)), old.stocks.sum(axis=(1, 2)), rtol=1e-4)


def test_later_figures_keep_the_earlier_ones(fitted):
    panel, before, figures, _ = fitted
    first = mf.reconcile(panel, before, observations=figures[:2])
    both = mf.reconcile(panel, first, observations=figures[2:])
    assert both.reconciliation["added"] == 4
    assert np.allclose(answers(panel, both)["mean"], figures.value, rtol=0.05)


def test_figures_without_errors_take_a_whole_fit(fitted):
    panel, before, figures, _ = fitted
    whole = mf.reconcile(panel, before, observations=figures.drop(columns="error")[2:3])
    assert whole.reconciliation["added"] == 0
