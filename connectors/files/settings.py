"""The options that settle what a file leaves open, and the limits on what is read."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta


class FileSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is left at None is found from the files themselves."""

    format: Annotated[
        Literal["csv", "jsonl", "json", "parquet", "xlsx"] | None,
        Meta(description="The files' format. Default: found from their content."),
    ] = None
    encoding: Annotated[
        str | None, Meta(description="The encoding of text files, such as cp1250.")
    ] = None
    delimiter: Annotated[
        str | None, Meta(description="The character between CSV fields, or 'tab'.")
    ] = None
    header: Annotated[
        bool | None, Meta(description="Whether a row names the columns. If not, they count from 1.")
    ] = None
    sheet: Annotated[str | None, Meta(description="The sheet of a workbook to read.")] = None
    date_order: Annotated[
        Literal["dmy", "mdy"] | None,
        Meta(description="Whether 03/04/2021 has the day first (dmy) or the month (mdy)."),
    ] = None
    time_format: Annotated[
        str | None, Meta(description="A strptime pattern for times, such as '%y%m%d %H%M'.")
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, Meta(description="The decimal mark of numbers.")
    ] = None
    na_value: Annotated[
        tuple[str, ...], Meta(description="A marker for a missing value, such as -1.")
    ] = ()
    overlap: Annotated[
        Literal["once", "add"] | None,
        Meta(description="Where files cover the same times: count them once, or add them up."),
    ] = None
    repeats: Annotated[
        Literal["once", "add"] | None,
        Meta(description="Rows of a file with one time, key and value: count once, or add up."),
    ] = None
    keep_strays: Annotated[
        bool, Meta(description="Keep the few rows that are dated far from all the others.")
    ] = False
    max_line_bytes: Annotated[
        int, Meta(gt=0, description="The longest line or JSON record in a file.")
    ] = 4 * 2**20
    max_unpacked_bytes: Annotated[
        int, Meta(gt=0, description="The most that one compressed file may unpack to.")
    ] = 64 * 2**30
    max_nesting: Annotated[
        int, Meta(gt=0, le=500, description="The deepest nesting of a JSON record in a file.")
    ] = 64
    max_key_length: Annotated[
        int, Meta(gt=0, le=600, description="The most characters in a key from a file.")
    ] = 256
