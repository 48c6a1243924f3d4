"""The public surface as plain data. Run on a release, this writes its file in `released/`."""

import contextlib
import inspect
import io
import json
import shlex

import typer.main

import qudit_bell as qb
from qudit_bell.cli.app import app, exit_status

COMMANDS = [
    "list",
    "run cube --seed 1 --out run",
    "analyze run/counts.csv cube",
    "bound cube",
    "scan -d 5",
    "table --max-d 3",
    "plan cube --rate 5 --verify --out plan.json",
    "compare chsh cglmp -d 3",
    "sweep chsh --vary visibility --values 0.9,1 --rate 5",
    "sweep chsh --vary shots --values 100,200",
    "optimize chsh",
    "export plan.json --format ditqasm --out export",
    "bound chsh --quantum",
    "design -d 2 --schmidt 0.8,0.2 --inequality chsh --objective value",
    "plan chsh --efficiency 0.9 --missed own --entangler cz --sequential --out sequential.json",
    "run sequential.json --seed 1",
]


def objects():
    """Yields each public function and class by name, and those of each class's members."""
    for prefix, module in (("", qb), ("gates.", qb.gates), ("phase_space.", qb.phase_space)):
        for name in module.__all__:
            if not inspect.ismodule(found := getattr(module, name)):
                yield prefix + name, found
                yield from ((f"{prefix}{name}.{own}", member) for own, member in members(found))


def members(cls):
    for base in cls.__mro__ if inspect.isclass(cls) else ():
        if base.__module__.startswith("qudit_bell"):
            for name, member in vars(base).items():
                is_code = callable(getattr(cls, name, None)) or hasattr(member, "__get__")
                if not name.startswith("_") and is_code:
                    yield name, getattr(cls, name)


def parameters(function):
    """Returns each parameter's name, kind and default."""
    if not callable(function) or function is qb.InputError:
        return []
    signature = inspect.signature(function.__init__ if inspect.isclass(function) else function)
    return [
        [name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for name, own in signature.parameters.items()
        if name != "self" and not name.startswith("_")
    ]


def flags():
    return {
        name: {
            flag: "switch" if parameter.is_flag else "value"
            for parameter in command.params
            for flag in parameter.opts
            if flag.startswith("-")
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def json_keys():
    """Runs each command in the current folder, and returns the paths of the keys that it prints."""

    def paths(value, prefix):
        if isinstance(value, dict):
            for key, item in value.items():
                yield prefix + key
                yield from paths(item, f"{prefix}{key}.")
        elif isinstance(value, list) and value:
            yield from paths(value[0], prefix)

    keys = {}
    for line in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            assert exit_status([*shlex.split(line), "--json"]) == 0
        keys[line] = sorted(paths(json.loads(out.getvalue()), ""))
    return keys


if __name__ == "__main__":
    signatures = {name: parameters(found) for name, found in objects()}
    sections = {"signatures": signatures, "flags": flags(), "json_keys": json_keys()}
    lines = (
        f'"{title}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in own.items()) + "\n}"
        for title, own in sections.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
