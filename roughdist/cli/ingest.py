"""`roughdist ingest`: files to a panel store."""

import argparse

from roughdist.cli.command import Commands, add_command
from roughdist.cli.input_options import add_input_options, input_options


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "ingest",
        _ingest,
        summary="read files once into a panel store, and report on their quality",
        example="roughdist ingest rv.csv --kind variance -o panel.zarr\n"
        "roughdist ingest prices/ --kind ohlc --start 2012 -o panel.zarr",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file, folder, glob or URL")
    parser.add_argument(
        "-o", "--output", required=True, metavar="PANEL.zarr", help="the panel store to write"
    )
    add_input_options(parser)


def _ingest(arguments: argparse.Namespace) -> None:
    from roughdist.messages import redact
    from roughdist.panels.ingest import ingest
    from roughdist.panels.panel import describe_reading
    from roughdist.panels.quality import summarise_quality
    from roughdist.panels.sources.zarr_source import open_zarr_source

    panel = ingest(arguments.files, arguments.output, **input_options(arguments))
    print(describe_reading(panel.attrs))
    print(summarise_quality(open_zarr_source(arguments.output, {}, None)))
    first, last = panel["time"].values[[0, -1]].astype("M8[D]")
    origin = panel.attrs.get("measure") or panel.attrs.get("kind")
    quantity = panel.attrs["quantity"] + (f" from {origin}" if origin else "")
    print(f"Wrote {redact(arguments.output)}: {quantity}, {first} to {last}")
