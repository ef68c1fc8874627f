"""Times SDEs to a tolerance: the command against revision 1, and Rust against two peers in C.

Usage: sdes.py FOLDER COMMAND [PATTERN]. FOLDER holds the programs `ours` and `sde`.
"""

import json
import math
import re
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parents[2]
ERROR = 1e-3
# The runs of each option, which keep it to some seconds.
SEEDS = {"call": 64, "asian": 64, "basket": 32, "heston": 8}
# Giles's method is run at this many times the error, and scaled as its square. That flatters it.
LOOSER = 8

STOCK = 'time = 1\nstate.s = { initial = 100, drift = "0.05*s", noise = "0.2*s" }\n'
PAYOFF = 'expect.price = "exp(-0.05)*max({} - 100, 0)"'


def basket() -> str:
    """Five assets with correlation 0.3, by the rows of its Cholesky factor."""
    shared: list[float] = []
    text = "time = 1\n"
    for k in range(5):
        used = sum(entry * entry for entry in shared)
        row = [f"{0.2 * entry}*s{k}" for entry in [*shared, math.sqrt(1 - used)]] + ["0"] * (4 - k)
        text += (
            f'state.s{k} = {{ initial = 100, drift = "0.05*s{k}", noise = {json.dumps(row)} }}\n'
        )
        shared.append((0.3 - used) / math.sqrt(1 - used))
    return text + PAYOFF.format("(s0 + s1 + s2 + s3 + s4)/5")


HESTON = """time = 1
define.root = "sqrt(max(v, 0))"
state.s = { initial = 100, drift = "0.05*s", noise = ["root*s", 0] }
state.v = { initial = 0.04, drift = "2*(0.04 - v)", noise = ["-0.21*root", "0.3*sqrt(0.51)*root"] }
"""
BARRIER = STOCK.replace(" }", ", inside = [90, inf] }") + PAYOFF.format("alive*s")
EXIT = 'state.x = { initial = 0, drift = "-x", noise = 1, inside = [-1, 1] }\nexpect.time = "t"'
FILES = {
    "call": (STOCK + PAYOFF.format("s"), 10.45058357),
    "asian": (STOCK + 'state.a = { initial = 0, drift = "s" }\n' + PAYOFF.format("a"), 5.763088),
    "basket": (basket(), 7.96825),
    "heston": (HESTON + PAYOFF.format("s"), 10.39421857),
    "barrier": (BARRIER, 8.66547166),
    "exit": (EXIT, 1.44524561),
}


def processor_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def command(name: str, revision: int) -> float:
    """The median processor time over 7 seeds, or over those that 20 seconds allow."""
    text, exact = FILES[name]
    times: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "problem.toml"
        file.write_text(f'kind = "sde"\ntolerance = {ERROR}\nrevision = {revision}\n{text}')
        while len(times) < 7 and sum(times) < 20:
            words = [sys.argv[2], "run", str(file), "--json", "--threads=1", f"--seed={len(times)}"]
            start = processor_time()
            output = json.loads(subprocess.check_output(words, stderr=subprocess.DEVNULL))
            times.append(processor_time() - start)
            if output["warnings"] or abs(output["results"][0]["value"] - exact) > 6 * ERROR:
                raise SystemExit(f"{output} is in doubt, for {name}")
    return statistics.median(times)


def error_and_seconds(*words: object) -> tuple[float, float]:
    error, seconds = subprocess.check_output([str(word) for word in words]).split()
    return float(error), float(seconds)


def ours(name: str, tolerance: float) -> tuple[float, float]:
    return error_and_seconds(f"{sys.argv[1]}/ours", f"sde-{name}-{tolerance}", SEEDS[name])


def peer(name: str, tolerance: float, method: str = "bridge") -> tuple[float, float]:
    table = ROOT / "src/kernels/points/joe_kuo.bin"
    return error_and_seconds(f"{sys.argv[1]}/sde", table, method, name, tolerance, SEEDS[name])


def at_equal_error(side: Callable[[str, float], tuple[float, float]], name: str) -> float:
    """The seconds for a true RMS error of ERROR, from the runs to three tolerances about it."""
    errors, seconds = zip(*(side(name, share * ERROR) for share in (2, 1, 0.5)), strict=True)
    power = math.log(seconds[2] / seconds[0]) / math.log(4)
    excess = statistics.geometric_mean(errors) / ERROR
    return statistics.geometric_mean(seconds) * math.pow(excess, power)


def main() -> None:
    pattern = re.compile(sys.argv[3] if len(sys.argv) > 3 else "", re.IGNORECASE)
    print("| SDE, from Rust | Seconds | Sobol' and a bridge | Ratio | Giles | Ratio |")
    print("|---|---|---|---|---|---|")
    ratios = []
    for name in (name for name in SEEDS if pattern.search(f"SDE from Rust: {name}")):
        own, bridge = at_equal_error(ours, name), at_equal_error(peer, name)
        error, seconds = peer(name, LOOSER * ERROR, "giles")
        giles = seconds * (error / ERROR) ** 2
        ratios.append((bridge / own, giles / own))
        cells = f"{own:.2g} | {bridge:.2g} | {bridge / own:.2f} | {giles:.2g} | {giles / own:.0f}"
        print(f"| {name} | {cells} |", flush=True)
    if ratios:
        bridge, giles = (statistics.geometric_mean(column) for column in zip(*ratios, strict=True))
        print(f"| geometric mean | | | {bridge:.2f} | | {giles:.0f} |")
    print("\n| SDE, by the command | Seconds | Revision 1 | Ratio |\n|---|---|---|---|")
    for name in (name for name in FILES if pattern.search(f"SDE by the command: {name}")):
        own, first = command(name, 2), command(name, 1)
        print(f"| {name} | {own:.2g} | {first:.2g} | {first / own:.3g} |", flush=True)


if __name__ == "__main__":
    main()
