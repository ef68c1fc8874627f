"""Times each piece of work beside its peer, in turns, and prints the ratios as a table.

Usage: compare.py FOLDER [PATTERN]. FOLDER holds the built programs; PATTERN picks rows by name.
"""

import re
import subprocess
import sys
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import particles
import path_integral
from scipy import special
from scipy.stats import qmc

Timer = Callable[[], float]
# The work, our timer, and the peers. The fastest peer is the one shown.
Row = tuple[str, Timer, dict[str, Timer]]
ROUNDS = 5
# A kernel is timed in milliseconds, so it needs more turns to meet a quiet moment.
KERNEL_ROUNDS = 40
BLOCK = 1 << 16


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


def scipy_points(make: Callable[[], qmc.QMCEngine], blocks: int) -> Timer:
    def timer() -> float:
        engine = make()
        count = BLOCK // engine.d
        seconds = min(timeit.repeat(lambda: engine.random(count), number=1, repeat=blocks))
        np.testing.assert_allclose(engine.random(count).mean(), 0.5, atol=0.01)
        return seconds / BLOCK

    return timer


def sobol_rows(dimension: int) -> list[Row]:
    size = str(dimension)
    peers = {name: program("sequences", name, size) for name in ["MKL", "Boost", "GSL"]}
    peers["SciPy"] = scipy_points(lambda: qmc.Sobol(dimension, scramble=False), 128)
    if dimension > 40:
        del peers["GSL"]
    return [(f"Sobol', d = {size}", ours("sobol", size), peers)]


def kernel_rows() -> list[Row]:
    """Our side goes through the C ABI too, as does the last release's."""
    now, released = (partial(program, name) for name in ("sequences", "sequences-released"))
    rows: list[Row] = []
    for d, counts in (("2", "64 256 32768"), ("32", "64 2048"), ("1024", "64")):
        for n in counts.split():
            work, mkl = f"Kernel: Sobol' by point, d = {d}, {n} a call", {"MKL": now("MKL", d, n)}
            rows += [(f"{work}, {side}", now(side, d, n), mkl) for side in ("cursor", "fill")]
    for d in ("2", "32"):
        work = f"Kernel: Sobol', one point a call, d = {d}"
        rows.append((work, now("cursor", d, "1"), {"GSL": now("GSL", d)}))
    for layout in ("by-coordinate", "by-point"):
        work, linear = f"Kernel: Halton {layout}, d = 32", ("halton-linear", "32", layout)
        rows.append((work, now("halton", "32", layout), {"GSL": now("GSL-halton", "32")}))
        rows.append((f"{work}, linear scramble", now(*linear), {"the release": released(*linear)}))
    for name, sides in (("normal", "MKL-AVX2 MKL"), ("exp", "libmvec"), ("ln", "libmvec")):
        peers = {side: now(name, side) for side in sides.split()}
        peers["the release"] = released(name, "ours")
        rows += [(f"Kernel: {name}", now(name, "ours"), dict([peer])) for peer in peers.items()]
    return rows


def ensemble_rows() -> list[Row]:
    def step(size: int) -> list[Row]:
        work, our_timer = f"1-D step, N = 2^{size}", ours("step-value", str(size))
        mirrored = partial(particles.step_by_value, size, particles.Mirrored)
        plain = {"a plain step with MKL": program("sequences", "step", str(size))}
        return [
            (work, our_timer, {"NumPy + SciPy": partial(particles.step_by_value, size)}),
            (work, our_timer, {"the same, mirrored": mirrored}),
            (work, our_timer, plain),
        ]

    asian, plain = (
        "Asian call to 1e-4, tuned",
        {"NumPy Monte Carlo": particles.asian_by_monte_carlo},
    )
    return [
        *step(16),
        *step(20),
        ("2-D step, batch", ours("step-batch", "16"), {"NumPy": particles.step_in_batches}),
        ("2-D step, Hilbert", ours("step-hilbert", "16"), {"NumPy": particles.step_on_curve}),
        (asian, ours("asian-array"), plain),
        (asian, ours("asian-array"), {"QuantLib, Sobol'": particles.asian_by_quantlib}),
        (asian, ours("asian-array"), {"our bridge paths": ours("asian-bridge")}),
    ]


def walker_rows() -> list[Row]:
    def against_plain(name: str, work: str) -> Row:
        return (name, ours(work, "1"), {"our pseudo-random mode": ours(work, "0")})

    numpy, size = "NumPy + SciPy", str(1 << 16)
    return [
        ("Walk, KPP step", ours("walk-kpp", size), {numpy: particles.kpp_step}),
        ("Walk, Burgers step", ours("walk-burgers", size), {numpy: particles.burgers_step}),
        *(
            (
                f"Walk, {name} step, N = 655,360",
                ours(work, "655360"),
                {"65,536": ours(work, size)},
            )
            for name, work in (("KPP", "walk-kpp"), ("Burgers", "walk-burgers"))
        ),
        against_plain("Walk, KPP wave to 1e-3", "wave-to-error"),
        against_plain("Ground state, oscillator to 1e-5", "oscillator-to-error"),
        against_plain("Ground state, helium to 1e-3", "helium-to-error"),
        ("Ground state, helium step", ours("helium-step"), {numpy: particles.helium_step}),
    ]


def vibronic_row(surfaces: int) -> Row:
    def peer() -> float:
        command = [str(Path(sys.argv[1]) / "ours"), "vibronic-mixture", str(surfaces)]
        mixture = subprocess.check_output(command, text=True)
        return path_integral.seconds_per_path(surfaces, mixture)

    work = f"Vibronic path, {surfaces} surfaces"
    return (work, ours("vibronic", str(surfaces)), {"NumPy": peer})


def side_by_side() -> float:
    """The seconds for each of two runs that share nothing: the most that two cores can give."""
    with ThreadPoolExecutor() as pool:
        return max(pool.map(lambda _: ours("kpp-one-thread")(), range(2))) / 2


def rows() -> list[Row]:
    scipy, one_thread = {"SciPy `ndtri`": ndtri}, {"one thread": ours("kpp-one-thread")}
    recursive, to_error = ({"recursive C": program("kpp_recursive", column=k)} for k in (0, 1))
    halton = {"SciPy's Halton": scipy_points(lambda: qmc.Halton(32, rng=0), 16)}
    return [
        ("Inverse normal", ours("inverse-normal"), scipy),
        ("Inverse normal, AVX2", ours("inverse-normal", "avx2"), scipy),
        *kernel_rows(),
        *(row for dimension in (2, 32, 1024) for row in sobol_rows(dimension)),
        (
            "Sobol' by a Rust iterator, d = 2",
            ours("sobol-iterator"),
            {"GSL": program("sequences", "GSL", "2")},
        ),
        *(
            (
                f"Owen's scramble, d = {d}",
                ours("owen", d),
                {"`sobol_burley`": ours("sobol-burley", d)},
            )
            for d in ("32", "256")
        ),
        *(
            (f"{name}, {kind} scramble, d = 32", ours(name.lower(), "32", kind), halton)
            for name in ("Halton", "Faure")
            for kind in ("linear", "nested")
        ),
        ("Seeking to 2^40, and a block", ours("seek", "40"), {"to 2^20": ours("seek", "20")}),
        ("KPP tree, pseudo-random", ours("pseudo-trees"), recursive),
        ("KPP to an RMS error of 1e-5, tuned", ours("time-to-error"), to_error),
        ("Crank-Nicolson, per point", ours("crank-nicolson"), {"`dpttrs`": program("dpttrs")}),
        ("Example 3 as formulas", ours("kpp-typed"), {"in Rust": ours("kpp")}),
        ("Example 5 as formulas", ours("fifth-typed"), {"in Rust": ours("fifth")}),
        *ensemble_rows(),
        *walker_rows(),
        vibronic_row(2),
        vibronic_row(3),
        ("Two threads", ours("kpp-two-threads"), one_thread),
        ("Two processes, as a control for threads", side_by_side, one_thread),
    ]


def duration(seconds: float) -> str:
    units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")]
    size, unit = next((unit for unit in units if seconds >= unit[0]), (1e-9, "ns"))
    return f"{seconds / size:.3g} {unit}"


def main() -> None:
    pattern = sys.argv[2] if len(sys.argv) > 2 else ""
    print("| Work | quasiwalk | Peer | Its time | Ratio |\n|---|---|---|---|---|")
    for work, our_timer, peers in rows():
        if re.search(pattern, work, re.IGNORECASE):
            rounds = KERNEL_ROUNDS if work.startswith("Kernel") else ROUNDS
            times = [[timer() for timer in (our_timer, *peers.values())] for _ in range(rounds)]
            our_time, *peer_times = (min(side) for side in zip(*times, strict=True))
            peer_time, peer = min(zip(peer_times, peers, strict=True))
            ratio = peer_time / our_time
            cells = [
                work,
                duration(our_time),
                peer,
                duration(peer_time),
                f"{float(f'{ratio:.3g}'):g}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
