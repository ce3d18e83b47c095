"""Solves a `Program` directly: in closed form, or by Mehrotra's predictor-corrector method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.units import Array
from .newton import NewtonSystem
from .program import ACCEPTED_GAP, Program, Solution

_MAX_STEPS = 150
_PATIENCE = 4


def solve_least_squares(program: Program) -> Solution:
    """The ridge estimate, for a program whose cells are points and whose loss is squared."""
    sides, design = program.sides, program.design
    curvature = sides.per_probe(sides.count)
    target = sides.per_probe(sides.count * sides.bound) / curvature
    system = NewtonSystem(program.gram, design)
    a, mu, f = np.zeros(len(target)), np.zeros(design.shape[1]), np.zeros(len(target))
    best = Solution(a, mu, np.inf, 0)
    try:
        system.factor(curvature)
    except np.linalg.LinAlgError:
        return best
    for step in range(1, 30):  # The first step is the closed form, and the others refine it.
        change, shift = system.solve(curvature * (target - f) - a, -design.T @ a)
        a, mu = a + change, mu + shift
        smooth = program.gram.times(a)
        f = smooth + design @ mu
        x = 2 * sides.count * np.maximum(-sides.margin(target - a / curvature), 0.0)
        gap = program.relative_gap(a, mu, x, smooth)
        if gap >= best.gap:
            break
        best = Solution(a, mu, gap, step)
    return best


class _Point(NamedTuple):
    """x pairs with the slack; for capped sides, room = count - x pairs with the paper's xi."""

    a: Array
    mu: Array
    x: Array
    slack: Array
    room: Array
    xi: Array

    def moved(self, step: "_Point", length: float) -> "_Point":
        return _Point(*(mine + length * its for mine, its in zip(self, step, strict=True)))

    def longest_move(self, step: "_Point") -> float:
        steepest = min(
            (its / mine).min(initial=0) for mine, its in zip(self[2:], step[2:], strict=True)
        )
        return -1 / steepest if steepest < 0 else np.inf

    @property
    def complementarity(self) -> float:
        return float(self.x @ self.slack + self.room @ self.xi)


def solve_interior_point(program: Program, goal: float, tick: Callable[[], None]) -> Solution:
    """The best point met on the way to a relative gap of `goal`. The caller checks its gap."""
    sides, k = program.sides, program.sides.capped
    system = NewtonSystem(program.gram, program.design)
    point = _start(program)
    best = Solution(point.a, point.mu, np.inf, 0)
    total_count = sides.count.sum() + sides.count[:k].sum()
    for step in range(_MAX_STEPS):
        tick()
        smooth = program.gram.times(point.a)
        gap = program.relative_gap(point.a, point.mu, point.x, smooth)
        if gap < best.gap:
            best = Solution(point.a, point.mu, gap, step)
        stalled = best.gap < ACCEPTED_GAP and step - best.steps >= _PATIENCE
        if best.gap <= goal or stalled or not 1e-100 < point.complementarity < 1e100:
            break
        try:
            direction = _linearised(program, system, point, smooth)
            affine = direction(-point.x * point.slack, -point.room * point.xi)
        except np.linalg.LinAlgError:
            break
        reached = point.moved(affine, min(1.0, point.longest_move(affine))).complementarity
        centre = (reached / point.complementarity) ** 3 * point.complementarity / total_count
        # A side that stands for many measurements weighs as many in the barrier.
        move = direction(
            centre * sides.count - point.x * point.slack - affine.x * affine.slack,
            centre * sides.count[:k] - point.room * point.xi - affine.room * affine.xi,
        )
        point = point.moved(move, min(1.0, 0.995 * point.longest_move(move)))
    return best


def _start(program: Program) -> _Point:
    sides, k = program.sides, program.sides.capped
    a = np.zeros(len(program.design))
    margin = sides.margin(a)
    spread = 1 + np.abs(margin).mean()
    x = sides.count / 2
    x[k:] *= np.where(sides.softness[k:] > 0, spread, 1.0)
    slack, xi = np.maximum(margin, 0) + spread, np.maximum(-margin[:k], 0) + spread
    return _Point(a, np.zeros(program.design.shape[1]), x, slack, x[:k].copy(), xi)


def _linearised(
    program: Program, system: NewtonSystem, point: _Point, smooth: Array
) -> Callable[[Array, Array], _Point]:
    """Newton's direction, as a function of the wanted changes in x slack and in room xi."""
    sides, k = program.sides, program.sides.capped
    residual = sides.margin(smooth + program.design @ point.mu)
    residual += sides.softness * point.x - point.slack
    residual[:k] += point.xi
    stiffness = sides.softness + point.slack / point.x
    stiffness[:k] += point.xi / point.room
    curvature = sides.per_probe(1 / stiffness)
    system.factor(curvature)
    drift = sides.per_probe(sides.sign * point.x) - point.a
    imbalance = -program.design.T @ point.a

    def direction(lower: Array, upper: Array) -> _Point:
        push = lower / point.x - residual
        push[:k] -= upper / point.room
        rho = sides.per_probe(sides.sign * push / stiffness) + drift
        a, mu = system.solve(rho, imbalance)
        # Not G a + D mu: its rounding errors, divided by a vanishing stiffness, would swamp x.
        f = (rho - a) / curvature
        x = (push - sides.sign * f[sides.probe]) / stiffness
        slack = (lower - point.slack * x) / point.x
        return _Point(a, mu, x, slack, -x[:k], (upper + point.xi * x[:k]) / point.room)

    return direction
