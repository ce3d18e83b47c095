"""The paper's SVM, beside its plain dual in general solvers."""

import time

import numpy as np
import osqp
import piqp
from gnuradio import psdmap
from gnuradio.psdmap.core.units import Array
from scipy import sparse
from scipy.spatial.distance import cdist
from tables import head, row

_SITES, _MEASUREMENTS, _CHANNELS, _BITS = 150, 8, 4, 4
_WIDTH, _LAMBDA = 0.12, 1e-6


def run() -> None:
    data = _scene()
    head("The SVM", "Solver", "Seconds", "Time ratio", "Primal objective")
    settings = {"kernel_width": _WIDTH, "regularization": _LAMBDA, "validation_folds": 0}
    psdmap.fit(data, method="svm", **settings)  # imports the estimator, as the peers are already
    began = time.perf_counter()
    radio_map = psdmap.fit(data, method="svm", **settings)
    ours = time.perf_counter() - began
    row("Ours, the whole fit", f"{ours:.3f}", 1, f"{_objective_of(radio_map, data):.6f}")
    began = time.perf_counter()
    by_osqp = psdmap.fit(data, method="svm", solver="osqp", **settings)
    seconds = time.perf_counter() - began
    objective = _objective_of(by_osqp, data)
    row("Ours with `--solver osqp`", f"{seconds:.2f}", f"{seconds / ours:.0f}", f"{objective:.6f}")
    gram = _kernel(data.positions, data.positions) * (data.phi @ data.phi.T)
    weight = _LAMBDA * len(data)
    hessian = np.block([[gram, -gram], [-gram, gram]]) / (2 * weight)
    linear = np.append(-data.lower, data.upper)
    for name, solve in (("Plain dual, dense PIQP", _piqp), ("Plain dual, OSQP at 1e-6", _osqp)):
        began = time.perf_counter()
        above, below = np.split(solve(hessian, linear), 2)
        seconds = time.perf_counter() - began
        c = (above - below) / (2 * weight)
        objective = _loss(gram @ c, data) + weight * c @ gram @ c
        row(name, f"{seconds:.2f}", f"{seconds / ours:.0f}", f"{objective:.6f}")


def _scene() -> psdmap.Measurements:
    """Three transmitters and noise in the unit square, through random filters, in uniform cells."""
    random = np.random.RandomState(0)
    sites = np.repeat(random.uniform(size=(_SITES, 2)), _MEASUREMENTS, axis=0)
    distance = cdist(sites, random.uniform(size=(_CHANNELS - 1, 2)))
    powers = np.column_stack([0.1 / (0.1 + distance**3), np.full(len(sites), 0.75)])
    phi = random.uniform(size=powers.shape)
    sums = np.sum(phi * powers, axis=1)
    step = sums.max() / 2**_BITS
    lower = np.floor(sums / step) * step
    return psdmap.Measurements(sites, phi, lower, lower + step, ("a", "b", "c", "noise"))


def _kernel(a: Array, b: Array) -> Array:
    return np.exp(-cdist(a, b, "sqeuclidean") / _WIDTH)


def _loss(predicted: Array, data: psdmap.Measurements) -> float:
    return float(np.sum(np.abs(predicted - np.clip(predicted, data.lower, data.upper))))


def _objective_of(radio_map: psdmap.RadioMap, data: psdmap.Measurements) -> float:
    """The norm comes from the map's values at the sites, so no internals are trusted."""
    values = radio_map.power(data.sites)
    eigenvalues, vectors = np.linalg.eigh(_kernel(data.sites, data.sites))
    kept = eigenvalues > 1e-12
    norm = np.sum((vectors[:, kept].T @ values) ** 2 / eigenvalues[kept, None])
    predicted = np.sum(data.phi * values[data.site_of_row], axis=1)
    return _loss(predicted, data) + _LAMBDA * len(data) * norm


def _piqp(hessian: Array, linear: Array) -> Array:
    solver = piqp.DenseSolver()
    solver.setup(np.asfortranarray(hessian), linear, x_l=0 * linear, x_u=0 * linear + 1)
    solver.solve()
    return solver.result.x


def _osqp(hessian: Array, linear: Array) -> Array:
    solver, box = osqp.OSQP(), sparse.identity(len(linear), format="csc")
    options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 200_000, "verbose": False}
    solver.setup(
        sparse.csc_matrix(np.triu(hessian)), linear, box, 0 * linear, 0 * linear + 1, **options
    )
    return solver.solve().x
