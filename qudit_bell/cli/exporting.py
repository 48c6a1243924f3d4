"""The command `export`."""

from pathlib import Path
from typing import Annotated

import qudit_bell as qb
from qudit_bell.cli import options, subjects
from qudit_bell.cli.options import TestOptions, option
from qudit_bell.cli.output import show
from qudit_bell.export import formats


def export(
    name: options.TestArgument,
    test: TestOptions,
    target: Annotated[str, option(f"One of {', '.join(formats.NAMES)}.", "--format", metavar="F")],
    out: Annotated[Path, option("The folder to write.", metavar="DIR")],
    all_settings: Annotated[
        bool, option("Include the combinations that the inequality ignores.", "--all-settings")
    ] = False,
    coupling: Annotated[
        str | None,
        option(
            "ditqasm: the levels that can be driven together (ladder).",
            metavar="ladder|star|0-1,0-2",
        ),
    ] = None,
    stock_loader: Annotated[
        bool, option("ditqasm: whole unitaries, for MQT's from_qasm.", "--stock-loader")
    ] = False,
    schedule_seed: Annotated[
        int | None, option("Write schedule.csv, the settings in a random order.", metavar="SEED")
    ] = None,
    diagrams: Annotated[bool, option("Draw each circuit as text and SVG.", "--diagrams")] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write one circuit per setting for another stack, and a manifest to read its results by.

    Example: qudit-bell export cube -d 3 --format ditqasm --out ions
    """
    experiment = subjects.experiment(name, test)
    written = qb.export(
        experiment.planned or experiment.test,
        out,
        format=target,
        force=force,
        all_settings=all_settings,
        coupling=coupling,
        stock_loader=stock_loader,
        schedule_seed=schedule_seed,
        diagrams=diagrams,
    )
    show(written, as_json)
