"""The trend's parts against finite differences, brute force, closed forms and scipy."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.psdmap.core.surroundings import Relief
from gnuradio.psdmap.estimation.log.gaussian import Natural
from gnuradio.psdmap.estimation.log.gp.kriging import Kriging
from gnuradio.psdmap.estimation.log.gp.matern import MaternBlend
from gnuradio.psdmap.estimation.log.trend.evidence import Evidence, Score
from gnuradio.psdmap.estimation.log.trend.least_squares import Prior, Problem
from gnuradio.psdmap.estimation.log.trend.losses import SharedLosses
from gnuradio.psdmap.estimation.log.trend.path_loss import PathLossTrend
from gnuradio.psdmap.estimation.log.trend.priors import GROUND, RELIEF_TERMS
from gnuradio.psdmap.estimation.log.trend.profiles import Profiles, knife_edge_loss_db
from gnuradio.psdmap.estimation.log.trend.sources import Column, Levels, Paths, softness_db
from gnuradio.psdmap.estimation.log.trend.walls import walls_crossed
from scipy.linalg import block_diag
from scipy.special import fresnel
from scipy.stats import multivariate_normal

PLACES = np.random.RandomState(0).uniform(0, 1000, (60, 3)) * [1, 1, 0.02]
#         x    y    z   level exponent near  reference plateau back azimuth width height
SECTOR = [300, 600, 10, -50, 3.2, np.log(20), 100, 0, 18, 2.0, np.log(1.2), 0.6]
ROUND = [800, 200, 5, -55, 2.5, np.log(35), 100, 0, 0, 0, 0, 1.4]


def test_the_powers_of_transmitters_add():
    second = [100, 900, 0, *ROUND[3:]]
    theta = np.array([[-80, *ROUND, *second]])
    power = 1e-8
    for x, y, z in (ROUND[:3], second[:3]):
        squared_m2 = np.sum((PLACES - [x, y, z]) ** 2, axis=1) + 35**2
        power = power + 10**-5.5 * (squared_m2 / 100**2) ** (-2.5 / 2)
    level_db = Levels(theta, Paths(PLACES, softness_db(0))).level_db[0]
    assert level_db == pytest.approx(10 * np.log10(power), abs=1e-3)


def test_the_levels_derivatives_match_finite_differences():
    terms = list(np.random.RandomState(1).uniform(0, 10, (2, len(PLACES), 3, 2)).astype("float32"))
    paths, theta = Paths(PLACES, 5.0, terms), np.array([-85, 0.4, 0.2, *SECTOR, *ROUND])
    fixed = {Column.Z, Column.REFERENCE_M, Column.PLATEAU_M}
    beam = {Column.BACK_LOSS_DB, Column.AZIMUTH, Column.LOG_BEAMWIDTH}
    indices = [0, 1, 2, *(3 + c for c in set(Column) - fixed)]
    indices += [3 + len(Column) + c for c in set(Column) - fixed - beam]
    jacobian = Levels(theta[None], paths).jacobian(np.array(indices))[0]
    for index, own in zip(indices, jacobian, strict=True):
        step = np.eye(len(theta))[index] * (0.25 if abs(theta[index]) > 100 else 0.01)
        up, down = Levels(np.array([theta + step, theta - step]), paths).level_db
        assert np.abs(own).max() > 0.01
        assert own == pytest.approx((up - down) / (2 * step.sum()), abs=0.01 * np.abs(own).max())


def test_a_linear_fit_has_the_closed_forms_posterior_and_draws():
    """With the place fixed and no floor, the level is linear in the power and the exponent."""
    mean = np.array([-400, *ROUND])
    free, std = [1 + Column.LEVEL_DB, 1 + Column.EXPONENT], np.zeros(len(mean))
    std[free] = 10, 1
    squared_m2 = np.sum((PLACES - ROUND[:3]) ** 2, axis=1) + 35**2
    design = np.column_stack([np.ones(len(PLACES)), -5 * np.log10(squared_m2 / 100**2)])
    levels_db = design @ [-48, 3.4] + 4 * np.random.RandomState(2).standard_normal(len(PLACES))
    covariance = np.linalg.inv(design.T @ design / 16 + np.diag(std[free] ** -2))
    expected = covariance @ (design.T @ levels_db / 16 + mean[free] / std[free] ** 2)

    whitener = np.eye(len(PLACES)) / 4
    problem = Problem(Paths(PLACES, 4.34), levels_db, whitener, Prior(mean, np.diag(std)))
    mode = problem.mode(mean[None])
    assert mode.theta[free] == pytest.approx(expected, abs=0.02)
    assert mode.covariance[np.ix_(free, free)] == pytest.approx(covariance, rel=1e-3)
    draws = problem.draws(mode.theta, 2000)[:, free]
    assert np.cov(draws.T) == pytest.approx(covariance, rel=0.15)


def test_walls_are_counted_as_by_testing_every_pair():
    def side(a, b, c):
        first, second = b - a, c - a
        return np.sign(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])

    random = np.random.RandomState(3)
    walls, points, place = random.uniform(0, 10, (40, 4)), random.uniform(0, 10, (300, 2)), [4, 6]
    a, b, p, q = walls[:, :2], walls[:, 2:], np.array(place, float), points[:, None]
    crosses = (side(a, b, p) != side(a, b, q)) & (side(p, q, a) != side(p, q, b))
    assert crosses.sum(axis=1).max() > 5
    assert np.array_equal(walls_crossed(walls, p, points), crosses.sum(axis=1))


def test_a_path_through_a_corner_crosses_one_wall():
    corners = np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1]])
    room = np.hstack([corners, np.roll(corners, 1, axis=0)])
    outside = np.vstack([2 * corners, [[-2, 0], [-2, -0.0], [2, 0]]])
    assert walls_crossed(room, np.zeros(2), outside).tolist() == [1] * 7


def test_the_knife_edge_follows_fresnels_integrals():
    nu = np.linspace(-0.7, 10, 50)
    sine, cosine = fresnel(nu)
    exact_db = -20 * np.log10(np.hypot(1 - cosine - sine, cosine - sine) / 2)
    assert knife_edge_loss_db(nu) == pytest.approx(exact_db, abs=0.2)


def test_a_building_on_the_path_has_the_loss_of_its_edge():
    clutter_m = np.zeros((41, 241))
    clutter_m[:, 150:160] = 30.0
    relief = Relief(np.full_like(clutter_m, 500), clutter_m, np.array([-100.0, -100]), 5.0)
    receivers = np.array([[400.0, 0], [1000, 0]])
    before, behind = Profiles(relief, False).terms(np.zeros(2), np.array([20.0]), receivers)[:, 0]
    # The far side of the roof is the edge, at 697.5 m.
    over_sight_m = 30 - (20 - 18.5 * 0.6975)
    nu = over_sight_m * np.sqrt(2 / GROUND.wavelength_m * 1000 / (697.5 * 302.5))
    assert behind[0] == pytest.approx(knife_edge_loss_db(nu) - 6, abs=0.6)
    # The samples are 23 m apart there.
    assert behind[2] ** 2 == pytest.approx(50, abs=23)
    assert before.tolist() == [0] * 5


def test_shared_losses_are_those_of_the_joint_gaussian():
    """Each of three channels has measured its own losses, with an error."""
    random, size = np.random.RandomState(4), len(RELIEF_TERMS)
    mean, std = np.array([(term.loss_db, term.std_db) for term in RELIEF_TERMS]).T
    errors = [np.cov(random.standard_normal((size, 9))) * 0.2 for _ in range(3)]
    measured = random.uniform(0, 0.5, (3, size))
    precisions = np.linalg.inv(errors)
    losses = SharedLosses(
        RELIEF_TERMS, [[Natural(p, p @ m)] for p, m in zip(precisions, measured, strict=True)]
    )
    shared, stacked = np.diag(std**2), np.tile(np.eye(size), (3, 1))
    own = np.kron(np.eye(3), GROUND.own_share**2 * shared)
    joint = stacked @ shared @ stacked.T + own + block_diag(*errors)
    gain = shared @ stacked.T @ np.linalg.inv(joint)
    assert losses.shared().mean == pytest.approx(mean + gain @ (measured.ravel() - stacked @ mean))
    assert losses.shared().variance == pytest.approx(shared - gain @ stacked @ shared)
    of_use = multivariate_normal(stacked @ mean, joint).pdf(measured.ravel())
    of_none = multivariate_normal(0 * stacked @ mean, block_diag(*errors)).pdf(measured.ravel())
    assert 0.01 < losses.chance_of_use < 0.99
    assert losses.chance_of_use == pytest.approx(of_use / (of_use + of_none))


@pytest.mark.parametrize("fading", [3.0, 1e-3])
def test_the_evidence_is_a_gaussian_density(fading):
    random, places = np.random.RandomState(5), PLACES[:, :2]
    covariance = MaternBlend(np.log([20, 200, fading, 4, 30, 1, 0.5]))
    noise = np.where(np.arange(len(places)) < 3, 1e6, 0.0)
    deviations_db, design = 5 * random.standard_normal(len(places)), random.randn(len(places), 3)
    sample = Kriging(places, deviations_db, noise, covariance, PathLossTrend.flat(0, 2))
    evidence, node = Evidence(sample), (1, -2, 1, 0)
    moved = MaternBlend(covariance.theta + 0.6 * np.array([-2, 1, 0, 1, 0, 0, 0]))
    matrix = replace(sample, covariance=moved).matrix()
    assert evidence.matrix(Score(node=node)) == pytest.approx(matrix, rel=1e-6)
    with_it = multivariate_normal(cov=matrix + design @ design.T).logpdf(deviations_db)
    without = multivariate_normal(cov=matrix).logpdf(deviations_db)
    gain = evidence.under(node, deviations_db, design) - evidence.under(node, deviations_db, None)
    assert gain == pytest.approx(with_it - without, abs=0.01)
