"""Read an export once into a panel store, which every later command opens lazily."""

import os
from typing import Unpack

import xarray as xr

from roughdist.errors import InputError
from roughdist.messages import redact
from roughdist.panels.inferred import with_keywords
from roughdist.panels.keywords import SourceKeywords
from roughdist.panels.options import check_options
from roughdist.panels.panel import announce_losses
from roughdist.panels.panel_store import check_target, write_panel
from roughdist.panels.read import Source, read_panel, read_source


def ingest(
    source: Source, store: str | os.PathLike[str], **options: Unpack[SourceKeywords]
) -> xr.DataArray:
    """Read `source` as `read_panel` does, and write it to `store` with its quality table.

    Parameters
    ----------
    source
        Anything that `read_panel` takes.
    store
        The path or URL of the Zarr store. An earlier panel store there is replaced, and nothing
        else ever is.
    **options
        The keywords of `read_panel`. `storage_options` serve whichever of the source and the
        store is a URL.

    Returns
    -------
    xarray.DataArray
        The stored panel, lazily.

    Examples
    --------
    >>> import roughdist as rd
    >>> stored = rd.ingest(rd.sample_panel(), "panel.zarr", where={"asset": ["AAPL", "IBM"]})
    >>> stored["asset"].values.tolist()
    ['AAPL', 'IBM']
    >>> rd.read_panel("panel.zarr").equals(stored)
    True
    """
    check_options(**options)
    store_options = options.get("storage_options") if "://" in str(store) else None
    check_target(store, store_options)
    sources = source if isinstance(source, list | tuple) else [source]
    if any(isinstance(one, str) and one.rstrip("/") == str(store).rstrip("/") for one in sources):
        raise InputError(f"{redact(store)} is both the source and the store. Choose another store")

    panel, inferred, _ = read_source(source, options)
    assert panel is not None  # only a sequel may be empty
    write_panel(
        panel, store, storage_options=store_options, inferred=with_keywords(inferred, options)
    )
    stored = read_panel(store, storage_options=store_options)
    if panel["dropped"].chunks is not None:
        # A lazy source's losses are known only now.
        assets, dropped = list(stored["asset"].values), stored["dropped"].values
        announce_losses(redact(store), stored.attrs.get("kind", "log-volatility"), assets, dropped)
    return stored
