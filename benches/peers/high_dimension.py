"""Times nested levels beside plain multilevel Picard iteration, trees and themselves.

Usage: high_dimension.py FOLDER [PATTERN]. FOLDER holds the built programs.
"""

import re
import statistics
import subprocess
import sys
from pathlib import Path

BENCHMARKS = ["allen-cahn-10", "allen-cahn-100", "sine-gordon", "default-risk"]
# The work, and the two figures of ours whose ratio is shown.
PAIRS = [
    ("Nested against revision 1's trees", "nested:allen-cahn-100", "first-trees:allen-cahn-100"),
    ("Nested, time in 10 and 100 dimensions", "budget:allen-cahn-10", "budget:allen-cahn-100"),
    ("Nested, time in 100 and 1,000", "budget:allen-cahn-100", "budget:allen-cahn-1000"),
    ("Nested, bytes in 10 and 100 dimensions", "bytes:allen-cahn-10", "bytes:allen-cahn-100"),
    ("Nested, bytes in 100 and 1,000", "bytes:allen-cahn-100", "bytes:allen-cahn-1000"),
    *(
        (f"Nested, {name} in Rust and as formulas", f"budget:{name}", f"typed:{name}")
        for name in [*BENCHMARKS, "allen-cahn-1000", "ridge-sine"]
    ),
]
ROUNDS = 3


def figure(program: str, work: str) -> float:
    return float(subprocess.check_output([str(Path(sys.argv[1]) / program), work], text=True))


def show(work: str, first: float, second: float) -> float:
    print(f"| {work} | {first:.3g} | {second:.3g} | {second / first:.3g} |", flush=True)
    return second / first


def main() -> None:
    pattern = re.compile(sys.argv[2] if len(sys.argv) > 2 else "", re.IGNORECASE)
    print("| Work | First | Second | Ratio |\n|---|---|---|---|")
    works = {name: f"Nested against plain Picard, {name}" for name in BENCHMARKS}
    ratios = [
        show(work, figure("ours", f"nested:{name}"), figure("picard", name))
        for name, work in works.items()
        if pattern.search(work)
    ]
    if ratios:
        print(f"| Their geometric mean | | | {statistics.geometric_mean(ratios):.3g} |")
    for work, *pair in PAIRS:
        if pattern.search(work):
            rounds = [[figure("ours", side) for side in pair] for _ in range(ROUNDS)]
            first, second = (min(side) for side in zip(*rounds, strict=True))
            show(work, first, second)


if __name__ == "__main__":
    main()
