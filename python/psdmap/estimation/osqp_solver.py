"""Solves a `Program` with OSQP.

The paper's dual is dense and badly conditioned, and OSQP crawls on it. This is the primal in
whitened coordinates w, where the Gram matrix is Z Z^T and the norm is w^T w:

    minimise   w^T w / 2 + the losses of xi
    such that  f = Z w + Phi_0^T B mu,   sign (f - bound) + xi >= 0,   xi >= 0.

OSQP has one step size for all constraints, where those at a bound need a large one and the others
a small one. So it runs in short rounds, and between them each constraint's row is rescaled.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..core.units import Array
from .program import ACCEPTED_GAP, Program, Solution

import os
_ROUNDS = 200
_STEPS_PER_ROUND = int(os.environ.get("ST",25))
_GROWTH = float(os.environ.get("GR",3))
_SPAN=float(os.environ.get("SP",1e6))
_GOAL = 1e-9


def solve_osqp(program: Program, tick: Callable[[], None]) -> Solution:
    """The best point met. The caller judges its gap."""
    import osqp  # Few fits use it, and it takes a while to load.

    gram, sides = program.gram, program.sides
    features, to_c = _whitened(program)
    probes, rank = features.shape
    free = rank + program.design.shape[1]
    hessian, linear, constraints, lower, upper = _primal(program, features)
    primal, dual = np.zeros(len(linear)), np.zeros(len(lower))
    natural = 1 / max(float(gram.reach.max()), 1.0)
    stiffness = np.full(len(lower) - probes, natural)
    best, steps = program.origin, 0
    for _ in range(_ROUNDS):
        tick()
        of_sides = stiffness[: len(sides.bound)]
        scale = np.sqrt(np.append(sides.per_probe(of_sides), stiffness))
        scaled = sparse.diags(scale) @ constraints
        unit = 1 / np.sqrt(hessian + np.asarray(scaled.power(2).sum(axis=0)).ravel())
        solver = osqp.OSQP()
        solver.setup(
            sparse.diags(hessian * unit**2, format="csc"),
            linear * unit,
            sparse.csc_matrix(scaled @ sparse.diags(unit)),
            lower * scale,
            upper * scale,
            rho=1.0,
            sigma=1e-10,
            alpha=float(os.environ.get("AL",1.6)),
            scaling=0,
            adaptive_rho=False,
            max_iter=_STEPS_PER_ROUND,
            eps_abs=1e-30,
            eps_rel=1e-30,
            eps_prim_inf=1e-30,
            eps_dual_inf=1e-30,
            verbose=False,
        )
        solver.warm_start(x=primal / unit, y=dual / scale)
        result = solver.solve(raise_error=False)
        primal, dual = result.x * unit, result.y * scale
        steps += _STEPS_PER_ROUND
        c, mu = to_c(primal[:rank]), primal[rank:free]
        gap = program.assess(c, mu, -dual[probes : probes + len(sides.bound)])[1]
        if os.environ.get("V"): print(gap)
        if gap < best.gap:
            best = Solution(c, mu, gap, steps)
        if best.gap <= _GOAL or (best.gap <= ACCEPTED_GAP and steps - best.steps > 10 * _STEPS_PER_ROUND):
            break
        slack = (constraints @ primal - lower)[probes:]
        binding = -dual[probes:] > stiffness * np.maximum(slack,0)
        stiffness = np.clip(stiffness * np.where(binding, _GROWTH, 1 / _GROWTH), natural**2/_SPAN, _SPAN)
    return best


def _whitened(program: Program) -> tuple[Array, Callable[[Array], Array]]:
    """Z, and the function from w to c."""
    gram, design = program.gram, program.design
    psi = gram.phi @ gram.gain
    matrix = gram.block(gram.site, psi, gram.site, psi)
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-15 * values.max()
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return vectors * roots, lambda w: gram.gather(vectors @ (w / roots))


def _primal(program: Program, features: Array) -> tuple[Array, Array, sparse.csc_matrix, Array, Array]:
    sides, k = program.sides, program.sides.capped
    probes, rank = features.shape
    count = len(sides.bound)
    yielding = k + int(np.sum(sides.softness > 0))
    pick = sparse.csc_matrix((sides.sign, (np.arange(count), sides.probe)), (count, probes))
    constraints = sparse.bmat(
        [
            [sparse.csc_matrix(np.hstack([features, program.design])), -sparse.eye(probes), None],
            [None, pick, sparse.eye(count, yielding)],
            [None, None, sparse.eye(k, yielding)],
        ],
        format="csc",
    )
    unpenalised = np.zeros(program.design.shape[1] + probes)
    hessian = np.concatenate([np.ones(rank), unpenalised, np.zeros(k), 1 / sides.softness[k:yielding]])
    linear = np.concatenate([np.zeros(rank), unpenalised, sides.count[:k], np.zeros(yielding - k)])
    lower = np.concatenate([np.zeros(probes), sides.sign * sides.bound, np.zeros(k)])
    upper = np.append(np.zeros(probes), np.full(count + k, np.inf))
    return hessian, linear, constraints, lower, upper
