"""A file of any format as columns, with all that says what they mean applied to them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from wearmeter.errors import InputError
from wearmeter.io._columns import Block, Source, Tally, find_column, make_column, matches, name_key
from wearmeter.io._options import ReadOptions
from wearmeter.io._units import cannot_convert, find_unit, looks_like_unit
from wearmeter.io.tables._formats import open_source
from wearmeter.io.tables._long import labels_of
from wearmeter.io.tables._pivot import pivoted, value_column
from wearmeter.io.times._internal import kind_of, time_columns

_UNIT_NAME = re.compile(r"(.*?)(?:units?(?:ofmeasure(?:ment)?)?|uom|einheit)")


def open_table(path: Path, options: ReadOptions, names: Sequence[str] = ()) -> tuple[Source, ReadOptions]:
    """`names` are the columns to be read, if known. The options returned are those still to be applied."""
    source = _with_stated_step(_with_unit_columns(open_source(path, options)), options)
    source, options = pivoted(source, options, names)
    for name, unit in options._units():
        if len(options._units()) > 1 and not matches(source.columns, name):
            continue  # one setting serves all of a bench's files
        index, known = find_column(path, source.columns, name), find_unit(unit)
        source.columns[index] = replace(source.columns[index], unit=known.name if known else unit)
    return source, options


def _unit_columns(source: Source) -> Iterator[tuple[int, int]]:
    """Each column of values whose units are in another, and that other."""
    for index, column in enumerate(source.columns):
        if (
            not (named := _UNIT_NAME.fullmatch(name_key(column.name)))
            or source.head[index].dtype != pl.String
        ):
            continue
        cells = [each for each in labels_of(source.head[index].head(100)).unique() if each]
        # A bare "unit" may also tell converters A, B and C apart.
        are_names = not named[1] and any(len(each) == 1 and not looks_like_unit(each) for each in cells)
        if are_names or not any(find_unit(each) or cannot_convert(each) for each in cells):
            continue
        owners = matches(source.columns, named[1]) if named[1] else [value_column(source)]
        if owners == [None] and index and max(map(len, cells)) > 1:
            owners = [index - 1]  # as in "Iin, Unit, Tamb, Unit"
        if len(owners) == 1 and owners[0] is not None and kind_of(source.head[owners[0]]) == "number":
            yield owners[0], index


def _suffix(spelt: str) -> str:
    """A unit that cannot be converted stays with its number, so that reading it stops."""
    unit = find_unit(spelt)
    return f" {unit.name}" if unit else f" {spelt}" if cannot_convert(spelt) else ""


def _with_unit_columns(source: Source) -> Source:
    """Each unit goes into its value's cell, where it is converted as any other."""
    if not (pairs := dict(_unit_columns(source))):
        return source

    def joined(cells: Mapping[int, pl.Series]) -> dict[int, pl.Series]:
        found = dict(cells)
        for owner in set(pairs) & set(cells):
            values, units = labels_of(cells[owner]), labels_of(cells[pairs[owner]])
            suffixes = {each: _suffix(each) for each in units.unique()}
            suffixed = values + units.replace_strict(suffixes, default="", return_dtype=pl.String)
            found[owner] = suffixed.zip_with(values.str.contains(r"\d$"), values)
        return found

    def blocks(wanted: Sequence[int], numeric: Sequence[int], tally: Tally) -> Iterator[Block]:
        more = sorted({*wanted, *(pairs[index] for index in wanted if index in pairs)})
        for block in source.blocks(more, [index for index in numeric if index not in pairs], tally):
            yield replace(block, cells=joined(block.cells))

    source.notes += [
        f"{source.columns[owner].place()}: its units are those in {source.columns[index].name!r}."
        for owner, index in pairs.items()
    ]
    return replace(source, blocks=blocks)


def _with_stated_step(source: Source, options: ReadOptions) -> Source:
    """A file with no time of its own may state the time between its rows."""
    step_s, own = source.step_s, len(source.columns)
    if step_s is None or options.time or source.time is not None:
        return source
    try:
        if time_columns(source.path, source.columns, source.head, None):
            return source
    except InputError:  # it has several
        return source

    def blocks(wanted: Sequence[int], numeric: Sequence[int], tally: Tally) -> Iterator[Block]:
        done = 0
        for block in source.blocks(sorted({*wanted, 0} - {own}), sorted({*numeric} - {own}), tally):
            block.cells[own] = pl.Series(step_s * (done + np.arange(len(block.lines))))
            done += len(block.lines)
            yield block

    source.notes.append(
        f"{source.path}: has no time column; its rows are {step_s:g} s apart, as its header says."
    )
    columns = [*source.columns, make_column(source.path, "time", "s")]
    head = source.head | {own: pl.Series([0.0])}
    return replace(source, columns=columns, blocks=blocks, head=head, time=own)
