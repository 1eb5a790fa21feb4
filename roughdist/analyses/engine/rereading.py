"""Reading a lazy panel once more, rather than keeping it from one pass to the next."""

from typing import Any


def reread_after(data: Any, earlier: Any) -> Any:
    """The Dask array, with its blocks made afresh once `earlier` has been computed.

    Passes that share blocks make the workers hold the whole panel in between. Dask copies a graph
    reliably only where it maps blocks from their source, so any other array is left as it is.
    """
    from dask.blockwise import Blockwise
    from dask.graph_manipulation import bind

    graph = data.__dask_graph__()
    only_maps = isinstance(graph.layers[data.name], Blockwise) and all(
        isinstance(layer, Blockwise) or not graph.dependencies[name]
        for name, layer in graph.layers.items()
    )
    return bind(data, earlier) if only_maps else data
