"""What the Python drivers' checks share."""

import sys
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

SAMPLES = {
    "bool": True,
    "int2": -32768,
    "int4": 2147483647,
    "int8": -(2**63),
    "float4": 1.5,
    "float8": 2.5e-300,
    "numeric(30,4)": Decimal("12345678901234567890.0100"),
    "text": "naïve 'text' \\ ☃",
    "varchar(9)": "short",
    "char(4)": "ab  ",
    "bytea": b"\x00\x01\xff",
    "date": date(2024, 2, 29),
    "time": time(23, 59, 58, 5),
    "timestamp": datetime(1999, 12, 31, 23, 59, 59, 123456),
    "timestamptz": datetime(2038, 1, 19, 3, 14, 8, tzinfo=timezone.utc),
    "interval": timedelta(days=1, seconds=7384),
    "uuid": UUID("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
    "int4[]": [[1, None], [3, 4]],
    "text[]": ["a", "b c", '"'],
}
CREATE_SAMPLES = "CREATE TABLE samples (%s)" % ", ".join(f"c{i} {name}" for i, name in enumerate(SAMPLES))


def equal(got: object, want: object) -> None:
    assert got == want, f"got {got!r}, want {want!r}"


def failover_url() -> str | None:
    """Returns a URL with every node in it, if the command line asks for the failover check."""
    return f"postgresql://postgres@{sys.argv[2]}/failover" if sys.argv[1:2] == ["failover"] else None


def wait_for_kill() -> None:
    print("connected", flush=True)
    sys.stdin.read()


def check_failover(driver, name: str, url: str) -> None:
    """Writes a row before and after the first node dies, through a DB-API driver."""

    def visit(conn, phase: str) -> None:
        conn.cursor().execute("INSERT INTO visits VALUES (%s, %s)", (name, phase))
        conn.commit()

    conn = driver.connect(url)
    visit(conn, "before")
    wait_for_kill()
    try:
        visit(conn, "lost")
    except driver.OperationalError:
        visit(driver.connect(url), "after")
    else:
        raise AssertionError("the connection outlived its node")
