import io
import threading

import psycopg2
from psycopg2 import errors, extras

from samples import CREATE_SAMPLES, SAMPLES, check_failover, equal, failover_url


def main() -> None:
    extras.register_uuid()
    conn = psycopg2.connect("")
    cur = conn.cursor()
    cur.execute(CREATE_SAMPLES)
    cur.execute("INSERT INTO samples VALUES %s", (tuple(SAMPLES.values()),))
    cur.execute("SELECT * FROM samples")
    equal([bytes(v) if isinstance(v, memoryview) else v for v in cur.fetchone()], list(SAMPLES.values()))
    equal((cur.description[6].precision, cur.description[6].scale), (30, 4))

    cur.execute("CREATE TABLE items (id int PRIMARY KEY, doc jsonb)")
    extras.execute_values(cur, "INSERT INTO items VALUES %s", [(i, extras.Json({"n": i})) for i in range(100)])
    extras.execute_batch(cur, "DELETE FROM items WHERE id = %s", [(i,) for i in range(50, 100)])
    cur.copy_from(io.StringIO("50\t[]\n51\t\\N\n"), "items")
    cur.execute("SAVEPOINT s")
    try:
        cur.execute("INSERT INTO items VALUES (200), (1)")
        raise AssertionError("a duplicate was accepted")
    except errors.UniqueViolation as error:
        equal(error.diag.constraint_name, "items_pkey")
    cur.execute("ROLLBACK TO s")
    conn.commit()

    threading.Timer(0.5, conn.cancel).start()
    try:
        cur.execute("SELECT pg_sleep(60)")
        raise AssertionError("the statement was not cancelled")
    except errors.QueryCanceled:
        conn.rollback()

    with conn.cursor("on_the_server") as named:
        named.itersize = 7
        named.execute("SELECT doc FROM items ORDER BY id")
        equal([doc for (doc,) in named], [{"n": i} for i in range(50)] + [[], None])
    print("psycopg2", psycopg2.__version__)


if url := failover_url():
    check_failover(psycopg2, "psycopg2", url)
else:
    main()
