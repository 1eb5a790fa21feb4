"""Which columns hold the values, and of what kind, from their names and the options."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from roughdist.errors import InputError, some, unknown
from roughdist.messages import counted, option
from roughdist.panels.layout.fields import ALSO_FITS, PRICES, Fields
from roughdist.panels.measures.daily import bar_fields_of
from roughdist.panels.option_checks import KINDS
from roughdist.panels.options import ReadOptions
from roughdist.panels.parsing.column_names import names_fields, plain

_MOST_UNKNOWN_FIELDS = 8
_VOLATILITIES = (*ALSO_FITS, "realized", "log realized")


@dataclass(frozen=True)
class Series:
    """Columns to read. `fields` gives each role ("value", "high", ...) a position an asset."""

    kind: str
    assets: list[str]
    fields: dict[str, list[int]]
    names: dict[str, str] = field(default_factory=dict)  # each role's field; none if wide
    close: str | None = None  # the field of a bar's close, for advice
    doubt: str | None = None  # about the choice

    @property
    def description(self) -> str:
        """The columns, in words."""
        names = list(self.names.values()) or self.assets
        if not self.names and len(names) != 1:
            return "each asset's column"
        return f"column{'s' * (len(names) > 1)} {', '.join(map(repr, names))}"


def position_of(wanted: str, names: Sequence[str], label: str, what: str = "column") -> int:
    """The position of a name as typed or, failing that, spelt more loosely."""
    for spelling in (str, str.casefold, plain):
        found = [p for p, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
        if found and wanted:
            raise InputError(f"{label}: {len(found)} {what}s are called {wanted!r}. Rename them")
    raise InputError(f"{label}: {unknown(what, wanted, filter(None, names))}")


def choose_series(fields: Fields, options: ReadOptions, own_name: str) -> Series:
    """Columns that are either a column an asset, or the fields of one asset called `own_name`."""
    names, wanted = fields.names, options.values
    was_wide = options.known.assets_from == "header" and options.known_assets & set(names)
    if len(wanted) < 2 and not was_wide:
        are_fields = names_fields(names) or bool(options.bar_columns or _recalled(fields, options))
        if not are_fields and not wanted:
            fields = fields.with_bars(expected=options.kind == "ohlc")
            are_fields = fields.has_bars
        if are_fields:
            chosen = choose_fields(replace(fields, may_be_assets=True), options)
            return replace(chosen, assets=[own_name])
    if options.kind is None:
        raise _ask_for_kind(fields.label)
    if options.kind == "ohlc":
        raise _lacking("high", fields)
    if options.is_sequel:  # tonight's file may lack some of the assets
        wanted = tuple(name for name in wanted if plain(name) in map(plain, names)) or wanted
    columns = [position_of(name, names, fields.label) for name in wanted] or range(len(names))
    assets, doubt = [names[column] for column in columns], None if wanted else _volumes(fields)
    return Series(options.kind, assets, {"value": list(columns)}, doubt=doubt)


def _volumes(fields: Fields) -> str | None:
    """One asset's price and volume, under names that are not known, pass for two assets."""
    if len(fields.names) > _MOST_UNKNOWN_FIELDS:
        return None
    counts = [name for position, name in enumerate(fields.names) if fields.may_be_volume(position)]
    rest = [name for name in fields.names if name not in counts]
    if not counts or not rest:
        return None
    return (
        f"each column was read as an asset, but {some(counts)} holds counts, as a volume does. "
        f"Name the columns to read, as in {option('value', rest)}"
    )


def choose_fields(fields: Fields, options: ReadOptions) -> Series:
    """The kind, and the position among the fields of each role that it needs, with no assets."""
    if len(options.values) > 1:
        raise InputError(
            f"{fields.label}: {option('value')} takes one column here, since the assets are named "
            f"elsewhere. To choose assets, use {option('where', {'asset': 'NAME'})}"
        )
    unnamed = set(fields.meanings).isdisjoint((*PRICES, *KINDS, *_VOLATILITIES))
    if not options.value and (unnamed or options.kind == "ohlc"):
        fields = fields.with_bars(expected=True)
    recalled = _recalled(fields, options)
    kind, chosen = (options.kind, recalled) if recalled else _roles(fields, options)
    options.check_kind(kind)
    closes = [name for name, m in zip(fields.names, fields.meanings, strict=True) if m in PRICES]
    return Series(
        kind,
        [],
        {role: [position] for role, position in chosen.items()},
        {role: fields.names[position] for role, position in chosen.items()},
        closes[0] if closes else None,
        None if recalled else _doubt(kind, chosen, fields, options),
    )


def _recalled(fields: Fields, options: ReadOptions) -> dict[str, int]:
    """The fields that the panel's first source was read from, if this one has them too."""
    known = options.known
    if options.value or options.kind != known.kind or set(known.fields.values()) - {*fields.names}:
        return {}
    if options.kind == "ohlc" and set(known.fields) != set(bar_fields_of(options.measure)):
        return {}
    roles = bar_fields_of(options.measure) if options.kind == "ohlc" else ("value", "open")
    return {role: fields.names.index(known.fields[role]) for role in roles if role in known.fields}


def _roles(fields: Fields, options: ReadOptions) -> tuple[str, dict[str, int]]:
    names, label = fields.names, fields.label
    named = {role: position_of(name, names, label) for role, name in options.bar_columns.items()}
    chosen = position_of(options.values[0], names, label) if options.values else None
    kind = options.kind or _kind_by_name(fields, chosen)
    if kind == "ohlc":
        if chosen is not None:
            raise InputError(
                f"{label}: kind 'ohlc' reads several columns. Leave {option('value')} out, or "
                "name them there by role, as high=NAME and low=NAME"
            )
        return kind, _bar(bar_fields_of(options.measure), named, fields)
    if kind == "intraday" and chosen is None and (named or {"open", "close"} <= {*fields.meanings}):
        bar = _bar(("open", "close"), named, fields)
        return kind, {"value": bar["close"], "open": bar["open"]}
    return kind, {"value": _value_column(kind, fields) if chosen is None else chosen}


def _doubt(kind: str, chosen: dict[str, int], fields: Fields, options: ReadOptions) -> str | None:
    if "value" in chosen:
        name, meaning = fields.names[chosen["value"]], fields.meanings[chosen["value"]]
        if meaning == "realized" and kind not in ALSO_FITS:
            meaning = "variance"
        if meaning in KINDS and meaning not in (kind, "price"):
            return (
                f"the column {name!r} was read as kind {kind!r}, against its name. "
                f"Check {option('kind', meaning)}"
            )
    if options.kind or options.value or kind not in ("price", "ohlc"):
        return None
    others = [position for position in range(len(fields.names)) if position not in chosen.values()]
    for rival in fields.ranked("variance", [p for p in others if fields.may_be_volatility(p)]):
        name, likely = fields.names[rival], "variance" if fields.is_tiny(rival) else "volatility"
        taken = ", ".join(repr(fields.names[position]) for position in chosen.values())
        return (
            f"read {taken} as kind {kind!r}, although {name!r} looks like a {likely}. To read "
            f"that, give {option('kind', likely)} and {option('value', name)}; stating the kind "
            "ends this warning"
        )
    return None


def _ask_for_kind(label: str, choices: Sequence[str] = ()) -> InputError:
    example = f". For example: {'; or '.join(choices)}" if choices else ""
    return InputError(
        f"{label}: the column names do not say what the values are. Give {option('kind')}, "
        f"one of: {', '.join(KINDS)}{example}"
    )


def _kind_by_name(fields: Fields, chosen: int | None) -> str:
    if chosen is None and fields.has_bars and set(fields.meanings).isdisjoint(_VOLATILITIES):
        return "ohlc"
    kinds: dict[str, list[int]] = {}
    for position in range(len(fields.names)) if chosen is None else [chosen]:
        meaning = fields.meanings[position]
        if meaning == "realized" or (position == chosen and fields.may_be_volatility(position)):
            meaning = "variance" if fields.is_tiny(position) else "unsaid"
        if meaning in (*PRICES, *KINDS, "log realized", "unsaid"):
            kinds.setdefault("price" if meaning in PRICES else str(meaning), []).append(position)
    if len(kinds) == 1 and set(kinds) <= set(KINDS):
        return next(iter(kinds))
    names = {kind: fields.names[fields.ranked(kind, kinds[kind])[0]] for kind in kinds}
    choices = [f"{option('kind', k)} and {option('value', names[k])}" for k in KINDS if k in kinds]
    raise _ask_for_kind(fields.label, choices)


def _bar(roles: Sequence[str], named: dict[str, int], fields: Fields) -> dict[str, int]:
    """Raw prices if they are all there, or else adjusted ones; never some of each."""
    if "close" not in fields.meanings:
        fields = replace(fields, meanings=["close" if m == "price" else m for m in fields.meanings])
    wanted = [role for role in roles if role not in named]
    for prefix in ("", "adj "):
        if all(prefix + role in fields.meanings for role in wanted):
            found = {role: _only(prefix + role, fields, role) for role in wanted}
            return {role: (found | named)[role] for role in roles}
    raise _lacking(next(role for role in wanted if role not in fields.meanings), fields)


def _lacking(role: str, fields: Fields) -> InputError:
    if role not in ("high", "low"):
        remedy = f"Name it, as {role}=NAME in {option('value')}"
    elif likely := fields.likely_range():
        remedy = f"Name the high and the low, as in {option('value', likely)}"
    else:
        remedy = f"Name the high and the low, as high=NAME and low=NAME in {option('value')}"
    return InputError(
        f"{fields.label}: none of the columns ({some(fields.names, 10)}) is a bar's {role}. "
        f"{remedy}, or give another {option('kind')}"
    )


def _only(meaning: str, fields: Fields, role: str | None = None) -> int:
    found = [position for position, other in enumerate(fields.meanings) if other == meaning]
    if len(found) > 1:
        names = [fields.names[position] for position in fields.ranked("price", found)]
        raise InputError(
            f"{fields.label}: {counted(len(found), 'column')} may be the {meaning}: {some(names)}. "
            f"Choose one, as in {option('value', {role: names[0]} if role else names[0])}"
        )
    return found[0]


def _value_column(kind: str, fields: Fields) -> int:
    meanings = fields.meanings
    if kind in ("price", "intraday"):
        for meaning in PRICES:
            if meaning in meanings:
                return _only(meaning, fields)
    candidates = [position for position, meaning in enumerate(meanings) if meaning != "other"]
    fits = {kind, *ALSO_FITS.get(kind, ())}
    if "close" in meanings or "high" in meanings:
        fits.discard("vol")  # there it is the volume
    fitting = [position for position in candidates if meanings[position] in fits]
    if not fitting and kind in ("variance", "volatility"):
        fitting = [position for position in candidates if fields.may_be_volatility(position)]
    if fitting:
        # A column of unknown name stays a rival, unless it holds codes, counts or nothing.
        candidates = [
            p
            for p in candidates
            if p in fitting
            or (meanings[p] in (None, "value") and not (fields.is_whole(p) or fields.is_empty(p)))
        ]
    if len(candidates) == 1:
        return candidates[0]
    listed = [fields.names[p] for p in fields.ranked(kind, candidates or range(len(meanings)))]
    raise InputError(
        f"{fields.label}: {'several' if candidates else 'none of the'} columns could hold the "
        f"values: {some(listed, 20)}. Choose one, as in {option('value', listed[0])}"
        + "; if each column is an asset, list them all"
        * fields.may_be_assets
    )
