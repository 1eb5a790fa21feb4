"""The bundled real data.

`data/stocks.csv.gz` is from the Quandl WIKI Prices, which are in the public domain, as packaged
in `bokeh_sampledata` 2026.3. Its prices are not adjusted for splits, which a range does not mind.
"""

from importlib import resources

import xarray as xr

from roughdist.panels.read import read_panel

CREDIT = "AAPL, FB, GOOG, IBM and MSFT, 2000-2013, from the Quandl WIKI Prices (public domain)."


def sample_panel() -> xr.DataArray:
    """Daily log volatility of AAPL, FB, GOOG, IBM and MSFT, 2000-2013, from high-low ranges.

    The level is ½ ln of Parkinson's (1980) daily variance, ln(high / low)² / (4 ln 2). A range
    is a noisy proxy for volatility, which lowers H. The prices are the Quandl WIKI Prices.

    Returns
    -------
    xarray.DataArray
        Levels on (asset, time), NaN before a stock was listed.

    Examples
    --------
    >>> import roughdist as rd
    >>> rd.sample_panel()["asset"].values.tolist()
    ['AAPL', 'FB', 'GOOG', 'IBM', 'MSFT']
    """
    with resources.as_file(resources.files("roughdist") / "data" / "stocks.csv.gz") as path:
        return read_panel(path, kind="ohlc")
