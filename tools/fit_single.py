"""Writes src/kernels/single/tables.rs: `python3 tools/fit_single.py`. Needs mpmath."""

import struct
from pathlib import Path

import mpmath as mp
from fit_polynomials import Curve, Real, fit, upper_quantile, wrap


def single(value: float) -> bytes:
    return struct.pack("f", value)


def shortest(value: float) -> float:
    """The shortest decimal that rounds to the same single."""
    (rounded,) = struct.unpack("f", single(value))
    decimals = (float(f"{rounded:.{digits}e}") for digits in range(9))
    return next(decimal for decimal in decimals if single(decimal) == single(value))


def rust(name: str, doc: str, values: list[float]) -> str:
    numbers = list(map(shortest, values))
    return wrap(f"/// {doc}\npub const {name}: [f32; {len(values)}] = {numbers!r};\n")


def quantile_over_x(w: Real) -> Real:
    """z/x, where x = 2 Phi(z) - 1 and w = -ln(1 - x^2)."""
    x = mp.sqrt(-mp.expm1(-w))
    if w < 5:
        return mp.sqrt(2) * mp.erfinv(x) / x
    return upper_quantile(-w - mp.log(2 * (1 + x))) / x


def rational(
    curve: Curve, weight: Curve, low: Real, degree: int
) -> tuple[list[float], list[float]]:
    """A ratio of polynomials on [low, 1] with a nearly least weighted relative error.

    The denominator is monic, and its `degree` is one more than the numerator's.
    It is the least-squares fit at Chebyshev nodes in ln q, reweighted as Loeb does.
    """
    nodes = [low ** mp.cos(mp.pi * (k + 0.5) / 120) ** 2 for k in range(60)]
    values, below = list(map(curve, nodes)), [Real(1)]
    for _ in range(8):
        rows, sides = [], []
        for q, value in zip(nodes, values, strict=True):
            powers = [weight(q) * q**k / mp.polyval(below[::-1], q) for k in range(degree + 1)]
            rows.append([p / value for p in powers[:-1]] + [-p for p in powers[:-1]])
            sides.append(powers[-1])
        terms = list(mp.qr_solve(mp.matrix(rows), mp.matrix(sides))[0])
        above, below = terms[:degree], [*terms[degree:], Real(1)]
    return list(map(float, above)), list(map(float, below))


def main() -> None:
    tiny, half_ln2 = Real(10) ** -12, mp.log(2) / 2 * 1.001
    low, high = mp.sqrt(0.5) - 1, mp.sqrt(2) - 1
    exp = fit(lambda r: (mp.expm1(r) - r) / r**2, -half_ln2, half_ln2 + tiny, 6)
    ln = fit(lambda f: (mp.log1p(f) - f + f**2 / 2) / f**3, low, high, 9)
    slope = mp.sqrt(mp.pi / 2)
    above, below = rational(
        lambda q: (quantile_over_x(-mp.log(q)) - slope) / (1 - q),
        lambda q: 1 - slope / quantile_over_x(-mp.log(q)),
        Real(2) ** -7,
        6,
    )
    tail = fit(lambda v: quantile_over_x(16 * mp.exp(v)), mp.log(4.85 / 16), mp.log(102 / 16), 15)
    items = [
        rust("EXP", "(eʳ − 1 − r)/r² for |r| ≤ ln(2)/2.", exp),
        rust("LN", "(ln(1 + f) − f + f²/2)/f³ for √½ ≤ 1 + f ≤ √2.", ln),
        rust("NORMAL_ABOVE", "(P − √(π/2))/x² in q ≥ 2⁻⁷: its numerator.", above),
        rust("NORMAL_BELOW", "Its denominator, but for the last term, q⁶.", below[:-1]),
        rust("NORMAL_TAIL", "P in ln(w/16), for w = −ln q from 4.85 to 102.", tail),
    ]
    head = "//! Polynomials in rising powers. Written by `tools/fit_single.py`.\n\n"
    target = Path(__file__).parent.parent / "src/kernels/single/tables.rs"
    target.write_text(head + "\n".join(items))


if __name__ == "__main__":
    main()
