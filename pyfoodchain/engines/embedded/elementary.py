"""exp, log, sin and their kin on whole vectors, to a few units in the last place. LLVM would call them lane by lane."""

import math

from numpy.polynomial import Chebyshev, Polynomial

from pyfoodchain.engines.embedded.lanes import Lanes, bits_of, horner

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_PI = (3.1415926218032837, 3.178650942459171e-08, 1.224646786410719e-16, 1.2736634327021900e-24)


def _economized(taylor: list[float], low: float, high: float, terms: int) -> list[float]:
    """A shorter polynomial that is as good on this interval: the Taylor series, cut in Chebyshev form."""
    tail = Polynomial([0.0] * terms + taylor[terms:]).convert([low, high], Chebyshev).truncate(terms)
    return [float(c) for c in (Polynomial(taylor[:terms]) + tail.convert(kind=Polynomial)).coef]


_EXP = _economized([1 / math.factorial(j) for j in range(2, 16)], -0.3467, 0.3467, 9)  # (exp r - 1 - r)/r²
_LOG = _economized([2 / (2 * j + 1) for j in range(13)], 0.0, 0.02944, 7)  # 2 artanh(s)/s, in s²
_SINE = _economized([(-1) ** j / math.factorial(2 * j + 1) for j in range(1, 13)], 0.0, 2.468, 8)  # (sin r - r)/r³


def _series(coefficients: list[float], x: Lanes) -> Lanes:
    """Even and odd powers are summed apart, which halves the chain of dependent instructions."""
    square = x * x
    return horner(coefficients[1::2], square) * x + horner(coefficients[::2], square)


def _exp_parts(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """(2^k, r, q) with exp x = 2^k (1 + r q)."""
    shifted = x * math.log2(math.e) + (_ROUNDER + 1023)
    k = shifted - (_ROUNDER + 1023)
    r = x - k * math.log(2)  # off by less than the rounding of x itself
    return shifted.bitwise("shl", 52), r, _series([1.0, *_EXP], r)


def exp_in_range(x: Lanes) -> Lanes:
    """exp x for x from -709, which gives 0, to 710, which gives infinity."""
    scale, r, q = _exp_parts(x)
    return (scale * (r * q + 1.0)).rounded()


def exp(x: Lanes) -> Lanes:
    return exp_in_range(x.at_least(-709.0).at_most(710.0))


def expm1(x: Lanes) -> Lanes:
    scale, r, q = _exp_parts(x.at_least(-709.0).at_most(710.0))
    return scale * (r * q) + (scale - 1.0)


def log_in_range(x: Lanes) -> Lanes:
    """log x for finite positive x. Subnormal numbers count as about 1e-308."""
    root_half = bits_of(math.sqrt(0.5))
    moved = x.bitwise("add", bits_of(1.0) - root_half)
    k = moved.bitwise("lshr", 52).bitwise("or", bits_of(2.0**52)) - (2.0**52 + 1023)
    mantissa = moved.bitwise("and", 2**52 - 1).bitwise("add", root_half)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return s * _series(_LOG, s * s) + k * math.log(2)


def log(x: Lanes) -> Lanes:
    return (x > 0.0).where((x < math.inf).where(log_in_range(x), x), x.equals(0.0).where(-math.inf, math.nan))


def log_of_density(x: Lanes) -> Lanes:
    """log x, kept finite at 0 so that exp(m log x) is x^m there too."""
    return (x > 0.0).where(log_in_range(x), -1e300)


def log1p(x: Lanes) -> Lanes:
    whole = x.rounded() + 1.0
    return log(whole) + (x.rounded() - (whole - 1.0)) / whole


def rough_log2(x: Lanes) -> Lanes:
    """log2 x to within 0.05, for x >= 0, read off the bits. Zero gives -1023; infinity and NaN give 1024 or more."""
    return (x.bitwise("lshr", 20).bitwise("or", bits_of(2.0**52)) - 2.0**52) * 2.0**-32 - 1022.957


def _half_turns(x: Lanes, offset: float) -> Lanes:
    """sin(x + offset·π)."""
    shifted = (x * (1 / math.pi) + offset).rounded() + _ROUNDER
    k = shifted - _ROUNDER - offset
    r = x.rounded()
    for part in _PI:
        r = r - k * part
    square = r * r
    sine = r + (r * square) * _series(_SINE, square)
    return sine.bitwise("xor", shifted.bitwise("shl", 63))


def sin(x: Lanes) -> Lanes:
    return _half_turns(x, 0.0)


def cos(x: Lanes) -> Lanes:
    return _half_turns(x, 0.5)


def tanh(x: Lanes) -> Lanes:
    e = expm1(2.0 * x.at_most(20.0))
    return e / (e + 2.0)


def power(base: Lanes, exponent: Lanes) -> Lanes:
    """base^exponent. A negative base needs a whole exponent."""
    exponent = exponent.rounded()
    shifted = exponent + _ROUNDER
    odd = shifted.bitwise("shl", 63).bitwise("or", bits_of(1.0))
    sign_if_negative = (shifted - _ROUNDER).equals(exponent).where(odd, math.nan)
    at_zero = (exponent > 0.0).where(0.0, exponent.equals(0.0).where(1.0, math.inf))
    size = exp(exponent * log_in_range(abs(base)))
    # Adding base - base turns an infinite or undefined base into NaN.
    regular = size * (base > 0.0).where(1.0, sign_if_negative) + (base.rounded() - base.rounded())
    return base.equals(0.0).where(at_zero, regular)
