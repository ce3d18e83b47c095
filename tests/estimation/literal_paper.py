"""Test scenes, and the paper's primal problems written out with whole MN x MN matrices.

Nothing here uses the package's estimators: Clarabel solves the programs, and scikit-learn
supplies the kernels.
"""

import clarabel
import numpy as np
from gnuradio.psdmap import Measurements
from scipy import linalg, sparse
from sklearn.gaussian_process.kernels import RBF, Matern


def true_power(points, channels):
    peaks = np.random.RandomState(5).rand(channels, points.shape[1])
    return 0.5 + 1 / (0.1 + np.linalg.norm(points[:, None] - peaks, axis=2) ** 3)


def scene(sites=20, per_site=4, channels=3, dimensions=2, bits=4, noise=0.3, seed=0, **more):
    """Random filters and uneven cells with an open top one. `per_site` may be a list, to cycle."""
    random = np.random.RandomState(seed)
    places = random.rand(sites, dimensions)
    positions = np.repeat(places, np.resize(per_site, sites), axis=0)
    phi = random.rand(len(positions), channels)
    reading = np.sum(phi * true_power(positions, channels), axis=1)
    lower = upper = np.abs(reading + noise * random.randn(len(reading)))
    if bits:
        edges = np.quantile(lower, np.linspace(0, 1, 2**bits + 1))
        edges[[0, -1]] = 0, np.inf
        cell = np.searchsorted(edges, lower, "right") - 1
        lower, upper = edges[cell], edges[cell + 1]
    return Measurements(positions, phi, lower, upper, tuple("abcdefgh"[:channels]), **more)


def probes(dimensions, count=60):
    return np.random.RandomState(1).rand(count, dimensions)


def relative_error(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def scalar_kernel(name, width):
    if name == "gaussian":
        return RBF(np.sqrt(width / 2))
    return Matern(np.sqrt(width), nu={"exponential": 0.5, "matern32": 1.5, "matern52": 2.5}[name])


def thin_plate(left, right):
    r = np.linalg.norm(left[:, None] - right, axis=2)
    return {1: r**3, 2: r**2 * np.log(r + (r == 0)), 3: -r}[left.shape[1]]


def matrix_kernel(scalars, covariance=None):
    """K(x, x') = S diag(k_m) S, as a function that gives all the blocks."""
    root = np.eye(len(scalars)) if covariance is None else linalg.sqrtm(covariance).real
    return lambda left, right: sum(
        np.kron(k(left, right), np.outer(column, column))
        for k, column in zip(scalars, root.T, strict=True)
    )


def shared_basis(functions, channels):
    """B(x) for scalar functions that each channel weighs on its own: (n M, J M)."""
    return lambda points: np.kron(functions(points), np.eye(channels))


def linear_functions(points):
    return np.column_stack([np.ones(len(points)), points])


def phi_zero(data):
    """Phi_0, (N M, n)."""
    return linalg.khatri_rao(np.eye(len(data.sites))[:, data.site_of_row], data.phi.T)


def primal_estimate(data, kernel, lam, points, basis=None, loss="l1", nonnegative="off"):
    """Equations (28) and (20): minimise the slacks' cost + lambda n c^T K c, with B^T c = 0."""
    sites, channels = data.sites, len(data.channels)
    k, phi0, lower, upper = kernel(sites, sites), phi_zero(data), data.lower, data.upper
    if nonnegative == "virtual":
        phi0 = np.hstack([phi0, np.eye(len(k))])
        lower, upper = np.append(lower, np.zeros(len(k))), np.append(upper, [np.inf] * len(k))
    n = len(lower)
    b = basis(sites) if basis else np.zeros((len(k), 0))
    # c = T w with T^T K T = I: in c itself, Clarabel stalls at small lambda.
    free = linalg.null_space(b.T) if basis else np.eye(len(k))
    values, vectors = np.linalg.eigh(free.T @ k @ free)
    kept = values > 1e-15 * values.max()
    t = free @ vectors[:, kept] / np.sqrt(values[kept])
    at_sites = np.hstack([k @ t, b])
    f, unknowns, eye, zero = phi0.T @ at_sites, at_sites.shape[1], np.eye(n), np.zeros((n, n))
    rows = [
        np.hstack([-f, -eye, zero]),
        np.hstack([f, zero, -eye]),
        -np.eye(2 * n, unknowns + 2 * n, unknowns),
    ]
    bounds = [-lower, upper, np.zeros(2 * n)]
    if nonnegative == "hard":
        rows.append(np.hstack([-at_sites, np.zeros((len(k), 2 * n))]))
        bounds.append(np.zeros(len(k)))
    rows, bounds = np.vstack(rows), np.concatenate(bounds)
    rows, bounds = rows[np.isfinite(bounds)], bounds[np.isfinite(bounds)]
    slacks = np.append(np.zeros(unknowns), np.ones(2 * n))
    hessian = 2 * slacks * (loss == "l2")
    hessian[: t.shape[1]] = 2 * lam * n
    scale = (lam * n) ** -0.5  # Or the solver's tolerance hides the norm beside the loss.
    options = clarabel.DefaultSettings()
    options.verbose, options.max_threads = False, 1
    options.equilibrate_enable = False
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-14
    options.iterative_refinement_reltol = options.iterative_refinement_abstol = 1e-15
    result = clarabel.DefaultSolver(
        sparse.diags(hessian * scale, format="csc"),
        slacks * (loss == "l1") * scale,
        sparse.csc_matrix(rows),
        bounds,
        [clarabel.NonnegativeConeT(len(bounds))],
        options,
    ).solve()
    assert "Solved" in str(result.status)
    w, theta = np.split(np.array(result.x)[:unknowns], [t.shape[1]])
    estimate = kernel(points, sites) @ (t @ w) + (basis(points) @ theta if basis else 0)
    return estimate.reshape(len(points), channels)
