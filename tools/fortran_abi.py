"""Writes the Fortran view of the C header: its constants, structs and functions.

Usage: fortran_abi.py module|record|c-growth|c-layout|fortran-layout < quasiwalk.h
`record` lists all that compiled programs depend on, one fact to a line.
`c-growth` writes C that compiles only if a new field would change each growable struct's size.
The last two write programs that print every struct's layout, as each compiler sees it.
"""

import re
import sys
import textwrap
from dataclasses import dataclass

SCALARS = {
    "double": "real(c_double)",
    "float": "real(c_float)",
    "size_t": "integer(c_size_t)",
    "int": "integer(c_int)",
    "int32_t": "integer(c_int32_t)",
    "uint32_t": "integer(c_int32_t)",
    "qw_status": "integer(c_int32_t)",
    "int64_t": "integer(c_int64_t)",
    "uint64_t": "integer(c_int64_t)",
    "uint8_t": "integer(c_int8_t)",
    "char": "character(kind=c_char)",
}
# Pointers to one item. Any other pointer to numbers is an array, as is one with a plural name here.
SINGLE_NUMBERS = {"bytes", "half_width", "live", "probability"}
STRUCT_ARRAYS = {"boundaries", "errors", "estimates", "means", "queries", "thermodynamics", "trace"}

NULLABLE_ARRAYS = {"exit_times", "has_left"}


@dataclass
class Declaration:
    name: str
    base: str
    stars: int
    constant: bool
    length: str


def declaration(text: str) -> Declaration:
    match = re.fullmatch(r"(const )?(?:struct )?(\w+) (\**)(\w+)(?:\[(\w+)\])?", text.strip())
    if not match:
        raise SystemExit(f"cannot read the declaration `{text}`")
    return Declaration(match[4], match[2], len(match[3]), bool(match[1]), match[5] or "")


class Header:
    def __init__(self, text: str) -> None:
        text = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
        self.constants = re.findall(r"^#define (QW_\w+) (\S+)", text, flags=re.MULTILINE)
        self.callbacks = set(re.findall(r"typedef \w+ \(\*(\w+)\)", text))
        self.callback_types = re.findall(r"typedef (\w+ \(\*\w+\)\([^)]*\));", text)
        self.structs = {
            name: [declaration(field) for field in body.split(";")[:-1]]
            for name, body in re.findall(r"typedef struct (\w+) \{(.*?)\}", text, flags=re.DOTALL)
        }
        self.functions = [
            (declaration(head), [declaration(part) for part in tail.split(",") if part != "void"])
            for head, tail in re.findall(r"^([\w *]+qw_\w+)\(([^)]*)\);", text, flags=re.MULTILINE)
        ]

    def value_type(self, item: Declaration) -> str:
        if item.stars:
            return "type(c_ptr)"
        if item.base in self.callbacks:
            return "type(c_funptr)"
        return SCALARS.get(item.base, f"type({item.base})")

    def field(self, item: Declaration) -> str:
        kind = self.value_type(item)
        defaults = {"type(c_ptr)": "c_null_ptr", "type(c_funptr)": "c_null_funptr"}
        defaults[SCALARS["char"]] = "c_null_char"
        default = defaults.get(kind, "" if kind.startswith("type") else "0")
        # Coefficient k goes with u**k.
        bounds = f"0:{item.length} - 1" if item.length == "QW_REACTION_TERMS" else item.length
        return (
            f"{kind} :: {item.name}{f'({bounds})' if bounds else ''}{default and ' = ' + default}"
        )

    def argument(self, item: Declaration) -> str:
        intent = "intent(in)" if item.constant else "intent(inout)"
        if item.name in NULLABLE_ARRAYS:
            return f"type(c_ptr), value :: {item.name}"
        if item.stars == 2:
            return f"type(c_ptr), {intent} :: {item.name}"
        if item.stars and item.base in SCALARS:
            shape = "" if item.name in SINGLE_NUMBERS else "(*)"
            return f"{SCALARS[item.base]}, {intent} :: {item.name}{shape}"
        if item.stars and item.base in self.structs:
            shape = "(*)" if item.name in STRUCT_ARRAYS else ""
            return f"type({item.base}), {intent} :: {item.name}{shape}"
        return f"{self.value_type(item)}, value :: {item.name}"


def module(header: Header) -> list[str]:
    lines = [
        "! The C ABI for Fortran, written by tools/fortran_abi.py; quasiwalk.h documents it.",
        "module quasiwalk_abi",
        "  use, intrinsic :: iso_c_binding",
        "  implicit none",
    ]
    for name, value in header.constants:
        # Default integers, like the module's arguments, whichever kind a flag makes those.
        kind, suffix = (SCALARS["double"], "_c_double") if "." in value else ("integer", "")
        lines.append(f"  {kind}, parameter :: {name} = {value}{suffix}")
    for name, fields in header.structs.items():
        lines += ["", f"  type, bind(c) :: {name}"]
        lines += [f"    {header.field(field)}" for field in fields] + ["  end type"]
    lines += ["", "  interface"]
    for head, arguments in header.functions:
        kind = "subroutine" if head.base == "void" and not head.stars else "function"
        names = ", ".join(argument.name for argument in arguments)
        # The length of a text may then depend on it.
        purity = "pure " if head.base == "char" else ""
        opening = f"{purity}{kind} c_{head.name}({names}) bind(c, name='{head.name}')"
        lines += ["    " + " &\n        ".join(textwrap.wrap(opening, 88)), "      import"]
        lines += [f"      {header.argument(argument)}" for argument in arguments]
        if kind == "function":
            lines.append(f"      {header.value_type(head)} :: c_{head.name}")
        lines.append(f"    end {kind}")
    return [*lines, "  end interface", "end module"]


def record(header: Header) -> list[str]:
    def typed(item: Declaration) -> str:
        length = item.length and f"[{item.length}]"
        return f"{'const ' * item.constant}{item.base}{'*' * item.stars}{length}"

    lines = [f"{name} = {value}" for name, value in header.constants]
    lines += [" ".join(text.split()) for text in header.callback_types]
    for name, fields in header.structs.items():
        lines += [f"{name} field {k}: {typed(f)} {f.name}" for k, f in enumerate(fields)]
        if fields[0].name != "size":
            lines.append(f"{name} has {len(fields)} fields, and cannot grow")
    for head, arguments in header.functions:
        lines.append(f"{head.name}({', '.join(map(typed, arguments))}): {typed(head)}")
    return sorted(lines)


def c_growth(header: Header) -> list[str]:
    lines = ['#include "quasiwalk.h"']
    for name, fields in header.structs.items():
        if fields[0].name == "size":
            end = f"offsetof({name}, {fields[-1].name}) + sizeof(({name} *)0)->{fields[-1].name}"
            lines.append(f'_Static_assert({end} == sizeof({name}), "{name} ends in padding");')
    return lines


def c_layout(header: Header) -> list[str]:
    lines = ["#include <stdio.h>", '#include "quasiwalk.h"', "int main(void) {"]
    for name, fields in header.structs.items():
        lines.append(f'printf("{name} %zu\\n", sizeof({name}));')
        for field in (field.name for field in fields):
            numbers = f"offsetof({name}, {field}), sizeof(({name} *)0)->{field}"
            lines.append(f'printf("{field} %zu %zu\\n", {numbers});')
    return [*lines, "}"]


def fortran_layout(header: Header) -> list[str]:
    lines = ["use quasiwalk_abi"] + [f"type({name}) :: v_{name}" for name in header.structs]
    for name, fields in header.structs.items():
        lines.append(f"print '(a,1x,i0)', '{name}', sizeof(v_{name})")
        for field in (field.name for field in fields):
            numbers = f"loc(v_{name}%{field}) - loc(v_{name}), &\n sizeof(v_{name}%{field})"
            lines.append(f"print '(a,2(1x,i0))', '{field}', &\n {numbers}")
    return [*lines, "end"]


if __name__ == "__main__":
    writers = {
        "module": module,
        "record": record,
        "c-growth": c_growth,
        "c-layout": c_layout,
        "fortran-layout": fortran_layout,
    }
    print("\n".join(writers[sys.argv[1]](Header(sys.stdin.read()))))
