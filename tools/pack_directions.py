"""Packs Joe and Kuo's `new-joe-kuo-6.21201` (gzipped) into src/kernels/points/joe_kuo.bin.

Usage: python3 tools/pack_directions.py new-joe-kuo-6.21201.gz
The row format is described in src/kernels/points/directions.rs.
"""

import gzip
import sys
from pathlib import Path

ROW_BYTES = 22


def pack(degree: int, polynomial: int, initial: list[int]) -> bytes:
    bits, used = degree | polynomial << 5, 22
    for width, number in enumerate(initial):
        bits |= (number >> 1) << used
        used += width
    return bits.to_bytes(ROW_BYTES, "little")


def main() -> None:
    rows = [pack(0, 0, [])]
    with gzip.open(sys.argv[1], "rt") as table:
        for line in list(table)[1:]:
            _, degree, polynomial, *initial = map(int, line.split())
            rows.append(pack(degree, polynomial, initial))
    (Path(__file__).parent.parent / "src/kernels/points/joe_kuo.bin").write_bytes(b"".join(rows))


if __name__ == "__main__":
    main()
