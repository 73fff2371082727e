"""Sotomayor's quantities at a zero eigenvalue, and the Hopf conditions at an imaginary pair."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eig

from pyfoodchain.continuation.derivatives import Jet
from pyfoodchain.continuation.field import Floats
from pyfoodchain.continuation.linearisation import Complexes
from pyfoodchain.continuation.paths import solve_each

# A quantity counts as zero if it is this small beside the terms that were summed to make it.
CANCELLED = 1e-7


@dataclass(frozen=True, eq=False)
class Sotomayor:
    """The conditions at a simple zero eigenvalue of x' = F(x, p), with Jacobian J.

    Along `right`, the flow is u' = unfolding·δp + transversality·δp·u + quadratic·u²/2 + cubic·u³/6 + ...

    Attributes
    ----------
    right, left
        The null vectors v and w of J and its transpose, with w·v = 1. The invader's entry of v is 1; if there is no
        invader, the entry that is largest for its species is.
    unfolding
        w·F_p. It is nonzero at a saddle-node, and zero where branches cross.
    transversality
        w·(DF_p v + D²F(v, dx/dp)). Textbooks omit the last term, as their equilibrium does not move with p.
    quadratic
        w·D²F(v, v). It is zero at a pitchfork.
    cubic
        w·(D³F(v, v, v) + 3 D²F(v, h)), where h is the curvature of the centre manifold.
    """

    right: Floats
    left: Floats
    unfolding: float
    transversality: float
    quadratic: float
    cubic: float


def form(tensor: Any, *vectors: Any) -> Any:
    """A derivative tensor applied to vectors."""
    for vector in vectors:
        tensor = tensor @ vector
    return tensor


def eigenvectors(jacobian: Floats, near: complex) -> tuple[complex, Complexes, Complexes]:
    """The eigenvalue nearest to `near`, its unit eigenvector q, and the row vector p with p·q = 1."""
    values, left, right = eig(jacobian, left=True)
    k = np.abs(values - near).argmin()
    return values[k], right[:, k], left[:, k].conj() / (left[:, k].conj() @ right[:, k])


def _without_residue(vector: Floats, weights: Floats) -> Floats:
    """With zeros in place of what rounding has left of them."""
    sizes = np.abs(vector * weights)
    return np.where(sizes <= 1e-15 * sizes.max(), 0.0, vector)


def sotomayor(jet: Jet, scale: Floats, lead: int | None) -> tuple[Sotomayor, str, str]:
    """The quantities, the kind of bifurcation that they show, and the condition that fails if it is degenerate.

    `scale` holds a typical size for each coordinate of the point, and `lead` is the invader's index.
    """
    n = len(jet.value)
    jacobian = jet.first[:, :n]
    _, q, p = eigenvectors(jacobian, 0.0)
    pivot = q[int((np.abs(q) / scale[:n]).argmax()) if lead is None else lead]
    right, left = _without_residue((q / pivot).real, 1 / scale[:n]), _without_residue((p * pivot).real, scale[:n])
    bordered = np.block([[jacobian, right[:, None]], [left, 0.0]])

    def off_centre(force: Floats) -> Floats:
        return np.append(solve_each(bordered, np.append(-force, 0.0))[:n], 0.0)

    def term(tensor: Floats, *vectors: Floats) -> Floats:
        """A coefficient, and the sum of the sizes of its terms."""
        return np.array([left @ form(tensor, *vectors), abs(left) @ form(abs(tensor), *map(abs, vectors))])

    v, along = np.append(right, 0.0), np.eye(n + 1)[n]
    drift = off_centre(jet.first[:, n]) + along
    a, b, c = term(jet.first, along), term(jet.second, v, drift), term(jet.second, v, v)
    d = term(jet.third, v, v, v) + 3 * term(jet.second, v, off_centre(form(jet.second, v, v)))
    e = term(jet.second, drift, drift)
    quantities = Sotomayor(right, left, *(float(x[0]) + 0.0 for x in (a, b, c, d)))

    # Per typical change of state and parameter, all five are rates and can be compared.
    u, dp = 1 / (np.abs(v) / scale).max(), scale[n]
    a, b, c, d, e = a * dp / u, b * dp, c * u, d * u * u, e * dp * dp / u
    if not np.isfinite([a, b, c, d, e]).all():
        return quantities, "degenerate", "the field is not smooth there"
    curved = abs(c[0]) > CANCELLED * c[1] + 1e-10 * (b[1] + min(d[1], 1e3 * b[1]))
    if abs(a[0]) > CANCELLED * a[1] + 1e-11 * (b[1] + c[1]):
        return (quantities, "saddle-node", "") if curved else (quantities, "degenerate", "w·D²F(v, v) vanishes")
    if b[0] ** 2 - c[0] * e[0] <= (CANCELLED * b[1]) ** 2 + CANCELLED * abs(c[0] * e[0]):
        return quantities, "degenerate", "transversality fails"
    if curved:
        return quantities, "transcritical", ""
    if abs(d[0]) > CANCELLED * d[1] + 1e-10 * b[1]:
        return quantities, "pitchfork", ""
    return quantities, "degenerate", "the quadratic and cubic coefficients both vanish, as on a line of equilibria"


def first_lyapunov(jet: Jet, frequency: float, scale: Floats) -> tuple[float, float]:
    """The first Lyapunov coefficient, for an eigenvector of unit length, and the size of the terms in it.

    It is Re c₁/ω, where z' = iωz + c₁ z|z|² is the normal form and the state moves by zq + conj(zq).
    `scale` holds a typical size for each variable.
    """
    n = len(jet.value)
    jacobian, second, third = jet.first[:, :n], jet.second[:, :n, :n], jet.third[:, :n, :n, :n]
    _, q, p = eigenvectors(jacobian, 1j * frequency)
    mean = solve_each(-jacobian, form(second, q, q.conj()))
    overtone = solve_each(2j * frequency * np.eye(n) - jacobian, form(second, q, q))
    terms = np.array(
        [p @ form(third, q, q, q.conj()), 2 * p @ form(second, q, mean), p @ form(second, q.conj(), overtone)]
    )
    # The terms may all vanish together, so the size of a coefficient that matters on the typical scale is added.
    size = np.abs(terms.real).sum() + 1e-4 * np.abs(terms).sum() + 1e-3 * frequency * (np.abs(q) / scale).max() ** 2
    return float(terms.sum().real / (2 * frequency)), float(size / (2 * frequency))


def hopf_transversality(jet: Jet, frequency: float) -> tuple[float, float]:
    """d(Re λ)/dp along the branch of equilibria, and the size of the terms in it."""
    n = len(jet.value)
    _, q, p = eigenvectors(jet.first[:, :n], 1j * frequency)
    drift = np.append(solve_each(-jet.first[:, :n], jet.first[:, n]), 1.0)
    terms = (p @ (jet.second[:, :, :n] @ q)) * drift
    return float(terms.sum().real), float(np.abs(terms.real).sum() + 1e-4 * np.abs(terms).sum())


def restricted(jet: Jet, variables: Any) -> Jet:
    """The derivatives within an invariant face."""
    kept = np.concatenate([variables, np.arange(len(jet.value), jet.first.shape[1])])
    return Jet(*(part[np.ix_(variables, *[kept] * order)] for order, part in enumerate(jet)))
