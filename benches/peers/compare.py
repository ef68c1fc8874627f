"""Times each piece of work beside its peer, in turns, and prints the ratios as a table.

Usage: compare.py FOLDER [WORD]. FOLDER holds the built programs; WORD picks rows by name.
"""

import subprocess
import sys
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import special

Timer = Callable[[], float]
ROUNDS = 7


def program(name: str, *arguments: str, column: int = 0) -> Timer:
    command = [str(Path(sys.argv[1]) / name), *arguments]
    return lambda: float(subprocess.check_output(command, text=True).split()[column])


def ours(*arguments: str) -> Timer:
    return program("ours", *arguments)


def ndtri() -> float:
    uniforms = np.random.default_rng(0).random(4096)
    normals = np.empty_like(uniforms)
    seconds = min(
        timeit.repeat(lambda: special.ndtri(uniforms, out=normals), number=1, repeat=1000)
    )
    np.testing.assert_allclose(special.ndtr(normals), uniforms, rtol=1e-12)
    return seconds / len(uniforms)


def rows() -> list[tuple[str, Timer, str, Timer, float]]:
    """Each row: the work, our timer, the peer, its timer, and the ratio aimed at."""
    recursive, to_error = program("kpp_recursive"), program("kpp_recursive", column=1)
    return [
        ("Inverse normal", ours("inverse-normal"), "SciPy `ndtri`", ndtri, 8),
        ("Inverse normal, AVX2", ours("inverse-normal", "avx2"), "SciPy `ndtri`", ndtri, 3),
        ("KPP tree, pseudo-random", ours("pseudo-trees"), "recursive C", recursive, 4),
        ("KPP to an RMS error of 1e-5", ours("time-to-error"), "recursive C", to_error, 500),
        ("Crank-Nicolson, per point", ours("crank-nicolson"), "`dpttrs`", program("dpttrs"), 4),
        ("Example 3 as formulas", ours("kpp-typed"), "in Rust", ours("kpp"), 1 / 1.5),
        ("Example 5 as formulas", ours("fifth-typed"), "in Rust", ours("fifth"), 1 / 1.5),
        ("Two threads", ours("kpp-two-threads"), "one", ours("kpp-one-thread"), 1.8),
    ]


def duration(seconds: float) -> str:
    units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")]
    size, unit = next((unit for unit in units if seconds >= unit[0]), (1e-9, "ns"))
    return f"{seconds / size:.3g} {unit}"


def main() -> None:
    word = sys.argv[2] if len(sys.argv) > 2 else ""
    print("| Work | quasiwalk | Peer | Its time | Ratio | Aim |\n|---|---|---|---|---|---|")
    for work, our_timer, peer, peer_timer, aim in rows():
        if word.lower() in work.lower():
            times = [(our_timer(), peer_timer()) for _ in range(ROUNDS)]
            our_time, peer_time = (min(side) for side in zip(*times, strict=True))
            ratio = peer_time / our_time
            cells = [work, duration(our_time), peer, duration(peer_time), f"{ratio:.4g}"]
            print(
                f"| {' | '.join(cells)} | {aim:.3g}{'' if ratio >= aim else ', missed'} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
