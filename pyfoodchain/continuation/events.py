"""From a place where an eigenvalue meets the imaginary axis to a classified, described event."""

from typing import Any

import numpy as np

from pyfoodchain.algebra.bounds_verdict import listed
from pyfoodchain.continuation.branches import Followed
from pyfoodchain.continuation.derivatives import Jet, derivatives
from pyfoodchain.continuation.field import FaceEquations, Field, Floats
from pyfoodchain.continuation.linearisation import Indices
from pyfoodchain.continuation.normal_forms import (
    CANCELLED,
    eigenvectors,
    first_lyapunov,
    hopf_transversality,
    restricted,
    sotomayor,
)
from pyfoodchain.continuation.results import Event
from pyfoodchain.continuation.tables import named
from pyfoodchain.continuation.zeros import Zero

# An eigenvalue within this many times its noise of the axis is on it.
ON_AXIS = 300
JUMP = "an eigenvalue jumps across the axis, as the field is singular or not smooth there"


def make_event(field: Field, point: Floats, kind: str, description: str, reason: str = "", **details: Any) -> Event:
    state = np.where(field.is_rounding(point), 0.0, point[:-1] + 0.0)
    return Event(
        field.model,
        field.names[0],
        float(point[-1]) if abs(point[-1]) > 1e-14 * field.axes.scale[0] else 0.0,
        "degenerate" if reason else kind,
        f"{description}; {reason}" if reason else description,
        state,
        field.species_on(state != 0),
        reason,
        **details,
    )


def moving(field: Field, rises: bool) -> str:
    return f"as {field.names[0]} {'rises' if rises else 'falls'}"


def invasion(invaders: tuple[str, ...], target: str) -> str:
    return f"{listed(invaders)} invade{'s' if len(invaders) == 1 else ''} {target}"


def at_branch_point(equations: FaceEquations, point: Floats, scale: Floats) -> Floats | None:
    """The point close by where two branches cross within a face, if there is one.

    Newton's method on the branch is singular there. Moore's system F + μw = 0, w·DF = 0, w·w = 1 is not.
    """
    field, m = equations.field, len(equations.rows)
    size = scale[equations.columns]
    jet = restricted(derivatives(field, point), equations.rows)
    weights = np.maximum(abs(jet.first * size).max(axis=1), abs(jet.second * size * size[:, None]).max(axis=(1, 2)))
    if not (np.isfinite(weights) & (weights > 0)).all():
        return None
    vectors, sizes, _ = np.linalg.svd(jet.first * size / weights[:, None])
    if sizes[-1] > 1e-3:
        return None
    found, w, mu = point.copy(), vectors[:, -1], 0.0
    for _ in range(8):
        first = jet.first * size / weights[:, None]
        second = np.tensordot(w / weights, jet.second, 1) * size * size[:, None]
        residual = np.concatenate([jet.value / weights + mu * w, w @ first, [(w @ w - 1) / 2]])
        matrix = np.block([[first, mu * np.eye(m), w[:, None]], [second, first.T, np.zeros((m + 1, 1))]])
        matrix = np.vstack([matrix, np.concatenate([np.zeros(m + 1), w, [0.0]])])
        if not np.isfinite(matrix).all():
            return None
        change = np.linalg.lstsq(matrix, -residual, rcond=1e-9)[0]
        found[equations.columns] += change[: m + 1] * size
        w, mu = w + change[m + 1 : -1], mu + change[-1]
        if abs(change[: m + 1]).max() < 1e-13:
            break
        jet = restricted(derivatives(field, found), equations.rows)
    return found if abs(residual).max() + abs(mu) < 1e-12 and (abs(found - point) < 1e-3 * scale).all() else None


def classify(branch: Followed, point: Floats, zeros: list[Zero], typical: Floats) -> Event:
    """The event at a point where some test functions vanish. `typical` is a size for each coordinate."""
    equations, linear = branch.equations, branch.linearisation
    field, n = equations.field, equations.field.size
    tests, crosses = {zero.test for zero in zeros}, any(zero.crosses for zero in zeros)
    scale = np.where(np.append(equations.face, True), np.hypot(point, typical), typical)
    if equations.face.any() and (crossing := at_branch_point(equations, point, scale)) is not None:
        point, crosses = crossing, True
    eigenvalues, noise = linear.with_noise(point)
    critical = np.abs(eigenvalues.real) <= ON_AXIS * noise
    real = critical & (np.abs(eigenvalues.imag) <= np.maximum(ON_AXIS * noise, 1e-7 * np.nanmax(abs(eigenvalues))))
    pairs = critical & ~real & (eigenvalues.imag > 0)
    moved = np.isin(np.arange(n), list(tests)) if min(tests) < n else real
    blocks = [linear.blocks[k] for k in np.unique(linear.owner[moved & critical])]
    outside = [block for block in blocks if not equations.face[block[0]]]
    invaders = tuple(field.model.species[k] for k in sorted(k for block in outside for k in block))
    where = named(field.species_on(equations.face & ~field.is_rounding(point)), "equilibrium")
    details: dict[str, Any] = {"eigenvalues": np.sort(eigenvalues)[::-1], "invaders": invaders}

    at_kink = noise.max() > 1e-3 * np.nanmedian(np.abs(branch.spectrum[0]).max(axis=-1))
    if at_kink or not critical.any() or all(zero.jumps for zero in zeros):
        return make_event(field, point, "", f"{where} changes its type", JUMP)
    if branch.vertical:
        where = named(field.species_on(equations.face), "line of equilibria")
        description = invasion(invaders, f"part of {where}") if invaders else f"{where} changes its type"
        return make_event(field, point, "", description, "the equilibria are not isolated", invaders=invaders)
    jet = derivatives(field, point)
    if real.sum() + pairs.sum() > 1 or not np.isfinite(jet.first).all():
        reason = _too_many(int(real.sum()), int(pairs.sum()))
        description = f"{where} changes its type"
        if invaders:
            description = invasion(invaders, where)
        elif (pairs & moved).any():
            frequency = float(eigenvalues.imag[pairs & moved][0])
            description = f"{where} starts or stops oscillating"
            details |= {"frequency": frequency, "period": 2 * np.pi / frequency}
        return make_event(field, point, "", description, reason, **details)
    if pairs.any():
        return _hopf(field, point, jet, float(eigenvalues.imag[pairs][0]), crosses, scale, where, details)
    return _zero_eigenvalue(field, point, jet, outside, crosses, scale, where, details)


def _too_many(zeros: int, pairs: int) -> str:
    if zeros + pairs < 2:
        return "the field is not smooth there"
    if not pairs:
        return f"the zero eigenvalue is not simple ({zeros} are zero)"
    return (
        "a zero eigenvalue and an imaginary pair coincide" if zeros else f"{pairs} pairs of eigenvalues are imaginary"
    )


def _hopf(
    field: Field, point: Floats, jet: Jet, frequency: float, crosses: bool, scale: Floats, where: str, details: Any
) -> Event:
    coefficient, size = first_lyapunov(jet, frequency, scale[:-1])
    speed, terms = hopf_transversality(jet, frequency)
    details |= {"frequency": frequency, "transversality": speed, "first_lyapunov": coefficient}
    details["period"] = 2 * np.pi / frequency
    if not crosses or abs(speed) <= 1e-9 * terms or abs(speed) * scale[-1] < 1e-13 * frequency:
        description = f"a pair of eigenvalues of {where} touches the imaginary axis"
        return make_event(field, point, "", description, "transversality fails", **details)
    growth = details["eigenvalues"].real
    others_decay = (growth[2:3] < 0).all() and abs(growth[0]) < 1e-6 * frequency
    description = f"{where} {'loses stability' if others_decay else 'gains an unstable oscillation'}"
    description += f" {moving(field, speed > 0)}"
    if not abs(coefficient) > CANCELLED * size:
        return make_event(field, point, "", description, "the first Lyapunov coefficient vanishes", **details)
    if coefficient < 0:
        description += f", and {'a stable' if others_decay else 'a saddle'} cycle is born (supercritical)"
    else:
        description += ", as an unstable cycle shrinks onto it (subcritical)"
    return make_event(field, point, "hopf", description, **details)


def _zero_eigenvalue(
    field: Field,
    point: Floats,
    jet: Jet,
    outside: list[Indices],
    crosses: bool,
    scale: Floats,
    where: str,
    details: Any,
) -> Event:
    lead, mixed = None, False
    if outside:
        vector = (eigenvectors(jet.first[:, :-1], 0.0)[1] / scale[:-1])[outside[0]]
        lead = int(outside[0][np.abs(vector).argmax()])
        shares = (vector / vector[np.abs(vector).argmax()]).real
        mixed = bool(field.system.is_pool[outside[0]].all() and shares.min() < -1e-6)
    found, kind, reason = sotomayor(jet, scale, lead)
    details["sotomayor"] = found
    if not crosses and not reason:
        reason = "w·D²F(v, v) vanishes" if kind == "saddle-node" else "transversality fails"
    if not crosses or reason == "transversality fails":
        description = f"an eigenvalue of {where} {'passes through' if crosses else 'touches'} zero"
    elif mixed:  # patches or stages that already invade, by a mode in which all are positive
        description = f"{where} gains an unstable direction {moving(field, found.transversality > 0)}"
        description += " (the new branch is negative)"
        details["invaders"] = ()
    elif outside:
        description = f"{invasion(details['invaders'], where)} {moving(field, found.transversality > 0)}"
        if (found.quadratic if kind == "transcritical" else found.cubic) > 0 and not reason:
            description += " (backward: the new branch is unstable)"
    elif kind == "saddle-node":
        pair = where.replace("the", "two", 1).removesuffix("um") + "a"
        description = f"{pair} meet and vanish {moving(field, found.unfolding * found.quadratic > 0)}"
    elif kind == "pitchfork":
        side = moving(field, found.transversality * found.cubic < 0)
        description = f"two equilibria branch off {where} {side} ({'super' if found.cubic < 0 else 'sub'}critical)"
    elif kind == "transcritical":
        description = f"{where} crosses another and exchanges stability with it"
    else:
        description = f"an eigenvalue of {where} passes through zero"
    return make_event(field, point, kind, description, reason, **details)
