"""Dense output: each variable over one step, as a polynomial in the fraction θ of the step."""

from pyfoodchain.engines.embedded.group import Group
from pyfoodchain.engines.embedded.lanes import Lanes, Number, horner
from pyfoodchain.engines.embedded.program import Position

_NEWTON_STEPS = 5


class Curves:
    def __init__(self, group: Group, degree: int) -> None:
        self.group, self.terms = group, degree + 1
        self._rows = group.program.rows(group.n * self.terms)

    def store(self, i: Position, nested: list[Lanes], falling: tuple[int, ...]) -> None:
        """Expand state + θ(c0 + φ1(c1 + φ2(c2 + ...))) in powers of θ; φk is 1 - θ for k in `falling`, else θ."""
        powers: list[Number] = [nested[-1].rounded()]
        for k in reversed(range(1, len(nested))):
            raised: list[Number] = [0.0, *powers]
            powers = [a - b for a, b in zip([*powers, 0.0], raised, strict=True)] if k in falling else raised
            powers[0] = powers[0] + nested[k - 1]
        for k, coefficient in enumerate([self.group.state[i], *powers]):
            self._rows[i * self.terms + k] = coefficient

    def coefficients(self, i: Position) -> list[Lanes]:
        return [self._rows[i * self.terms + k] for k in range(self.terms)]

    def value(self, i: Position, fraction: Lanes) -> Lanes:
        return horner(self.coefficients(i), fraction)

    def slope(self, i: Position, fraction: Lanes) -> Lanes:
        """The derivative in θ."""
        return horner(_derivative(self.coefficients(i)), fraction)

    def turning_point(self, i: Position, direction: Lanes) -> Lanes:
        """The θ at which a variable stops moving in `direction` (±1): Newton's method, kept inside a bracket."""
        program = self.group.program
        slope = [c * direction for c in _derivative(self.coefficients(i))]
        bend = _derivative(slope)
        low, high, guess = (program.row() for _ in range(3))
        low.set(0.0)
        high.set(1.0)
        secant = slope[0] / (slope[0] - sum(slope[1:], slope[0]))
        guess.set((slope[0] > 0.0).where((secant < 1.0).where(secant.at_least(0.0), 1.0), 0.0))
        for _ in program.loop(0, _NEWTON_STEPS):
            at = guess.get()
            value = horner(slope, at)
            low.set(at, value > 0.0)
            high.set(at, ~(value > 0.0))
            newton = at - value / horner(bend, at)
            guess.set(((newton >= low.get()) & (newton <= high.get())).where(newton, (low.get() + high.get()) * 0.5))
        return guess.get()


def _derivative(coefficients: list[Lanes]) -> list[Lanes]:
    return [(coefficient * float(k)).rounded() for k, coefficient in enumerate(coefficients) if k]
