"""Derivatives of the equinoctial elements by the state, and the modified elements of Walker et al. (1985)."""

import math

import numpy as np

from neascreen._jit.dual import unknown_vector
from neascreen._jit.jit import inlined, kernel, subroutine
from neascreen._jit.lanes import WIDTH, store
from neascreen._jit.vectors import Array, Vector, combined, cross, dot, norm, put_vector, vector_at
from neascreen.orbits.elements import Elements, elements_from_state, elements_of_states, plane_axes, wrapped
from neascreen.orbits.j2 import remove_short_period_j2


@kernel
def elements_and_gradients(states: Array, oblateness: float) -> tuple[Array, Array]:
    """Return each state's elements without J2's short-period terms, and a row of derivatives for each
    element.
    """
    values = np.empty((len(states), 6))
    gradients = np.empty((len(states), 6, WIDTH))
    for row in range(len(states)):
        position = unknown_vector(vector_at(states[row], 0), 0)
        velocity = unknown_vector(vector_at(states[row], 3), 3)
        position, velocity = remove_short_period_j2(position, velocity, oblateness)
        for i, element in enumerate(elements_from_state(position, velocity)):
            values[row, i] = element.value
            store(gradients[row], i * WIDTH, element.derivatives)
    return values, gradients[:, :, :6]


@subroutine
def modified_elements_of(position: Vector, velocity: Vector) -> Elements:
    """(p, f, g, h, k, L): the semi-latus rectum and the true longitude in place of n and l."""
    momentum = cross(position, velocity)
    h = -momentum[1] / (norm(momentum) + momentum[2])
    k = momentum[0] / (norm(momentum) + momentum[2])
    first, second = plane_axes(h, k)
    eccentricity = combined(1.0, cross(velocity, momentum), -1 / norm(position), position)
    longitude = math.atan2(dot(position, second), dot(position, first))
    return dot(momentum, momentum), dot(eccentricity, first), dot(eccentricity, second), h, k, longitude


@inlined
def state_from_modified(elements: Elements) -> tuple[Vector, Vector]:
    """Undo `modified_elements_of`, for numbers or for arrays of them."""
    p, f, g, h, k, longitude = elements
    sine, cosine = np.sin(longitude), np.cos(longitude)
    first, second = plane_axes(h, k)
    r = p / (1 + f * cosine + g * sine)
    velocity = combined(-(g + sine) / np.sqrt(p), first, (f + cosine) / np.sqrt(p), second)
    return combined(r * cosine, first, r * sine, second), velocity


@kernel
def modified_elements(states: Array) -> Array:
    """Compute `modified_elements_of` for rows of position and velocity."""
    elements = np.empty((len(states), 6))
    for row in range(len(states)):
        values = modified_elements_of(vector_at(states[row], 0), vector_at(states[row], 3))
        put_vector(elements[row], 0, values[:3])
        put_vector(elements[row], 3, values[3:])
    return elements


def sweeps_between(starts: Array, ends: Array, near: Array) -> tuple[Array, Array]:
    """Return the mean and the true longitude gained between pairs of states, with the turns of the mean
    `near`.
    """
    states = np.concatenate([starts, ends])
    mean = elements_of_states(states)[:, 5].reshape(2, -1)
    centre = wrapped(modified_elements(states)[:, 5].reshape(2, -1) - mean)  # the equation of the centre
    sweeps = near + wrapped(mean[1] - mean[0] - near)
    return sweeps, sweeps + centre[1] - centre[0]
