"""The online method against the paper's recursion, its Theorem 1 and the batch estimate."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.psdmap import FitError, FitSettings, InputError, Measurements, OnlineLearner, fit
from literal_paper import matrix_kernel, probes, relative_error, scalar_kernel, scene, true_power

WIDTHS = (0.05, 0.12, 0.3)
COVARIANCE = 0.4 + 0.6 * np.eye(3)
KERNEL = matrix_kernel([scalar_kernel("gaussian", w) for w in WIDTHS], COVARIANCE)
GIVEN = {"method": "online", "kernel_width": WIDTHS, "coupling": 0.4, "regularization": 0.01}


def recursion(data, mu, schedule="sqrt", loss="l1", terms=None):
    """Equations (35) to (37), with a term for every step. Also gives each reading's prediction."""
    centres, c, predictions = data.positions[:1], np.zeros((1, 3)), []
    for t, (x, phi, low, high) in enumerate(
        zip(data.positions, data.phi, data.lower, data.upper, strict=True), start=1
    ):
        step = mu / np.sqrt(t) if schedule == "sqrt" else mu
        f = phi @ KERNEL(x[None], centres) @ c.ravel()
        slope = float(f < low) - float(f > high)
        slope = slope if loss == "l1" else 2 * (max(low - f, 0) - max(f - high, 0))
        centres = np.vstack([centres, x])[-(terms or t + 1) :]
        c = np.vstack([(1 - 2 * step * 0.01) * c, step * slope * phi])[-(terms or t + 1) :]
        predictions.append(f)
    return (KERNEL(probes(2), centres) @ c.ravel()).reshape(-1, 3), np.array(predictions)


def stream(data, length, seed=0):
    return data.take(np.random.RandomState(seed).randint(len(data), size=length))


def risks(radio_map, data, lam):
    """Equation (31) for each row, for a map with one Gaussian kernel."""
    field = radio_map.field
    k = scalar_kernel("gaussian", field.widths[0])(field.centres)
    f = np.sum(data.phi * radio_map.power(data.positions), axis=1)
    loss = np.maximum(data.lower - f, 0) + np.maximum(f - data.upper, 0)
    return loss + lam * np.sum(field.coefficients * (k @ field.coefficients))


@pytest.mark.parametrize("schedule", ["sqrt", "constant"])
@pytest.mark.parametrize(("loss", "mu"), [("l1", 1.5), ("l2", 0.1)])
def test_fixed_sensors_follow_the_recursion_however_the_rows_are_paged(schedule, loss, mu):
    data = scene(sites=6).take(np.tile(np.arange(24), 4))
    learner = OnlineLearner(**GIVEN, step_size=mu, step_schedule=schedule, loss=loss)
    for page in np.split(np.arange(96), [1, 6, 50]):
        learner.update(data.take(page))
    expected, _ = recursion(data, mu, schedule, loss)
    assert relative_error(learner.radio_map().power(probes(2)), expected) < 1e-12
    assert len(learner.radio_map().field.centres) <= 6


def test_moving_sensors_follow_the_truncated_expansion():
    data = scene(sites=90, per_site=1, bits=0)
    radio_map = fit(data, **GIVEN, step_size=2, max_terms=25)
    assert relative_error(radio_map.power(probes(2)), recursion(data, 2, terms=25)[0]) < 1e-12
    assert {*map(tuple, radio_map.sites)} == {*map(tuple, data.positions[-25:])}
    assert "forgotten 65 sites" in radio_map.details["notes"][0]


def test_the_reported_error_is_that_of_predicting_before_learning():
    data = scene(sites=50, per_site=1, channels=3, bits=0, noise=0)
    radio_map = fit(data, **GIVEN, step_size=2)
    predicted = np.maximum(recursion(data, 2)[1], data.phi @ radio_map.floor)
    expected = np.sqrt(np.mean((10 * np.log10(predicted / data.lower)) ** 2))
    assert radio_map.details["cross_validation"]["rms_db"] == pytest.approx(expected)


def test_theorem_1_bounds_the_regret():
    lam, mu, data = 0.2, 2.0, stream(scene(sites=8), 1000)
    given = {"kernel_width": 0.12, "regularization": lam}
    learner = OnlineLearner(**given, step_size=mu)
    costs = [data.lower[0]]
    for t in range(1, len(data)):
        learner.update(data.take([t - 1]))
        costs.append(risks(learner.radio_map(), data.take([t]), lam)[0])
    largest = np.max(np.sum(data.phi**2, axis=1))
    a2 = largest / (8 * lam**2 * mu)
    a1 = 4 * (largest * mu + a2)
    regrets = []
    for t in (10, 100, 1000):
        past = data.take(np.arange(t))
        best = risks(fit(past, method="svm", **given, validation_folds=0), past, lam).mean()
        regrets.append(np.mean(costs[:t]) - best)
        assert regrets[-1] <= a1 / np.sqrt(t) + a2 / t
    # The bound is loose, so it alone would pass a learner that hardly learns.
    assert regrets[2] < regrets[0] / 8


def test_the_online_risk_approaches_the_batch_risk():
    data, given = scene(sites=12), {"kernel_width": 0.12, "regularization": 1e-3}
    least = risks(fit(data, method="svm", **given, validation_folds=0), data, 1e-3).mean()
    learner, excess = OnlineLearner(**given, step_size=3), []
    for length in (300, 3000, 30_000):
        learner.update(stream(data, length, seed=length))
        excess.append(risks(learner.radio_map(), data, 1e-3).mean() / least - 1)
    assert excess[0] > excess[1] > excess[2] > 0
    assert excess[2] < 0.06


def test_a_constant_step_tracks_a_change():
    data = scene(sites=10, bits=0, noise=0)
    learner = OnlineLearner(kernel_width=0.02, step_size=0.1, step_schedule="constant")
    learner.update(stream(data, 4000))
    learner.update(stream(replace(data, lower=data.lower / 4, upper=data.upper / 4), 4000))
    f = np.sum(data.phi * learner.radio_map().power(data.positions), axis=1)
    assert np.median(f / data.lower) == pytest.approx(0.25, abs=0.03)


def test_parameters_are_chosen_anew_when_one_sensor_spoke_first():
    data = scene(sites=30, per_site=6, noise=0.1, bits=6)
    learner = OnlineLearner()
    learner.update(data.take(np.tile(np.arange(6), 500)))
    assert "With 1 site" in learner.radio_map().details["notes"][0]
    for site in range(1, 30):
        learner.update(data.take(6 * site + np.arange(6)))
    learner.update(stream(data, 2000))
    radio_map, truth = learner.radio_map(), true_power(probes(2), 3)
    assert not radio_map.details["notes"]
    assert np.sum((radio_map.power(probes(2)) - truth) ** 2) / np.sum(truth**2) < 0.02


def test_memory_is_bounded_and_earlier_maps_stay_as_they_were():
    learner, sizes, maps = OnlineLearner(max_terms=40), [], []
    for seed in range(5):
        learner.update(scene(sites=300, per_site=1, seed=seed))
        sizes.append(len(pickle.dumps(learner)))
        maps.append((learner.radio_map(), learner.radio_map().power(probes(2))))
    assert max(sizes) < 1.02 * sizes[0]
    assert all(np.array_equal(radio_map.power(probes(2)), then) for radio_map, then in maps)


def test_refusals():
    with pytest.raises(FitError, match="no measurements yet"):
        OnlineLearner().radio_map()
    with pytest.raises(InputError, match="needs method online"):
        OnlineLearner(FitSettings(method="svm"))
    with pytest.raises(InputError, match="must be below 1"):
        fit(scene(), method="online", step_size=10, regularization=0.1)
    with pytest.raises(FitError, match="diverged"):
        fit(stream(scene(bits=0), 500), **GIVEN, loss="l2", step_size=50, step_schedule="constant")
    learner = OnlineLearner()
    learner.update(scene(sites=2))
    with pytest.raises(InputError, match="began with the channels"):
        learner.update(Measurements.from_survey([[0, 0]], [[1]], ["z"]))
