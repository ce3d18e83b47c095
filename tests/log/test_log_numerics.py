"""Each piece of the log method beside an independent computation."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.psdmap.estimation.log.ep import moments
from gnuradio.psdmap.estimation.log.ep.unmixing import Unmixer
from gnuradio.psdmap.estimation.log.gaussian import Moments, Natural
from gnuradio.psdmap.estimation.log.gp import tiles
from gnuradio.psdmap.estimation.log.gp.covariance import Covariance
from gnuradio.psdmap.estimation.log.gp.hyperparameters import MarginalLikelihood
from gnuradio.psdmap.estimation.log.gp.kriging import Kriging
from gnuradio.psdmap.estimation.log.gp.matern import MaternBlend
from gnuradio.psdmap.estimation.log.observations.intervals import Intervals
from gnuradio.psdmap.estimation.log.observations.pooled import MixedObservations
from gnuradio.psdmap.estimation.log.priors import GP, TILING
from gnuradio.psdmap.estimation.log.trend.path_loss import PathLossTrend
from ground_kit import ground, rms
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

THETA = np.log([16, 200, 2.25, 3, 20, 1.7, 0.6])


def kriged(places, levels, theta=THETA):
    trend = PathLossTrend.flat(-60, places.shape[1])
    return Kriging(places, levels[:, 0], np.full(len(places), 0.3), MaternBlend(theta), trend)


@pytest.mark.parametrize(("logit", "nu", "scale"), [(-40, 0.5, 1), (40, 1.5, 3**0.5 / 2.146)])
def test_kriging_equals_scikit_learn(logit, nu, scale):
    places, levels = ground(80, 1)
    kernel = 16 * Matern(200 * scale, nu=nu) + 3 * Matern(20, nu=0.5)
    peer = GaussianProcessRegressor(kernel + ConstantKernel(GP.level_variance), alpha=2.55)
    peer.optimizer = None
    mean, std = peer.fit(places[:60], levels[:60, 0] + 60).predict(places[60:], return_std=True)
    ours = kriged(places[:60], levels[:60], np.append(THETA[:6], logit)).predict(places[60:])
    assert np.allclose(ours, [mean - 60, std**2], atol=1e-6)


def test_leave_one_out_equals_leaving_one_out():
    places, levels = ground(30, 1)
    mean, variance = kriged(places[1:], levels[1:]).predict(places[:1])
    ours = np.array(kriged(places, levels).leave_one_out())[:, 0]
    assert ours == pytest.approx([mean[0], variance[0] + 2.25])


def test_the_gradient_is_that_of_scipys_likelihood():
    places, levels = ground(40, 1, dimensions=3)

    def likelihood(theta):
        matrix = MaternBlend(theta).between(places, places) + GP.level_variance
        matrix += (np.exp(theta[2]) + 0.3) * np.eye(40)
        return stats.multivariate_normal(np.full(40, -60), matrix).logpdf(levels[:, 0])

    slopes = [(likelihood(THETA + h) - likelihood(THETA - h)) / 2e-4 for h in 1e-4 * np.eye(7)]
    score = MarginalLikelihood(kriged(places, levels), [np.arange(40)]).score(MaternBlend(THETA))
    assert score.gradient == pytest.approx(slopes, abs=1e-5)


def test_the_default_derivatives_of_a_covariance_equal_the_closed_form():
    places, covariance = ground(15, dimensions=3)[0], MaternBlend(THETA)
    by_differences = Covariance.with_derivatives(covariance, places)
    for ours, closed_form in zip(by_differences, covariance.with_derivatives(places), strict=True):
        assert ours == pytest.approx(closed_form, abs=1e-7)


def test_tiles_are_close_to_the_exact_process_and_have_no_seams(monkeypatch):
    places, levels = ground(1500, 1)
    line = np.linspace([-50, 100], [1050, 900], 20_000)
    tiled = kriged(places, levels).predict(line)
    monkeypatch.setattr(tiles, "TILING", replace(TILING, max_exact_readings=10_000))
    exact = kriged(places, levels).predict(line[::40])
    assert rms(tiled.mean[::40] - exact.mean) < 0.06
    assert np.abs(np.diff(tiled.mean, 2)).max() < 0.01

    # Near some tiles' edges, a close reading is known only through its group's mean. That
    # can only raise the variance, and it ends when tiles take more groups singly.
    excess = tiled.variance[::40] / exact.variance - 1
    assert -0.005 < excess.min() < excess.max() < 0.16
    assert np.median(np.abs(excess)) < 0.001
    monkeypatch.setattr(tiles, "TILING", replace(TILING, single_groups=40))
    wider = kriged(places, levels).predict(line[::40])
    assert wider.variance == pytest.approx(exact.variance, rel=0.005)


@pytest.mark.parametrize(
    "cell", [(-1, 2), (-np.inf, -3), (5, np.inf), (60, 61), (-200, -100), (0.3, 0.3001), (-99, 99)]
)
def test_a_cell_cuts_a_gaussian_as_scipy_does(cell):
    peer = stats.truncnorm(*((np.array(cell) - 1) / 2), loc=1, scale=2)
    mean, variance = moments.truncated_normal_moments(Moments(np.ones(1), np.full(1, 4.0)), *cell)
    assert mean[0] == pytest.approx(peer.mean(), abs=1e-6)
    assert variance[0] == pytest.approx(peer.var(), rel=1e-2, abs=1e-8)


@pytest.mark.parametrize(
    ("centre", "spread"), [(1, 1e-3), (1, 0.3), (-2, 0.1), (0, 1e6), (300, 2), (1e-3, 1e-4), (5, 5)]
)
def test_the_quadrature_equals_a_dense_one(centre, spread):
    level = np.linspace(-80, 60, 700_001)
    log_density = -((level / 6) ** 2 + ((10 ** (level / 10) - centre) / spread) ** 2) / 2
    weights = np.exp(log_density - log_density.max())
    mean = np.average(level, weights=weights)
    std = np.average((level - mean) ** 2, weights=weights) ** 0.5
    prior = Moments(np.zeros(1), np.full(1, 36.0))
    cavity = Natural(np.full(1, spread**-2), np.full(1, centre / spread**2))
    ours, _ = moments.log_normal_tilted_moments(prior, cavity, max_db=np.full(1, np.inf))
    assert ours.mean[0] == pytest.approx(mean, abs=0.02 * std)
    assert ours.variance[0] ** 0.5 == pytest.approx(std, rel=0.03)


@pytest.mark.parametrize(("rows", "width_db"), [(1, 1.0), (2, 2.0), (4, 1.5), (6, 3.0)])
def test_unmixing_is_near_rejection_sampling(rows, width_db):
    random = np.random.RandomState(rows)
    phi, truth_db = random.gamma(2, 0.5, (rows, 3)), np.array([3.0, -2.0, -6.0])
    lower = 10 * np.log10(phi @ 10 ** (truth_db / 10)) - width_db * random.uniform(size=rows)
    draws = 4 * random.standard_normal((1_500_000, 3))
    sums_db = 10 * np.log10(10 ** (draws / 10) @ phi.T)
    kept = draws[np.all((sums_db > lower) & (sums_db < lower + width_db), axis=1)]
    zeros = np.zeros(rows)
    sums = Intervals(
        lower, lower + width_db, zeros, weight=zeros + 1, count=zeros + 1, scatter=zeros
    )
    unmixer = Unmixer(MixedObservations(sums, zeros.astype(int), phi), np.full((1, 3), 10.0))
    mean, variance = unmixer.posterior(Moments(np.zeros((1, 3)), np.full((1, 3), 16.0)), sweeps=30)
    assert np.all(np.abs(mean[0] - kept.mean(axis=0)) < 0.25 * kept.std(axis=0))
    assert variance[0] ** 0.5 == pytest.approx(kept.std(axis=0), rel=0.25)
