"""The peers of the solvers that move ensembles, in NumPy and SciPy at their fastest.

Each function checks its answer, and returns the seconds for one unit of its work.
"""

import time
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special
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


class Mirrored(Normals):
    """Half as many, each of which serves two neighbours with opposite signs, as ours do."""

    def __init__(self, size: int, dimension: int) -> None:
        super().__init__(size - 1, dimension)
        self.both = np.empty((dimension, 1 << size))

    def draw(self, spread: float) -> Array:
        self.both[:, ::2] = super().draw(spread)
        np.negative(self.out, out=self.both[:, 1::2])
        return self.both


def per_step(steps: int, particles: int, step: Callable[[], object]) -> float:
    started = time.perf_counter()
    for _ in range(steps):
        step()
    return (time.perf_counter() - started) / steps / particles


def step_by_value(size: int, kind: type[Normals] = Normals) -> float:
    normals, x = kind(size, 1), np.zeros(1 << size)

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


def kpp_step() -> float:
    """Strang's scheme, whose two half steps share one sort."""
    n, h, normals = 1 << 16, 1 / 128, Normals(16, 1)
    x = np.sqrt(6) * np.log(((1 - (np.arange(n) + 0.5) / n) ** -0.5 - 1) / (np.sqrt(2) - 1))
    weights, u = np.full(n, 1 / n), np.zeros(n + 1)

    def step() -> None:
        order = np.argsort(x)
        np.cumsum(weights[order], out=u[1:])
        # These levels are of 1 - u, which falls at the rate u(1 - u).
        for _ in range(2):
            rate = u * (u - 1)
            guess = u + 0.5 * h * rate
            np.add(u, 0.25 * h * (rate + guess * (guess - 1)), out=u)
        np.subtract(u[1:], u[:-1], out=weights)
        np.add(x[order], normals.draw(np.sqrt(2 * h))[0], out=x)

    seconds = per_step(128, n, step)
    np.testing.assert_allclose(weights[x > 0].sum(), 0.71816, atol=3e-3)
    return seconds


def burgers_step() -> float:
    n, h, normals = 1 << 16, 1 / 128, Normals(16, 1)
    x, moves = np.zeros(n), h * (1 - (np.arange(n) + 0.5) / n)

    def step() -> None:
        x.sort()
        np.add(optimize.isotonic_regression(x + moves).x, normals.draw(np.sqrt(0.2 * h))[0], out=x)

    seconds = per_step(128, n, step)
    np.testing.assert_allclose(np.mean(x > 0.75), 0.17626, atol=5e-3)
    return seconds


def lengths(x: Array) -> tuple[Array, Array, Array]:
    """For the places of two electrons: both radii, their difference, and its length."""
    apart = x[0] - x[1]
    return (
        np.sqrt(np.einsum("eki,eki->ei", x, x)),
        apart,
        np.sqrt(np.einsum("ki,ki->i", apart, apart)),
    )


def helium_drift(x: Array) -> Array:
    radii, apart, distance = lengths(x)
    apart *= 0.5 / (distance * (1 + 0.2 * distance) ** 2)
    drift = x * (-2 / radii)[:, None]
    drift[0] += apart
    drift[1] -= apart
    return drift


def helium_step() -> float:
    """Helfand and Greenside's step with the same reduction, curve and resampling as ours."""
    n, h, normals, random = 1 << 12, 0.03, Mirrored(12, 12), np.random.default_rng(0)
    state = np.stack([*random.gamma(3, 0.28, (2, n)), random.uniform(-1, 1, n), np.full(n, -2.9)])
    weights, energies, x = np.ones(n), [], np.zeros((2, 3, n))
    # A table of any curve costs the same to look up, and this one is a snake.
    cells = np.arange(64**3, dtype=np.int32).reshape(64, 64, 64)
    cells[:, 1::2] = cells[:, 1::2, ::-1]

    def step() -> None:
        z = (state[:3] - state[:3].mean(axis=1, keepdims=True)) / state[:3].std(
            axis=1, keepdims=True
        )
        order = np.argsort(cells[tuple((32 + 31.9 * np.tanh(0.8 * z)).astype(np.int32))])
        reached = (np.cumsum(weights[order]) * (n / weights.sum()) + random.random()).astype(int)
        r1, r2, cosine, old = state.take(np.repeat(order, np.diff(reached, prepend=0))[:n], axis=1)
        x[0, 0], x[1, 0], x[1, 1] = r1, r2 * cosine, r2 * np.sqrt(1 - cosine * cosine)
        w, v = normals.draw(np.sqrt(h)).reshape(2, 2, 3, n)
        moved = x + w
        g1 = helium_drift(x + 0.271608 * v)
        g2 = helium_drift(x + 0.516719 * h * g1 + 0.516719 * w + 0.499720 * v)
        g3 = helium_drift(x - 0.3973 * h * g1 + 0.42769 * h * g2 + 0.03039 * w - 0.171658 * v)
        g4 = helium_drift(moved - 1.587731 * h * g1 + 1.417263 * h * g2 + 1.170469 * h * g3)
        moved += 0.644468 * h * g2 + 0.19445 * h * g3 + 0.161082 * h * g4
        state[:2], _, distance = lengths(moved)
        state[2] = np.einsum("ki,ki->i", *moved) / (state[0] * state[1])
        q = 1 / (1 + 0.2 * distance)
        square = q * q
        turned = (state[0] + state[1]) * (1 - state[2]) * square
        state[3] = (1 - q * square + turned) / distance - 4 - 0.25 * square * square
        np.exp(-0.5 * h * (old + state[3] + 5.8), out=weights)
        energies.append(weights @ state[3] / weights.sum())

    seconds = per_step(300, n, step)
    np.testing.assert_allclose(np.mean(energies[100:]), -2.9037, atol=5e-3)
    return seconds
