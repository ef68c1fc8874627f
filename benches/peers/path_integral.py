"""The vibronic estimator in NumPy, for linear models at 64 beads with the plain splitting.

Paths lie along the last axis, in blocks that fit the cache. Matrix exponentials are a closed form
or a series, which are many times faster here than `numpy.linalg.eigh`.
"""

import json
import math
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

Array = NDArray[np.float64]
BETA, BEADS, LEADING, PATHS = 38.7, 64, 12, 1 << 14
# For each number of surfaces, the model and its exact ln Z.
MODELS = {2: ("jahn-teller.json", 3.900134), 3: ("three-surfaces.json", -1.885548)}


def product(a: Array, b: Array) -> Array:
    out: Array = np.einsum("ik...,kj...->ij...", a, b)
    return out


def exponential(matrix: Array) -> tuple[Array, Array]:
    """The exponentials along the first two axes, and the logarithms of their scales."""
    size = len(matrix)
    mean = np.trace(matrix) / size
    diagonal = np.einsum("ii...->i...", matrix)
    diagonal -= mean
    if size == 2:
        r = np.sqrt(matrix[0, 0] ** 2 + matrix[0, 1] ** 2)
        half = 0.5 * np.exp(-2 * r)
        matrix *= (0.5 - half) / r
        diagonal += 0.5 + half
        return matrix, mean + r
    norm = math.sqrt(np.einsum("ij...,ij...->...", matrix, matrix).max())
    squarings = max(0, math.ceil(math.log2(norm / 0.35)))
    first = matrix / 2**squarings
    second = product(first, first)
    third, fourth = product(first, second), product(second, second)
    total = fourth / math.factorial(12)
    for power in (8, 4, 0):
        for k, term in enumerate((first, second, third), power + 1):
            total += term * (1 / math.factorial(k))
        np.einsum("ii...->i...", total)[...] += 1 / math.factorial(power)
        total = product(total, fourth) if power else total
    for _ in range(squarings):
        total = product(total, total)
    return total, mean


def square(matrix: list[float] | list[list[float]]) -> Array:
    return np.diag(matrix) if np.ndim(matrix) == 1 else np.array(matrix)


class Estimator:
    def __init__(self, model_text: str, mixture_text: str) -> None:
        model, mixture, tau = json.loads(model_text), json.loads(mixture_text), BETA / BEADS
        matrices = [model["energies"], *model["linear couplings"]]
        self.couplings = -tau * np.stack([square(matrix) for matrix in matrices], axis=-1)
        frequencies = np.array(model["frequencies"])
        self.slopes, units = np.tanh(tau * frequencies / 2), np.sqrt(np.sinh(tau * frequencies))
        stiffness = np.diag(2 * self.slopes) + tau * np.array(mixture["curvature"])
        gammas, axes = np.linalg.eigh(np.outer(units, units) * stiffness)
        self.gammas, self.rotation = np.maximum(gammas, 1e-6), units[:, None] * axes

        waves = (np.arange(1, BEADS) + 1) // 2
        angles = 2 * np.pi * np.outer(np.arange(BEADS), waves) / BEADS
        basis = np.where(np.arange(1, BEADS) % 2, np.cos(angles), np.sin(angles))
        precisions = self.gammas[:, None] + 4 * np.sin(np.pi * waves / BEADS) ** 2
        self.rings = basis / np.linalg.norm(basis, axis=0) / np.sqrt(precisions)[:, None]
        self.leading = np.argsort(precisions, axis=None, kind="stable")[:LEADING]
        self.constant = np.log(BEADS**0.5 / units).sum() - np.log(precisions).sum() / 2

        self.weights, self.means, covariances = (
            np.array([component[key] for component in mixture["components"]])
            for key in ("weight", "mean", "covariance")
        )
        self.factors = np.linalg.cholesky(covariances)
        self.inverses = np.linalg.inv(self.factors)
        self.peaks = np.log(self.weights / np.linalg.det(self.factors))

    def ratios(self, points: Array, generator: np.random.Generator) -> Array:
        """The integrand over the mixture's density, on one path for each point."""
        count, modes = len(points), len(self.gammas)
        normals = special.ndtri(points[:, 1:].T)
        chosen = np.searchsorted(np.cumsum(self.weights[:-1]), points[:, 0])
        spread = np.einsum("njk,kn->jn", self.factors[chosen], normals[:modes])
        centroid = self.means[chosen].T + spread
        whitened = self.inverses @ (centroid - self.means[:, :, None])
        density = np.exp(self.peaks[:, None] - 0.5 * (whitened**2).sum(axis=1)).sum(axis=0)

        noise = generator.standard_normal((modes * (BEADS - 1), count))
        noise[self.leading] = normals[modes:]
        rings = self.rings @ noise.reshape(modes, BEADS - 1, count)
        q = np.ones((modes + 1, BEADS, count))
        np.add(np.tensordot(self.rotation, rings, 1), centroid[:, None], out=q[1:])
        log = self.constant + 0.5 * self.gammas @ np.einsum("jin,jin->jn", rings, rings)
        log -= self.slopes @ np.einsum("jin,jin->jn", q[1:], q[1:])

        links, scales = exponential(np.tensordot(self.couplings, q, 1))
        while links.shape[2] > 1:
            links = product(links[:, :, ::2], links[:, :, 1::2])
        ratios: Array = np.trace(links[:, :, 0]) * np.exp(log + scales.sum(axis=0)) / density
        return ratios


def seconds_per_path(surfaces: int, mixture: str) -> float:
    """With the best size of block."""
    name, ln_z = MODELS[surfaces]
    model = Path(__file__).parents[2] / "examples" / "models" / name
    estimator, times = Estimator(model.read_text(), mixture), []
    for block in (128, 256, 512, 1024):
        generator = np.random.Generator(np.random.SFC64(0))
        sobol = qmc.Sobol(1 + len(estimator.gammas) + LEADING, rng=0)
        started = time.perf_counter()
        blocks = np.split(sobol.random(PATHS), PATHS // block)
        total = sum(estimator.ratios(points, generator).sum() for points in blocks)
        times.append((time.perf_counter() - started) / PATHS)
        np.testing.assert_allclose(math.log(total / PATHS), ln_z, atol=3e-3)
    return min(times)
