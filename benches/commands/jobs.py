"""The jobs that the command and the SQL engines are set, each in every form worth trying.

The engines are told the columns and their types. They need not sort their rows, and may put a
group's percentiles on one row.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Job:
    """The command's arguments, and each engine's queries for the same rows."""

    arguments: str
    duckdb: list[str]
    chdb: list[str]
    polars: list[str]


@dataclass(frozen=True)
class Table:
    """An input, as each engine names it."""

    duckdb: str
    chdb: str
    polars: str


# A field's type for DuckDB, chdb and Polars.
TYPES = {
    "client": ("text", "String", "pl.String"),
    "request": ("struct(path text)", "Tuple(path String)", "pl.Struct({'path': pl.String})"),
    "bytes": ("bigint", "Int64", "pl.Int64"),
    "time": ("timestamp", "DateTime(\\'UTC\\')", "pl.String"),  # Its reader of times is slow.
}
PATH = "pl.col('request').struct.field('path')"
SHARES = "0.5, 0.9, 0.99, 0.999"


def events(*fields: str, files: str = "events.jsonl") -> Table:
    duckdb = ", ".join(f"'{name}': '{TYPES[name][0]}'" for name in fields)
    chdb = ", ".join(f"{name} {TYPES[name][1]}" for name in fields)
    polars = ", ".join(f"'{name}': {TYPES[name][2]}" for name in fields)
    return Table(
        f"read_ndjson('{files}', columns={{{duckdb}}})",
        f"file('{files}', JSONEachRow, '{chdb}')",
        f"pl.scan_ndjson('{files}', schema={{{polars}}})",
    )


def delimited(file: str, columns: str, delimiter: str, *, header: bool = False) -> Table:
    names = columns.split()
    duckdb, chdb, polars = (
        ", ".join(form.format(name) for name in names)
        for form in ("'{}': 'text'", "{} String", "'{}': pl.String")
    )
    return Table(
        f"read_csv('{file}', columns={{{duckdb}}}, delim='{delimiter}', header={header},"
        " quote='\"', auto_detect=false)",
        f"file('{file}', {'CSVWithNames' if header else 'CSV'}, '{chdb}')"
        f" settings format_csv_delimiter='{delimiter}'",
        f"pl.scan_csv('{file}', separator='{delimiter}', has_header={header}, schema={{{polars}}})",
    )


def distinct(arguments: str, table: Table, key: str, by: tuple[str, str, str] | None = None) -> Job:
    duckdb, chdb, polars = by or ("", "", "")
    rest = " group by 1" if by else ""
    counts = [f"pl.col('{key}').{count}()" for count in ("approx_n_unique", "n_unique")]
    return Job(
        arguments,
        [
            f"select {duckdb and duckdb + ', '}{count} from {table.duckdb}{rest}"
            for count in (f"approx_count_distinct({key})", f"count(distinct {key})")
        ],
        [
            f"select {chdb and chdb + ', '}{count}({key}) from {table.chdb}{rest}"
            for count in ("uniq", "uniqCombined")
        ],
        [
            f"{table.polars}.group_by({polars}).agg({count})"
            if by
            else f"{table.polars}.select({count})"
            for count in counts
        ],
    )


def top(arguments: str, table: Table, key: tuple[str, str]) -> Job:
    sql, polars = key
    return Job(
        arguments,
        [f"select unnest(approx_top_k({sql}, 10)) from {table.duckdb}"],
        [f"select arrayJoin(topK(10)({sql})) from {table.chdb}"],
        [f"{table.polars}.group_by({polars}).len().top_k(10, by='len')"],
    )


def top_paths(arguments: str, table: Table, by: tuple[str, str, str], *, forms: int = 2) -> Job:
    duckdb, chdb, polars = by
    counted = "select {} as g, request.path as k, count(*) as n from {} group by 1, 2"
    return Job(
        arguments,
        [
            counted.format(duckdb, table.duckdb)
            + " qualify row_number() over (partition by g order by n desc) <= 10",
            f"select {duckdb}, unnest(approx_top_k(request.path, 10))"
            f" from {table.duckdb} group by 1",
        ][:forms],
        [
            counted.format(chdb, table.chdb) + " order by n desc limit 10 by g",
            f"select {chdb}, arrayJoin(topK(10)(request.path)) from {table.chdb} group by 1",
        ][:forms],
        [
            f"{table.polars}.group_by({polars}.alias('g'), {PATH}).len()"
            ".filter(pl.col('len').rank('ordinal', descending=True).over('g') <= 10)"
        ],
    )


def quantiles_by_path(table: Table) -> Job:
    select = "select request.path, min(bytes), {}, max(bytes), avg(bytes) from {} group by 1"
    shares = f"*[pl.quantile('bytes', q).alias(str(q)) for q in ({SHARES})]"
    ends = "pl.min('bytes').alias('min'), pl.max('bytes').alias('max'), pl.mean('bytes')"
    return Job(
        "quantiles --value bytes --by request.path events.jsonl",
        [select.format(f"quantile_disc(bytes, [{SHARES}])", table.duckdb)],
        [
            select.format(f"{name}({SHARES})(bytes)", table.chdb)
            for name in ("quantilesExact", "quantiles")
        ],
        [f"{table.polars}.group_by({PATH}).agg({shares}, {ends})"],
    )


def every(unit: str) -> tuple[str, str, str]:
    return (
        f"date_trunc('{unit}', time)",
        f"toStartOf{unit.title()}(time)",
        f"pl.col('time').str.to_datetime('%Y-%m-%dT%H:%M:%SZ').dt.truncate('1{unit[0]}')",
    )


URLS = delimited("urls.txt", "url", "|")
LOG = replace(
    delimited("access.log", "client a b c d e f g h i", " "),
    # Its CSV reader takes no spaces for delimiters.
    chdb="(select substringIndex(line, ' ', 1) as client from file('access.log', LineAsString))",
)
CSV = delimited("events.csv", "time agent path status bytes client", ",", header=True)

JOBS = [
    distinct("distinct urls.txt", URLS, "url"),
    top("top urls.txt", URLS, ("url", "'url'")),
    distinct("distinct -k client access.log", LOG, "client"),
    distinct("distinct -k client events.csv", CSV, "client"),
    distinct("distinct -k client events.jsonl", events("client"), "client"),
    distinct(
        "distinct -k client events-*.jsonl.gz",
        events("client", files="events-*.jsonl.gz"),
        "client",
    ),
    top("top -k request.path events.jsonl", events("request"), ("request.path", PATH)),
    distinct(
        "distinct -k client --by request.path events.jsonl",
        events("client", "request"),
        "client",
        ("request.path", "request.path", PATH),
    ),
    quantiles_by_path(events("bytes", "request")),
    top_paths(
        "top -k request.path --by client events.jsonl",
        events("client", "request"),
        ("client", "client", "pl.col('client')"),
        forms=1,  # With millions of groups, the engines' own sketches are slower than counting.
    ),
    distinct(
        "distinct -k client --time time --window 1h events.jsonl",
        events("client", "time"),
        "client",
        every("hour"),
    ),
    top_paths(
        "top -k request.path --time time --window 1m events.jsonl",
        events("request", "time"),
        every("minute"),
    ),
]
