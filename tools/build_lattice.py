"""Constructs the default lattice's generating vector, and writes src/kernels/points/lattice.bin.

The method is the fast component-by-component search for embedded rules of Cools, Kuo and Nuyens.
Each component minimises the worst ratio, over 2^6 to 2^20 points, of the rule's squared error to
the best for that size. The error is the worst case in the Korobov space with weights 1/(4j²).
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

DIMENSIONS, SMALLEST, LARGEST = 1024, 6, 20
Values = NDArray[np.float64]


def kernel(x: Values) -> Values:
    return 2 * np.pi**2 * (x * x - x + 1 / 6)


def main() -> None:
    # The odd numbers modulo 2^m are ±5^a, so a sum over them is a cyclic correlation in a.
    powers = np.array([pow(5, a, 1 << LARGEST) for a in range(1 << (LARGEST - 2))])
    levels = range(2, LARGEST + 1)
    kernels = {m: kernel(powers[: 1 << (m - 2)] % (1 << m) / (1 << m)) for m in levels}
    spectra = {m: np.fft.rfft(kernels[m]) for m in levels}
    products = {m: np.ones_like(kernels[m]) for m in levels}
    at_ends, end_products = kernel(np.array([0, 0.5])), np.ones(2)
    chosen: list[int] = []
    for j in range(1, DIMENSIONS + 1):
        weight = 0.25 / j**2
        end_products *= 1 + weight * at_ends
        sums, worst = np.array([(end_products - 1).sum()]), np.zeros(1)
        for m in levels:
            size = len(kernels[m])
            correlation = (
                np.fft.irfft(np.conj(np.fft.rfft(products[m])) * spectra[m], size)
                if size > 1
                else products[m] * kernels[m]
            )
            sums = np.resize(sums, size) + 2 * ((products[m] - 1).sum() + weight * correlation)
            if m >= SMALLEST and j > 1:
                worst = np.maximum(np.resize(worst, size), sums / sums.min())
        if j > 1:
            # Where weights are tiny the search would repeat itself, and make two coordinates equal.
            taken = np.zeros(1 << min(j.bit_length() + 3, LARGEST - 2), dtype=bool)
            taken[np.array(chosen) % len(taken)] = True
            worst[np.resize(taken, len(worst))] = np.inf
        chosen.append(int(np.argmin(worst)))
        for m in levels:
            products[m] *= 1 + weight * np.roll(kernels[m], -chosen[-1])
    Path("src/kernels/points/lattice.bin").write_bytes(powers[chosen].astype("<u4").tobytes())


if __name__ == "__main__":
    main()
