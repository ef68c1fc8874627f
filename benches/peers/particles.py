"""The peers of the solvers that move ensembles, in NumPy and SciPy at their fastest.

Each function checks its answer, and returns the seconds for one unit of its work.
"""

import time
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
ASIAN_PRICE, ASIAN_DATES, ASIAN_TIME = 11.214467211, 120, 240 / 365


class Normals:
    """Sobol' points that are made once and only shifted at each step, which is the cheapest way."""

    def __init__(self, size: int, dimension: int, skipped: int = 0) -> None:
        points = qmc.Sobol(skipped + dimension, scramble=False, bits=32).random_base2(size)
        natural = np.argsort(np.arange(1 << size) ^ np.arange(1 << size) >> 1)
        self.points = points[natural].T
        self.digits = (self.points[skipped:] * 2**32).astype(np.uint32, order="C")
        self.out, self.random = np.empty(self.digits.shape), np.random.default_rng(0)

    def draw(self, spread: float) -> Array:
        self.digits ^= self.random.integers(2**32, size=(len(self.digits), 1), dtype=np.uint32)
        np.multiply(self.digits, 2.0**-32, out=self.out)
        self.out += 2.0**-33
        special.ndtri(self.out, out=self.out)
        self.out *= spread
        return self.out


def per_step(steps: int, particles: int, step: Callable[[], object]) -> float:
    started = time.perf_counter()
    for _ in range(steps):
        step()
    return (time.perf_counter() - started) / steps / particles


def step_by_value(size: int) -> float:
    normals, x = Normals(size, 1), np.zeros(1 << size)

    def step() -> None:
        x.sort()
        np.add(x, normals.draw(32**-0.5)[0], out=x)

    seconds = per_step(32, len(x), step)
    np.testing.assert_allclose(np.mean(x * x), 1, atol=2e-3)
    return seconds


def step_in_plane(normals: Normals, arrange: Callable[[Array], Indices]) -> float:
    x = np.zeros(normals.out.shape)
    seconds = per_step(
        32, x.shape[1], lambda: np.add(x.take(arrange(x), axis=1), normals.draw(32**-0.5), out=x)
    )
    np.testing.assert_allclose(np.mean(x * x), 1, atol=2e-3)
    return seconds


def step_in_batches() -> float:
    def arrange(x: Array) -> Indices:
        groups = np.argsort(x[0]).reshape(256, 256)
        return np.take_along_axis(groups, np.argsort(x[1][groups]), axis=1).ravel()

    # The points are put in the order of their labels once.
    normals = Normals(16, 2, skipped=1)
    labels = arrange(np.stack([np.arange(65536.0), normals.points[0]]))
    normals.digits = np.ascontiguousarray(normals.digits[:, labels])
    return step_in_plane(normals, arrange)


@cache
def hilbert_table(bits: int) -> NDArray[np.int32]:
    """Each quadrant holds a copy of the coarser curve, turned to join the next."""
    if bits == 0:
        return np.zeros((1, 1), dtype=np.int32)
    small = hilbert_table(bits - 1)
    last = small[::-1, ::-1].T + 3 * small.size
    return np.block([[small.T, small + small.size], [last, small + 2 * small.size]])


def step_on_curve() -> float:
    table = hilbert_table(10).ravel()

    def arrange(x: Array) -> Indices:
        z = (x - x.mean(axis=1, keepdims=True)) / (x.std(axis=1, keepdims=True) + 1e-300)
        cells = (512 + 511.9 * np.tanh(0.8 * z)).astype(np.int32)
        return np.argsort(table[cells[0] << 10 | cells[1]])

    return step_in_plane(Normals(16, 2), arrange)


def asian_by_monte_carlo() -> float:
    """The time for a standard error of 1e-4, scaled up from 2^18 paths."""
    random, h = np.random.Generator(np.random.SFC64(0)), ASIAN_TIME / ASIAN_DATES
    shares, z = np.arange(ASIAN_DATES, 0, -1) / ASIAN_DATES, np.empty((512, ASIAN_DATES))
    started = time.perf_counter()
    sums = np.concatenate([random.standard_normal(out=z) @ shares for _ in range(512)])
    means = 100 * np.exp(0.017 * h * shares.sum() + 0.2 * np.sqrt(h) * sums)
    payoffs = np.exp(-0.037 * ASIAN_TIME) * np.maximum(means - 90, 0)
    seconds = time.perf_counter() - started
    np.testing.assert_allclose(payoffs.mean(), ASIAN_PRICE, atol=0.07)
    return float(seconds * payoffs.var() / len(payoffs) / 1e-8)


def asian_by_quantlib() -> float:
    """Its points have no error bar, so this is the least power of two that comes within 1e-4."""
    import QuantLib as ql

    today = ql.Date(1, 1, 2025)
    ql.Settings.instance().evaluationDate = today
    days = ql.Actual365Fixed()
    rates = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0.0, 0.037))
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)
    )
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *rates, volatility)
    dates = [today + 2 * k for k in range(1, ASIAN_DATES + 1)]
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 90), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 1.0, 0, dates, payoff, exercise)
    for size in range(15, 24):
        option.setPricingEngine(
            ql.MCDiscreteGeometricAPEngine(
                process, "lowdiscrepancy", brownianBridge=True, requiredSamples=(1 << size) - 1
            )
        )
        started = time.perf_counter()
        if abs(option.NPV() - ASIAN_PRICE) < 1e-4:
            return time.perf_counter() - started
    raise SystemExit("QuantLib did not reach the error")
