"""Times the command's guided solver beside revision 1, and beside SciPy on the method of lines.

Usage: guided.py COMMAND [PATTERN]. Our times are the least of five runs of the whole command.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]

EXAMPLE_5 = """kind = "pde"
diffusion = "x^2 + 1"
drift = "2 + sin(x)"
reaction = "-u + u^2/2 + u^3/2"
initial = "0 <= x < 1"
domain = [-10, 10]
left = 0
right = 0
tolerance = 1e-4
"""
KPP = (Path(__file__).parents[2] / "examples/problems/kpp.toml").read_text()
KPP_POINTS = re.sub(r"(?m)^(method|subdomains|frames) .*\n", "", KPP)
PLACES, TIMES = np.array([-3.0, 0.0, 2.0]), np.array([0.5, 1.0, 1.0])
# Revision 1 is stopped once it has taken this many seconds.
PATIENCE = 25


def wave(x: Array | float, t: Array | float) -> Array:
    return np.asarray(1 - (1 + np.exp(x / np.sqrt(6) - 5 * t / 6)) ** -2)


def command(problem: str, exact: list[float], runs: int) -> float:
    """The least time; or PATIENCE, if a run is stopped."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "problem.toml"
        file.write_text(problem)
        for _ in range(runs):
            start = time.perf_counter()
            arguments = ["timeout", str(PATIENCE)] * (runs == 1)
            arguments += [sys.argv[1], "run", str(file), "--json", "--threads=1"]
            done = subprocess.run(arguments, capture_output=True, check=False)
            times.append(time.perf_counter() - start)
            if times[-1] >= PATIENCE:
                return PATIENCE
            for found, value in zip(json.loads(done.stdout)["results"], exact, strict=True):
                if abs(found["value"] - value) > 4 * found["stderr"] + found["bias"] + 1e-7:
                    raise SystemExit(f"{found} is not {value}, for\n{problem}")
    return min(times)


def method_of_lines(cells: int, method: str, tolerance: float) -> tuple[float, float]:
    """The seconds and the error of central differences. The places are nodes."""
    start = time.perf_counter()
    x, u = np.linspace(-10, 10, cells + 1), np.empty(cells + 1)
    ends, scale = x[[0, -1]], (cells / 20) ** 2

    def rate(t: float, inner: Array) -> Array:
        u[1:-1], u[::cells] = inner, wave(ends, t)
        return np.asarray(scale * (u[:-2] + u[2:]) + inner * (inner - (1 + 2 * scale)))

    band = {"lband": 1, "uband": 1} if method == "LSODA" else {}
    found = solve_ivp(
        rate, (0, 1), wave(x[1:-1], 0), method, [0.5, 1], rtol=tolerance, atol=tolerance, **band
    )
    values = found.y[np.rint((PLACES + 10) * cells / 20).astype(int) - 1, [0, 1, 1]]
    return time.perf_counter() - start, float(np.max(np.abs(values - wave(PLACES, TIMES))))


def best_of_scipy() -> tuple[float, str]:
    """The quickest setting that errs by under 1e-5, chosen with the exact solution in hand."""
    settings = [
        (cells, method, tolerance)
        for cells in range(60, 241, 20)
        for method in ("LSODA", "RK23", "RK45")
        for tolerance in (3e-5, 1e-5, 3e-6, 1e-6, 1e-7)
    ]
    good = [setting for setting in settings if method_of_lines(*setting)[1] <= 1e-5]
    return min((min(method_of_lines(*own)[0] for _ in range(5)), str(own)) for own in good)


def main() -> None:
    pattern = re.compile(sys.argv[2] if len(sys.argv) > 2 else "", re.IGNORECASE)
    kpp = [float(value) for value in wave(PLACES, TIMES)]
    point = EXAMPLE_5 + "at = [{ x = -1, t = 0.5 }]"
    pdd = EXAMPLE_5 + 'method = "pdd"\nat = [{ x = 0.5, t = 0.1 }, { x = 1, t = 1 }]'
    print("| Work | Seconds | Peer | Its seconds | Ratio |\n|---|---|---|---|---|")
    for name, problem, exact in [
        ("Guided: Example 5 at one point, to 1e-4", point, [0.2253496]),
        ("Guided: Example 5 by PDD, to 1e-4", pdd, [0.6202267, 0.0735237]),
        ("Guided: kpp.toml by PDD, to 1e-5", KPP, kpp),
    ]:
        if pattern.search(name):
            ours = command(problem, exact, 5)
            peer = command("revision = 1\n" + problem, exact, 1)
            over = "over " * (peer == PATIENCE)
            print(
                f"| {name} | {ours:.2g} | revision 1 | {over}{peer:.2g} | {over}{peer / ours:.0f} |"
            )
    if pattern.search(name := "Guided: three points of that problem, to 1e-5"):
        ours, (peer, setting) = command(KPP_POINTS, kpp, 5), best_of_scipy()
        print(f"| {name} | {ours:.2g} | SciPy, {setting} | {peer:.2g} | {peer / ours:.2g} |")


if __name__ == "__main__":
    main()
