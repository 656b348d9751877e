"""The arguments that several commands share."""

from typing import Annotated

import typer

ScenarioSource = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A shipped name, a .toml or a .py file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in speed_kmh=350. Repeatable."),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes to use.  [default: all cores]")
]
