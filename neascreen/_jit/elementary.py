"""Elementary functions on lanes. A call to libm would take the lanes apart; these are polynomials."""

import math

from neascreen._jit.jit import inlined
from neascreen._jit.lanes import Lanes, splat, where

# Taylor coefficients in x^2, highest first. On |x| <= pi/4 the first term left out is below 1e-16.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_HALF_PI_REST = 6.123233995736766e-17  # pi/2 less its nearest double


@inlined
def horner(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Evaluate a polynomial whose highest coefficient comes first."""
    value = splat(coefficients[0])
    for k in range(1, len(coefficients)):
        value = value * x + coefficients[k]
    return value


@inlined
def clamp(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """Hold `x` between two limits. NaN becomes the lower one."""
    x = where(x > low, x, low)
    return where(x < high, x, high)


@inlined
def sine_and_cosine(angle: Lanes) -> tuple[Lanes, Lanes]:
    quarters = round(angle * (2 / math.pi))
    x = angle - quarters * (math.pi / 2) - quarters * _HALF_PI_REST
    sine, cosine = x * horner(_SINE, x * x), horner(_COSINE, x * x)
    quadrant = quarters - 4.0 * round(quarters * 0.25)  # -2 to 2
    odd = abs(abs(quadrant) - 1.0) < 0.5
    sign = where(odd, quadrant, 1.0 - abs(quadrant))
    return sign * where(odd, cosine, sine), sign * where(odd, -sine, cosine)
