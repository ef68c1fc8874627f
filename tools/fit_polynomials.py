"""Writes src/kernels/math/tables.rs: `python3 tools/fit_polynomials.py`. Needs mpmath."""

import math
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import mpmath as mp

mp.mp.dps = 60
Real: TypeAlias = mp.mpf
Curve = Callable[[Real], Real]
SEGMENT_TERMS = 15


def fit(curve: Curve, low: Real, high: Real, terms: int) -> list[float]:
    """Chebyshev interpolant of `curve`, as coefficients of rising powers."""
    return [float(c) for c in reversed(mp.chebyfit(curve, [low, high], terms))]


def upper_quantile(log_p: Real) -> Real:
    """The z with log(1 - Phi(z)) = log_p."""
    start = mp.sqrt(-2 * log_p) - 1
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) - log_p, start)


def segment(curve: Curve, low: Real, high: Real) -> list[float]:
    """A centre, then coefficients. The centre makes the constant term nearly exact (Gal)."""

    def rounding(centre: float) -> Real:
        value = curve(Real(centre))
        return abs(value - float(value))

    middle = float((low + high) / 2)
    centre = min((middle + k * 97 * math.ulp(middle) for k in range(1, 65)), key=rounding)
    constant = curve(Real(centre))
    slope = fit(
        lambda t: (curve(centre + t) - constant) / t, low - centre, high - centre, SEGMENT_TERMS - 1
    )
    return [centre, float(constant), *slope]


def half_octave(index: int) -> Real:
    """The start of half-octave `index`, counted from 1."""
    return Real(2) ** (index // 2) * (Real(3) / 2 if index % 2 else 1)


def central_segments() -> list[list[float]]:
    """Row (i mod 16) serves the half-octave of p whose bits 51.. are i."""

    def quantile(p: Real) -> Real:
        return upper_quantile(mp.log(p))

    def quantile_over_distance(p: Real) -> Real:
        return quantile(p) / (0.5 - p) if abs(0.5 - p) > 1e-30 else mp.sqrt(2 * mp.pi)

    rows = {}
    for index in range(-18, -2):
        curve = quantile_over_distance if index >= -4 else quantile
        rows[(index + 2 * 1023) % 16] = segment(curve, half_octave(index), half_octave(index + 1))
    return [rows[i] for i in range(16)]


def tail_segments() -> list[list[float]]:
    """Half-octaves of -ln p from 6 to 768."""
    return [
        segment(lambda depth: upper_quantile(-depth), half_octave(i), half_octave(i + 1))
        for i in range(5, 19)
    ]


def leading_parts(value: Real, bits: list[int]) -> list[float]:
    """Splits `value` into a sum of doubles with the given numbers of significant bits."""
    parts = []
    for count in bits:
        with mp.workprec(count):
            part = +value
        parts.append(float(part))
        value -= part
    return parts


def rust(name: str, doc: str, values: list[float]) -> str:
    return f"/// {doc}\npub const {name}: [f64; {len(values)}] = {values!r};\n"


def rust_rows(name: str, doc: str, rows: list[list[float]]) -> str:
    return f"/// {doc}\npub const {name}: [[f64; {len(rows[0])}]; {len(rows)}] = {rows!r};\n"


def main() -> None:
    tiny = Real(10) ** -12
    root = mp.sqrt
    half_ln2, quarter_turn = mp.log(2) / 2 * 1.001, (mp.pi / 4 * 1.001) ** 2
    exp = fit(lambda r: (mp.expm1(r) - r) / r**2, -half_ln2, half_ln2 + tiny, 11)
    ln = fit(lambda z: (2 * mp.atanh(root(z)) / root(z) - 2) / z, tiny, Real("0.02944"), 8)
    sin = fit(lambda z: (mp.sin(root(z)) / root(z) - 1) / z, tiny, quarter_turn, 7)
    cos = fit(lambda z: (mp.cos(root(z)) - 1 + z / 2) / z**2, tiny, quarter_turn, 6)
    erf = fit(lambda z: mp.erf(root(z)) / root(z) - 1, tiny, Real(1), 13)

    def scaled_erfc(s: Real) -> Real:
        x = 3 * (1 + s) / (1 - s)
        return mp.erfc(x) * mp.exp(x * x)

    erfc = fit(scaled_erfc, Real(-1) / 2, Real(1) / 3, 17)
    items = [
        rust("LN_2_PARTS", "ln 2; the first part has 32 bits.", leading_parts(mp.log(2), [32, 53])),
        rust(
            "HALF_PI_PARTS",
            "π/2; all parts but the last have 33 bits.",
            leading_parts(mp.pi / 2, [33, 33, 33, 53]),
        ),
        rust("EXP", "(eʳ − 1 − r)/r² for |r| ≤ ln(2)/2.", exp),
        rust("LN", "(2 atanh(s)/s − 2)/s², in s² ≤ 0.02944.", ln),
        rust("SIN", "(sin(r)/r − 1)/r², in r² ≤ (π/4)².", sin),
        rust("COS", "(cos r − 1 + r²/2)/r⁴, in r² ≤ (π/4)².", cos),
        rust("ERF", "erf(x)/x − 1, in x² ≤ 1.", erf),
        rust("ERFC", "erfc(x) exp(x²), in (x − 3)/(x + 3) for 1 ≤ x ≤ 6.", erfc),
        rust_rows(
            "NORMAL_CENTRE",
            "−Φ⁻¹(p) on half-octaves of p ≥ 2⁻⁹, over ½ − p from ¼ on: a centre, then terms.",
            central_segments(),
        ),
        rust_rows("NORMAL_TAIL", "−Φ⁻¹(p) on half-octaves of −ln p ≥ 6.", tail_segments()),
    ]
    head = "//! Polynomials in rising powers. Written by `tools/fit_polynomials.py`.\n\n"
    target = Path(__file__).parent.parent / "src/kernels/math/tables.rs"
    target.write_text(head + "\n".join(wrap(item) for item in items))


def wrap(item: str) -> str:
    """Breaks an item's numbers into lines of at most 100 columns."""
    doc, code = item.split("\n", 1)
    head, numbers = code.split(" = [", 1)
    rows = numbers.strip().removesuffix("];").replace("], [", "],\n[").split("\n")
    lines = [line for row in rows for line in textwrap.wrap(row, 95)]
    return f"{doc}\n#[rustfmt::skip]\n{head} = [\n    " + "\n    ".join(lines) + "\n];\n"


if __name__ == "__main__":
    main()
