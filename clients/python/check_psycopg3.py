import enum
import threading

import psycopg
from psycopg.types import TypeInfo
from psycopg.types.enum import EnumInfo, register_enum
from psycopg.types.json import Jsonb

from samples import CREATE_SAMPLES, SAMPLES, check_failover, equal, failover_url

Mood = enum.Enum("Mood", "calm stormy")


def main() -> None:
    conn = psycopg.connect("", autocommit=True)
    conn.execute(CREATE_SAMPLES)
    for placeholder in "%t", "%b":
        conn.execute("INSERT INTO samples VALUES (%s)" % ", ".join([placeholder] * len(SAMPLES)), list(SAMPLES.values()))
    for binary in False, True:
        equal(conn.execute("SELECT * FROM samples", binary=binary).fetchall(), [tuple(SAMPLES.values())] * 2)

    conn.execute("CREATE TYPE mood AS ENUM ('calm', 'stormy')")
    register_enum(EnumInfo.fetch(conn, "mood"), conn, Mood)
    equal(conn.execute("SELECT %s", [[Mood.stormy]]).fetchone(), ([Mood.stormy],))
    equal(TypeInfo.fetch(conn, "text").array_oid, 1009)

    conn.execute("CREATE TABLE items (id int PRIMARY KEY, doc jsonb)")
    with conn.pipeline():
        conn.cursor().executemany("INSERT INTO items VALUES (%s, %s)", [(i, Jsonb({"n": i})) for i in range(50)])
    with conn.cursor().copy("COPY items FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", "jsonb"])
        copy.write_row((50, Jsonb([])))
    with conn.transaction():
        try:
            with conn.transaction():
                conn.execute("INSERT INTO items VALUES (200), (1)")
            raise AssertionError("a duplicate was accepted")
        except psycopg.errors.UniqueViolation:
            conn.execute("INSERT INTO items VALUES (51)")

    threading.Timer(0.5, conn.cancel).start()
    try:
        conn.execute("SELECT pg_sleep(60)")
        raise AssertionError("the statement was not cancelled")
    except psycopg.errors.QueryCanceled:
        pass

    with conn.transaction(), conn.cursor("on_the_server") as named:
        named.execute("SELECT doc FROM items WHERE id >= %s ORDER BY id", [49])
        equal(named.fetchall(), [({"n": 49},), ([],), (None,)])
    print("psycopg", psycopg.__version__)


if url := failover_url():
    check_failover(psycopg, "psycopg3", url)
else:
    main()
