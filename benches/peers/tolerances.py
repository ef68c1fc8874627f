"""Times the command on problems that give only a tolerance, set-up and error bar included.

Usage: tolerances.py COMMAND [PATTERN]. Each time is the median over a few seeds, on one thread.
"""

import json
import math
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SEEDS = 7
KPP = """kind = "pde"
diffusion = 1
reaction = "u^2 - u"
initial = "1 - 1/(1 + exp(x/sqrt(6)))^2"
at = [{ x = 0, t = 1 }]
tolerance = 1e-5"""
ALLEN_CAHN = """kind = "pde"
dimension = 100
diffusion = 1
reaction = "u - u^3"
initial = "1/(2 + 0.4*r2)"
at = [{ x = 0, t = 0.3 }]
tolerance = 1e-5"""
ASIAN = """kind = "sde"
time = 1
tolerance = 1e-4
state.s = { initial = 0, drift = 0.03, noise = 0.2 }
state.mean = { initial = 0, drift = "s" }
expect.call = "100*max(exp(mean) - 1, 0)*exp(-0.05)"
"""
# Each has a rate whose integral is 1, in place of RATE.
TIMED = {
    "Guided, to 1e-4": """kind = "pde"
diffusion = 1
initial = "0.5 + 0.25*cos(x)"
reaction = "RATE*(u^2 - u)"
at = [{ x = 0, t = 1 }]
tolerance = 1e-4""",
    "Trees, to 1e-4": """kind = "pde"
method = "trees"
diffusion = 1
initial = "0.5 + 0.25*cos(x)"
reaction = "RATE*(u^2 - u)"
at = [{ x = 0, t = 1 }]
tolerance = 1e-4""",
    "PDD, to 1e-3": """kind = "pde"
method = "pdd"
diffusion = 1
initial = "cos(x)"
reaction = "-RATE*u"
at = [{ x = 0, t = 1 }]
tolerance = 1e-3""",
    "PDD with cuts by trees, to 1e-3": """kind = "pde"
method = "pdd"
cuts = "trees"
diffusion = 1
initial = "cos(x)"
reaction = "-RATE*u"
at = [{ x = 0, t = 1 }]
tolerance = 1e-3""",
    "Paths, to 1e-4": """kind = "sde"
time = 1
tolerance = 1e-4
state.x = { initial = 0, drift = "RATE - x", noise = 1 }
expect.square = "x^2"
""",
    "Walks, to 1e-3": """kind = "pde"
method = "walk"
diffusion = 1
initial = "x < 0"
reaction = "RATE*(u^2 - u)"
at = [{ x = 0, t = 1 }]
tolerance = 1e-3""",
}
RATES = ["(0.5 + t)", "500*(0.4 < t < 0.402)", "(1 + cos(20*pi*t))"]


def geometric_asian() -> float:
    mean, deviation = 0.015, 0.2 / math.sqrt(3)
    above = statistics.NormalDist().cdf
    forward = math.exp(mean + deviation**2 / 2) * above(mean / deviation + deviation)
    return 100 * math.exp(-0.05) * (forward - above(mean / deviation))


def seconds(problem: str, exact: float | None = None) -> str:
    times = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "problem.toml"
        file.write_text(problem)
        for seed in range(SEEDS):
            command = [sys.argv[1], "run", str(file), "--json", "--threads=1", f"--seed={seed}"]
            start = time.perf_counter()
            output = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
            times.append(time.perf_counter() - start)
            found = output["results"][0]
            error = 0 if exact is None else abs(found["value"] - exact)
            if output["warnings"] or error > 6 * found["stderr"] + 2 * found["bias"]:
                raise SystemExit(f"{output} is in doubt, for\n{problem}")
    return f"{statistics.median(times):.2g}"


def main() -> None:
    pattern = re.compile(sys.argv[2] if len(sys.argv) > 2 else "", re.IGNORECASE)
    problems = [
        ("KPP at one point, to 1e-5", KPP, 1 - (1 + math.exp(-5 / 6)) ** -2),
        ("Allen-Cahn in 100 dimensions, to 1e-5", ALLEN_CAHN, None),
        ("Asian call on the continuous geometric mean, to 1e-4", ASIAN, geometric_asian()),
    ]
    print("| Problem | Seconds |\n|---|---|")
    for name, problem, exact in problems:
        if pattern.search(name):
            print(f"| {name} | {seconds(problem, exact)} |", flush=True)
    print("\n| Seconds | Smooth | A pulse of 1/500 | Ten periods |\n|---|---|---|---|")
    for name, problem in TIMED.items():
        if pattern.search(name):
            cells = (seconds(problem.replace("RATE", rate)) for rate in RATES)
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
