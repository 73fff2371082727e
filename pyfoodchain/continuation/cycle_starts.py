"""First orbits for branches of cycles, each with the direction in which its branch leads away."""

import numpy as np

from pyfoodchain.continuation.collocation import Flow, Orbit, linearised, settled
from pyfoodchain.continuation.cycle_branches import FIRST_AMPLITUDE, FIRST_LEVEL, Station
from pyfoodchain.continuation.field import Floats
from pyfoodchain.continuation.floquet import invasion_jacobian, product, transfers
from pyfoodchain.continuation.linearisation import Indices, block_of
from pyfoodchain.continuation.meshes import FEWEST_INTERVALS, RADAU, Mesh
from pyfoodchain.continuation.normal_forms import eigenvectors


def station_near(guess: Orbit, direction: Floats | None = None) -> Station | None:
    """The cycle near a guess: across `direction`, or else at the same value of the parameter."""
    found = settled(guess, guess.along_axis if direction is None else direction)
    station = None if found is None else Station.first(*found)
    return station if station and station.amplitude > FIRST_AMPLITUDE / 100 else None


def _displaced(orbit: Orbit, shape: Floats) -> Station | None:
    direction = np.append(shape, [0.0, 0.0])
    direction /= orbit.norm(direction)
    for amplitude in FIRST_AMPLITUDE * np.array([1, 0.1, 0.02]):
        if station := station_near(orbit.moved(amplitude * direction), direction):
            return station
    return None


def from_hopf(flow: Flow, state: Floats, axis: float, frequency: float) -> Station | None:
    centre, mesh = flow.coordinates(state[flow.rows]), Mesh.uniform(FEWEST_INTERVALS)
    jacobian = flow(centre, axis)[1]
    if not np.isfinite(jacobian).all():
        return None
    wave = (np.exp(2j * np.pi * mesh.times)[..., None] * eigenvectors(jacobian, 1j * frequency)[1]).real
    return _displaced(Orbit.of(flow, mesh, centre + 0 * wave, 2 * np.pi / frequency, axis), wave)


def doubled(orbit: Orbit) -> Station | None:
    """Leave a period doubling along the mode that changes sign from one turn to the next."""
    twice = Orbit.of(orbit.flow, orbit.mesh.twice(), np.tile(orbit.profile, (2, 1, 1)), 2 * orbit.period, orbit.axis)
    push = np.random.default_rng(0).normal(size=orbit.profile.shape)
    # The linearised problem is singular there, so its response to any push is that mode.
    response = linearised(twice.moved(1e-9 * twice.along_axis), twice.along_axis, np.concatenate([push, -push]))
    if response is None:
        return None
    first, second = np.split(twice.profile_of(response[0]), 2)
    return _displaced(twice, np.concatenate([first - second, second - first]))


def halved(orbit: Orbit) -> Station | None:
    """The cycle of which this one is nearly two turns."""
    mesh = Mesh(np.append(2 * orbit.mesh.edges[orbit.mesh.edges < 0.4999], 1.0))
    profile = sum(orbit.mesh.evaluate(orbit.profile, mesh.times / 2 + shift) for shift in (0.0, 0.5)) / 2
    return station_near(Orbit.of(orbit.flow, mesh, np.asarray(profile), orbit.period / 2, orbit.axis))


def invaded(orbit: Orbit, block: Indices, typical: Floats) -> Station | None:
    """Add the variables of `block`, rare, with the ups and downs that the cycle forces on them."""
    old, mesh = orbit.flow, orbit.mesh
    flow = Flow(old.field, old.face | np.isin(np.arange(len(old.face)), block), typical)
    if not flow.can_be_logarithm[block].all():
        return None
    jacobian = block_of(invasion_jacobian(orbit), block)
    if len(block) == 1:
        logs = np.cumsum(np.append(0.0, orbit.period * mesh.widths * (jacobian[..., 0, 0] @ RADAU.weights)))[:, None]
    else:
        steps = transfers(orbit, jacobian)
        values, vectors = np.linalg.eig(product(steps)[0])
        logs = np.tile(np.log(np.abs(vectors[:, np.abs(values).argmax()])), (len(steps) + 1, 1))
        for k, step in enumerate(steps):
            logs[k + 1] = np.log(np.abs(step @ np.exp(logs[k] - logs[k].max()))) + logs[k].max()
    logs = logs - np.log(typical[block])
    logs += FIRST_LEVEL - logs.max()
    new = np.isin(flow.rows, block)
    profile = np.empty((*mesh.times.shape, len(new)))
    profile[..., ~new] = orbit.profile
    profile[..., new] = np.stack([np.interp(mesh.times, mesh.edges, column) for column in logs.T], axis=-1)
    direction = np.append(np.broadcast_to(new.astype(float), profile.shape), [0.0, 0.0])
    return station_near(Orbit.of(flow, mesh, profile, orbit.period, orbit.axis), direction)


def without_rare(station: Station, typical: Floats) -> Station | None:
    """The cycle of the boundary that an orbit with some very rare variables lies beside."""
    orbit, kept = station.orbit, ~station.rare
    face = np.isin(np.arange(len(orbit.flow.face)), orbit.flow.rows[kept])
    if face.sum() < 2:
        return None
    flow = Flow(orbit.flow.field, face, typical)
    return station_near(Orbit.of(flow, orbit.mesh, orbit.profile[..., kept], orbit.period, orbit.axis))
