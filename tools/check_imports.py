"""Checks that the modules in src/ import only from lower layers, and never in a circle."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

LAYERS = [
    "error",
    "workspace",
    "kernels",
    "engine",
    "solvers",
    "known_answers",
    "run",
    "files",
    "ffi",
]

Module = tuple[str, ...]


def module_of(path: Path) -> Module:
    return tuple(part for part in path.with_suffix("").parts[1:] if part != "mod")


def imports(path: Path) -> Iterator[Module]:
    """Each path that the file names, from the root of the crate. Its tests may name any."""
    code = re.sub(r"//.*", "", re.split(r"mod tests \{", path.read_text())[0])
    for root, names, group in re.findall(
        r"\b(crate|super)::([\w:]*)(?:\{(.*?)\})?", code, re.DOTALL
    ):
        start = () if root == "crate" else module_of(path)[:-1]
        for last in re.findall(r"\w+", group) or [""]:
            yield (*start, *filter(None, f"{names}{last}".split("::")))


def faults() -> Iterator[str]:
    paths = [p for p in Path("src").rglob("*.rs") if p.parts[1] not in ("bin", "lib.rs")]
    modules = set(map(module_of, paths))
    siblings: dict[Module, set[Module]] = defaultdict(set)
    for path in (path for path in paths if path.stem != "tests"):
        own = module_of(path)
        for target in imports(path):
            if target[0] not in LAYERS[: LAYERS.index(own[0]) + 1]:
                yield f"{path} imports {'::'.join(target)}, which is in no layer below its own"
            depth = next(
                (k + 1 for k, (a, b) in enumerate(zip(own, target, strict=False)) if a != b), 0
            )
            if target[:depth] in modules:
                siblings[own[:depth]].add(target[:depth])
    try:
        TopologicalSorter(siblings).prepare()
    except CycleError as error:
        yield "These import in a circle: " + ", ".join(map("::".join, error.args[1]))


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or 0)
