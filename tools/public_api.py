"""Lists the public interfaces one fact to a line, and compares them with the record in api/.

Usage: public_api.py rust DOCS | fortran INCLUDE | check RECORD FOUND | extend RECORD FOUND
`extend` adds what is new to the record. Like `check`, it refuses to lose a line.
"""

import html
import re
import sys
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

# Traits that the compiler implements, and that programs rely on.
AUTO_TRAITS = re.compile(r"impl(<.*?>)? (Send|Sync) for")


def plain(markup: str) -> str:
    markup = re.sub(r"<summary.*?</summary>", "", markup, flags=re.DOTALL)
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup.replace("<div", " <div"))).split())
    return text.replace("( ", "(").replace(", )", ")").removesuffix(",")


def headers(page: str) -> list[str]:
    return [plain(text) for text in re.findall(r'class="code-header">(.*?)</h\d>', page, re.DOTALL)]


def section(page: str, name: str) -> str:
    return page.partition(f'<h2 id="{name}"')[2].split('<h2 id="')[0]


def facts_of_item(page: str) -> Iterator[str]:
    declared = re.search(r'class="rust item-decl">(.*?)</pre>', page, re.DOTALL)
    if not declared:
        return
    whole = plain(declared[1])
    # What may grow is recorded part by part.
    is_open = "non_exhaustive" in whole or "private fields" in whole or " trait " in whole
    yield whole.split(" {")[0] if is_open else whole
    if is_open:
        fields = re.findall(r'id="structfield\.\w+".*?<code>(.*?)</code>', page, re.DOTALL)
        yield from map(plain, fields)
        yield from headers(section(page, "variants"))
        named = re.findall(r'id="variant\.(\w+)\.field\.\D.*?<code>(.*?)</code>', page, re.DOTALL)
        for variant, group in groupby(named, key=lambda field: field[0]):
            yield f"{variant} {{ {', '.join(plain(field) for _, field in group)} }}"
    required = headers(section(page, "required-methods"))
    if required:
        yield "requires " + "; ".join(required)
    yield from headers(section(page, "provided-methods"))
    yield from headers(section(page, "implementations"))
    yield from (h for h in headers(section(page, "trait-implementations")) if h.startswith("impl"))
    yield from filter(AUTO_TRAITS.match, headers(section(page, "synthetic-implementations")))


def rust(docs: Path) -> Iterator[str]:
    for link in re.findall(r'<li><a href="([\w/.]+\.html)"', (docs / "all.html").read_text()):
        *modules, name = re.sub(r"\w+\.(\w+)\.html", r"\1", link).split("/")
        for fact in facts_of_item((docs / link).read_text()):
            if "Structural" not in fact:
                yield f"{'::'.join([*modules, name])}: {fact}"
    for index in docs.rglob("index.html"):
        for text in re.findall(r'id="reexport\.\w+"><code>(.*?)</code>', index.read_text()):
            yield f"{'::'.join(index.parent.relative_to(docs.parent).parts)}: {plain(text)}"


def fortran(include: Path) -> Iterator[str]:
    """Each argument of each procedure. Optional ones may be added at the end."""
    for path in include.rglob("*.f90"):
        text = re.sub(r"&\s*\n\s*", "", path.read_text()) if path.name != "abi.f90" else ""
        pattern = r"(?<!end )(?:subroutine|function) (qw_\w+)\((.*?)\)(.*?)end (?:subr|func)"
        for name, arguments, body in re.findall(pattern, text, re.DOTALL):
            required = 0
            for place, argument in enumerate(re.findall(r"\w+", arguments)):
                kind = re.search(rf"(\S.*) ::.*?\b{argument}\b(\(.*?\))?", body)
                declared = f"{kind[1]} {argument}{kind[2] or ''}" if kind else argument
                required += "optional" not in declared
                yield f"{name} argument {place}: {declared}"
            yield f"{name} needs {required} arguments"


def compare(record: Path, found: Path, extends: bool) -> Iterator[str]:
    for path in sorted(found.iterdir()):
        kept = record / path.name
        before = set(kept.read_text().splitlines()) if kept.exists() else set()
        now = set(path.read_text().splitlines())
        yield from (f"This breaks programs, since it no longer holds: {x}" for x in before - now)
        if extends:
            kept.write_text("".join(f"{line}\n" for line in sorted(before | now)))
        else:
            yield from (f"This is new; record it with `make api`: {x}" for x in now - before)


def main() -> None:
    action, *paths = sys.argv[1:]
    if action in ("check", "extend"):
        sys.exit(
            "\n".join(sorted(compare(Path(paths[0]), Path(paths[1]), action == "extend"))) or 0
        )
    print("\n".join(sorted(set({"rust": rust, "fortran": fortran}[action](Path(paths[0]))))))


if __name__ == "__main__":
    main()
