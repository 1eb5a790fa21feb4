"""Gathered pieces to a panel: settle the dates, lay out the grid, and take levels."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from roughdist.errors import InputError, some
from roughdist.messages import counted, option, warn
from roughdist.panels.build.collect import Gathered, Gatherer, Piece
from roughdist.panels.build.dates import settle_dates, warn_of_shifted_days
from roughdist.panels.build.duplicates import conflict_at
from roughdist.panels.build.levels import levels_by, question_values
from roughdist.panels.inferred import Inferred
from roughdist.panels.layout.detect import UNNAMED_ASSET
from roughdist.panels.measures.intraday import (
    SESSION_PARTS,
    Prices,
    daily_variances,
    trading_days,
    warn_of_hours,
)
from roughdist.panels.options import DAY, NothingChosenError, ReadOptions
from roughdist.panels.panel import (
    Reading,
    announce_losses,
    attributes_of,
    check_size,
    make_panel,
    no_dates,
)

_BLOCK_CELLS = 2**17  # levels are taken in blocks that stay in the processor's cache


def assemble(gatherer: Gatherer, label: str) -> Reading:
    options = gatherer.options
    gatherer.check_filters(label)
    tables = [gathered for gathered in gatherer.tables if gathered.pieces]
    if not tables:
        raise NothingChosenError(
            f"{label}: no row {'meets every filter' if options.where else 'has a date'}"
        )
    series = tables[0].layout.series
    kind, date_order = series.kind, settle_dates(tables, options, label)
    pieces = [piece for gathered in tables for piece in gathered.pieces]

    names = list(gatherer.assets)
    assets = sorted(names) if any(t.layout.asset is not None for t in tables) else names
    place = {name: position for position, name in enumerate(assets)}
    rank = np.array([place[name] for name in names], dtype=np.int64)
    _warn_of_twins(assets, label)
    _warn_of_periods(tables, assets, label)

    sessions = None
    if kind == "intraday":
        days, (variances, *parts) = _intraday_grid(tables, names, rank, options, label)
        grids = {"value": variances}
        sessions = dict(zip(SESSION_PARTS, parts, strict=True)) if parts else None
    else:
        days = _days_within(np.concatenate([p.wall // DAY for p in pieces]), options, label)
        check_size(label, len(assets), len(days))
        warn_of_shifted_days(days, pieces, options, label)
        grids = {role: _grid(tables, role, names, rank, days) for role in list(pieces[0].values)}

    for gathered in gatherer.tables:
        gathered.undated.finish()  # only here is it clear that no note was a second table's title
    levels = next(iter(grids.values()))
    question_values(levels, series, assets, options, label)
    convert = levels_by(series, options)
    dropped, clipped = np.zeros(len(assets), dtype=np.int64), 0
    step = max(1, _BLOCK_CELLS // len(days))
    for block in (slice(start, start + step) for start in range(0, len(assets), step)):
        fields = {role: grid[block] for role, grid in grids.items()}
        found = convert(fields)
        levels[block], dropped[block] = found.values, found.dropped
        clipped += found.clipped
    announce_losses(label, kind, assets, dropped, clipped)
    if not options.is_sequel and all(np.isnan(row).all() for row in levels):
        raise InputError(
            f"{label}: no value is usable as kind {kind!r}. Check {option('kind')} and "
            f"{option('value')}"
        )
    attrs = attributes_of(kind, options.measure, series.description, days)
    panel = make_panel(levels, assets, days.astype("M8[D]"), dropped, attrs)
    return Reading(panel, _inferred(tables[0], date_order).record, sessions)


def _inferred(gathered: Gathered, date_order: str | None) -> Inferred:
    table, layout = gathered.table, gathered.layout
    names = table.header.names
    by_file = layout.series.assets == [table.name or UNNAMED_ASSET]
    return Inferred(
        kind=layout.series.kind,
        date_order=date_order,
        separator=table.separator,
        decimal=gathered.decimal,
        encoding=table.guessed_encoding,
        dates_across=table.dates_across,
        names=names if table.header.made_up else None,
        time=names[layout.time],
        asset=None if layout.asset is None else names[layout.asset],
        assets_from="column" if layout.asset is not None else "file" if by_file else "header",
        fields=layout.series.names,
    )


def _days_within(days: np.ndarray, options: ReadOptions, label: str) -> np.ndarray:
    days = np.unique(days)
    kept = days[options.keeps(days.astype("M8[D]"))]
    if not len(kept):
        raise no_dates(label, days.astype("M8[D]"))
    return kept


def _cells(
    piece: Piece, role: str, rank: np.ndarray, days: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The flat grid positions and values of a piece's cells that are present and in range."""
    own_days = piece.wall // DAY
    column = np.minimum(np.searchsorted(days, own_days), len(days) - 1)
    in_range = days[column] == own_days
    values = piece.values[role]
    positions = (rank * len(days)).take(piece.assets) + column.take(piece.stamp_codes)
    keep = ~np.isnan(values)
    if not in_range.all():
        keep &= in_range[piece.stamp_codes]
    return (positions.ravel(), values.ravel()) if keep.all() else (positions[keep], values[keep])


def _grid(
    tables: list[Gathered], role: str, names: list[str], rank: np.ndarray, days: np.ndarray
) -> np.ndarray:
    pieces = [piece for gathered in tables for piece in gathered.pieces]
    grid, written = np.full(len(rank) * len(days), np.nan), 0
    for piece in pieces:
        positions, values = _cells(piece, role, rank, days)
        grid[positions] = values
        written += len(values)
    if written != len(grid) - np.count_nonzero(np.isnan(grid)):
        # Some cell was written twice, which is harmless only if the values agree.
        for piece in pieces:
            positions, values = _cells(piece, role, rank, days)
            if len(differing := positions[grid[positions] != values]):
                row, column = divmod(int(differing[0]), len(days))
                code = int(np.argmax(rank == row))
                raise conflict_at(tables, role, code, names[code], day=int(days[column]))
    for piece in pieces:
        del piece.values[role]
    return grid.reshape(len(rank), len(days))


def _intraday_grid(
    tables: list[Gathered], names: list[str], rank: np.ndarray, options: ReadOptions, label: str
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The days, and a grid for each row of `daily_variances`."""
    pieces = [piece for gathered in tables for piece in gathered.pieces]
    has_opens = all("open" in piece.values for piece in pieces)
    stamps = np.concatenate([piece.wall for piece in pieces])
    warn_of_hours(stamps, options, label)
    own_days, inside = trading_days(stamps, options.session, has_opens)
    days = _days_within(own_days[inside], options, label)
    check_size(label, len(names), len(days))

    count = 1 + len(SESSION_PARTS) * options.overnight
    grids = np.full((count, len(names), len(days)), np.nan)
    ties = unusable = 0
    for code, prices in _prices_by_asset(pieces, has_opens):
        repeated = (np.diff(prices.instant) == 0) & (np.diff(prices.close) != 0)
        if has_opens and repeated.any():
            instant = int(prices.instant[np.argmax(repeated)])
            raise conflict_at(tables, "value", code, names[code], instant=instant)
        ties += int(repeated.sum())
        unusable += int(np.sum(~(np.isfinite(prices.close) & (prices.close > 0))))
        grids[:, rank[code]] = daily_variances(prices, days, options)
    if ties:
        warn(
            f"{label}: {counted(ties, 'tick')} shared a stamp with another price, and the median "
            f"was taken. If a column tells them apart, give it to {option('asset')} or "
            f"{option('where')}"
        )
    if unusable:
        warn(f"{label}: left out {counted(unusable, 'price')} (zero, negative or infinite)")
    return days, list(grids)


def _prices_by_asset(pieces: list[Piece], has_opens: bool) -> Iterator[tuple[int, Prices]]:
    """Each asset's prices in order of time."""
    parts: dict[int, list[tuple[Piece, int, np.ndarray | slice]]] = {}
    for piece in pieces:
        if piece.assets.shape[1] == 1:
            for series, code in enumerate(piece.assets[:, 0].tolist()):
                parts.setdefault(code, []).append((piece, series, slice(None)))
        else:
            order = np.argsort(piece.assets[0], kind="stable").astype(np.int32)
            codes, starts = np.unique(piece.assets[0, order], return_index=True)
            for code, rows in zip(codes.tolist(), np.split(order, starts[1:]), strict=True):
                parts.setdefault(code, []).append((piece, 0, rows))
    for code, found in parts.items():
        wall = np.concatenate([p.wall[p.stamp_codes[rows]] for p, _, rows in found])
        instant = np.concatenate([p.instant[p.stamp_codes[rows]] for p, _, rows in found])
        close, *opens = (
            np.concatenate([p.values[role][series, rows] for p, series, rows in found])
            for role in ("value", "open")[: 1 + has_opens]
        )
        yield code, Prices.in_order(wall, instant, close, *opens)


def _warn_of_twins(assets: list[str], label: str) -> None:
    spellings = Counter(name.casefold() for name in assets)
    if twins := sorted((n for n in assets if spellings[n.casefold()] > 1), key=str.casefold):
        warn(f"{label}: these differ only in case, and were kept apart: {some(twins, 6)}")


def _warn_of_periods(tables: list[Gathered], assets: list[str], label: str) -> None:
    """A file a year looks like a file a ticker, except that no two share a date."""
    if len(assets) < 2 or any(t.layout.series.assets != [t.table.name] for t in tables):
        return
    spans = sorted(
        (min(p.wall.min() for p in t.pieces), max(p.wall.max() for p in t.pieces)) for t in tables
    )
    if all(earlier[1] < later[0] for earlier, later in pairwise(spans)):
        warn(
            f"{label}: each file was read as an asset ({some(assets, 3)}), but their dates never "
            "overlap. If they are periods of one asset, add a ticker column, or name it in "
            "Python: read_panel({'NAME': folder})"
        )
