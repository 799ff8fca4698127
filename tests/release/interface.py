"""The package's public interface as plain data.

`python tests/release/interface.py > tests/release/X.Y.Z.json` records a release.
"""

import argparse
import dataclasses
import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import esr_via_nmr as esr
from esr_via_nmr.cli.parser import build_parser


def arguments(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(kind):
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    return sorted(name for name in {*dir(kind), *fields} if not name.startswith("_"))


def public():
    for module in map(import_module, ["esr_via_nmr", "esr_via_nmr.galton", "esr_via_nmr.nv"]):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)
    for path in sorted((Path(__file__).parents[1] / "results" / "saved").glob("v1_*.json")):
        result = esr.load_result(path)
        yield result.kind, type(result)


def flags():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": {"nargs": action.nargs, "choices": list(action.choices or ())}
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings
    }


def describe():
    signatures, names = {}, {}
    for name, value in public():
        own = inspect.isclass(value) and not issubclass(value, Exception)
        names[name] = members(value) if own else []
        if inspect.isfunction(value) or (own and "." in name):
            signatures[name] = arguments(value)
        for member in names[name]:
            if callable(method := getattr(value, member, None)):
                signatures[f"{name}.{member}"] = arguments(method)
    source = "".join(p.read_text(encoding="utf-8") for p in Path(esr.__file__).parent.rglob("*.py"))
    codes = sorted(set(re.findall(r'Caveat\(\s*"(\w+)"', source)))
    return {"names": names, "signatures": signatures, "flags": flags(), "warning_codes": codes}


if __name__ == "__main__":
    print(json.dumps(describe()))
