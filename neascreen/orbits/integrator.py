"""One step of the eighth-order Dormand-Prince method (DOP853 of Hairer, Norsett and Wanner 1993).

A state is a flat array, a whole number of lanes long, that holds the time as one of its entries.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from neascreen._jit.hooks import FOR_SUBROUTINES
from neascreen._jit.jit import inlined, subroutine
from neascreen._jit.lanes import WIDTH, load, splat, store, total
from neascreen._jit.vectors import Array

STAGES = 12


def _tableau() -> tuple[Array, Array, Array]:
    """Return the weights of the stages and of the two error estimates. The last stage is the step's end."""
    from scipy.integrate import DOP853

    return np.vstack([DOP853.A[1:], DOP853.B]), DOP853.E5, DOP853.E3


@overload(_tableau, jit_options={"forceinline": True, **FOR_SUBROUTINES}, strict=False)
def _tableau_in_kernels() -> Any:
    """Compile the weights in as constants, so that a run on cached kernels need not import SciPy."""
    weights, fifth_order_error, third_order_error = _tableau()
    return lambda: (weights, fifth_order_error, third_order_error)


def stepper(rates_of: Callable[[Array, Array, Any], None], size: int, checked: int) -> Callable[..., float]:
    """Compile a step for the system `rates_of(state, rates, model)`, with error control on its first entries.

    `step(state, rates, h, trial, model)` needs the rates at `state` in `rates[0]`. It leaves the new state in
    `trial` and its rates in `rates[STAGES]`, and returns the error relative to 1 + |state|.
    """

    @subroutine
    def step(state: Array, rates: Array, h: float, trial: Array, model: Any) -> float:
        weights, fifth_order_error, third_order_error = _tableau()
        for stage in range(STAGES):
            for at in range(0, size, WIDTH):
                change = weights[stage, 0] * load(rates, at)
                for earlier in range(max(1, min(3, stage - 1)), stage + 1):  # the weights skipped are zero
                    change += weights[stage, earlier] * load(rates, earlier * size + at)
                store(trial, at, load(state, at) + h * change)
            rates_of(trial, rates[stage + 1], model)
        fifth_squared = third_squared = 0.0
        for at in range(0, checked, WIDTH):
            fifth = third = splat(0.0)
            for stage in range(STAGES):
                fifth += fifth_order_error[stage] * load(rates, stage * size + at)
                third += third_order_error[stage] * load(rates, stage * size + at)
            weight = 1 / (1 + abs(load(state, at)))
            fifth_squared += total(fifth * fifth * weight * weight)
            third_squared += total(third * third * weight * weight)
        return abs(h) * fifth_squared / math.sqrt((fifth_squared + 0.01 * third_squared) * checked + 1e-300)

    return step


@inlined
def accept(state: Array, rates: Array, trial: Array) -> None:
    """Make the last step's end the next one's start."""
    for at in range(0, len(state), WIDTH):
        store(state, at, load(trial, at))
        store(rates, at, load(rates, STAGES * len(state) + at))


@inlined
def step_factor(error: float, tolerance: float) -> float:
    """Return by how much to scale the step that gave this error."""
    factor = 0.85 * math.sqrt(math.sqrt(math.sqrt(tolerance / error)))
    return min(factor, 4.0) if factor > 0.2 else 0.2  # NaN shrinks it
