"""A Numba kernel for each model: next-event simulation with all that is known built in.

Each kind of event has a variable for its next time, so there is no heap. Queues are rings. The
generator's state is a tuple that is passed along, which keeps it in registers.
"""

from math import inf, log, sqrt

import numpy as np
from numba import njit, uint64

from benchmarks.engines.models import Model

_RING = 1024
_MASK = _RING - 1


def replicate(model: Model, replications: int, seed: int) -> list[float]:
    kernel = {"factory": _factory, "mm1": _mm1}[model.name]
    seeds = np.random.SeedSequence(seed).generate_state(4 * replications, np.uint64)
    return [kernel(four, model.at, model.warmup, model.length) for four in seeds.reshape(-1, 4)]


@njit(inline="always")
def _uniform(state):
    """xoshiro256+ (Blackman and Vigna, 2021), on [0, 1)."""
    a, b, c, d = state
    value = np.int64((a + d) >> uint64(11)) * 2.0**-53
    c, d = c ^ a, d ^ b
    return value, (a ^ d, b ^ c, c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19)))


@njit(inline="always")
def _exponential(state):
    u, state = _uniform(state)
    return -log(1 - u), state


@njit(error_model="numpy")
def _normal(state):
    """Marsaglia's polar method."""
    while True:
        u, state = _uniform(state)
        v, state = _uniform(state)
        square = (2 * u - 1) ** 2 + (2 * v - 1) ** 2
        if 0 < square < 1:
            return (2 * u - 1) * sqrt(-2 * log(square) / square), state


@njit(error_model="numpy")
def _gamma(state, shape):
    """Marsaglia and Tsang (2000), for a shape of 1 or more."""
    d = shape - 1 / 3
    c = 1 / sqrt(9 * d)
    while True:
        z, state = _normal(state)
        u, state = _uniform(state)
        v = (1 + c * z) ** 3
        if v > 0 and (u < 1 - 0.0331 * z**4 or log(u) < z * z / 2 + d * (1 - v + log(v))):
            return d * v, state


@njit(inline="always")
def _triangular(state, low, mode, high):
    u, state = _uniform(state)
    if u * (high - low) < mode - low:
        return low + sqrt(u * (high - low) * (mode - low)), state
    return high - sqrt((1 - u) * (high - low) * (high - mode)), state


@njit(error_model="numpy")
def _mm1(seed, load, warmup, length):
    state, born = (seed[0], seed[1], seed[2], seed[3]), np.empty(_RING)
    arrived, left, total, mean_gap = 0, 0, 0.0, 1 / load
    gap, state = _exponential(state)
    arrival, departure = gap * mean_gap, inf
    while left < warmup + length:
        if arrival < departure:
            now = arrival
            born[arrived & _MASK] = now
            arrived += 1
            if arrived - left > _RING:
                raise OverflowError("the queue outgrew its ring")
            gap, state = _exponential(state)
            arrival = now + gap * mean_gap
        else:
            now, departure = departure, inf
            if left >= warmup:
                total += now - born[left & _MASK]
            left += 1
        if departure == inf and arrived > left:
            service, state = _exponential(state)
            departure = now + service
    return total / length


@njit(error_model="numpy")
def _factory(seed, x, warmup, length):
    """A ring holds times of birth from `_out` up to `_in`; a station's first is in service."""
    state = (seed[0], seed[1], seed[2], seed[3])
    route1, route2, drill = np.empty(_RING), np.empty(_RING), np.empty(_RING)
    finish, finishes = np.empty(_RING), np.empty(_RING, np.int64)
    route1_in = route1_out = route2_in = route2_out = 0
    drill_in = drill_out = finish_in = finish_out = left = 0
    gap1, state = _gamma(state, x / 2)
    gap2, state = _gamma(state, 20.0)
    arrival1, arrival2, total = 2 * gap1, 2 * gap2, 0.0
    moved1 = moved2 = drilled = finished = inf
    while left < warmup + length:
        now = min(min(arrival1, arrival2), min(moved1, moved2), min(drilled, finished))
        for_drill = -1.0
        if now == finished:
            born, count = finish[finish_out & _MASK], finishes[finish_out & _MASK] + 1
            finish_out, finished = finish_out + 1, inf
            u, state = _uniform(state)
            if u < 0.8:
                total += now - born if left >= warmup else 0.0
                left += 1
            elif count < 3:
                finish[finish_in & _MASK], finishes[finish_in & _MASK] = born, count
                finish_in += 1
            else:
                for_drill = born
        elif now == drilled:
            finish[finish_in & _MASK], finishes[finish_in & _MASK] = drill[drill_out & _MASK], 0
            finish_in, drill_out, drilled = finish_in + 1, drill_out + 1, inf
        elif now == arrival1:
            route1[route1_in & _MASK], route1_in = now, route1_in + 1
            gap1, state = _gamma(state, x / 2)
            arrival1, moved1 = now + 2 * gap1, min(moved1, now + 2)
        elif now == arrival2:
            route2[route2_in & _MASK], route2_in = now, route2_in + 1
            gap2, state = _gamma(state, 20.0)
            arrival2, moved2 = now + 2 * gap2, min(moved2, now + 5)
        elif now == moved1:
            for_drill, route1_out = route1[route1_out & _MASK], route1_out + 1
            moved1 = route1[route1_out & _MASK] + 2 if route1_out < route1_in else inf
        else:
            for_drill, route2_out = route2[route2_out & _MASK], route2_out + 1
            moved2 = route2[route2_out & _MASK] + 5 if route2_out < route2_in else inf
        if for_drill >= 0 and drill_in - drill_out <= 10:
            drill[drill_in & _MASK], drill_in = for_drill, drill_in + 1
        if drilled == inf and drill_in > drill_out:
            service, state = _triangular(state, 10.0, 15.0, 30.0)
            drilled = now + service
        if finished == inf and finish_in > finish_out:
            u, state = _uniform(state)
            finished = now + 2 + 3 * u
    return total / length
