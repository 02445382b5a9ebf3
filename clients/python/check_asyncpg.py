import asyncio

import asyncpg

from samples import CREATE_SAMPLES, SAMPLES, equal, failover_url, wait_for_kill


async def main() -> None:
    pool = await asyncpg.create_pool(min_size=1, max_size=1)
    async with pool.acquire() as conn:
        await conn.execute(CREATE_SAMPLES)
        placeholders = ", ".join(f"${i + 1}" for i in range(len(SAMPLES)))
        await conn.execute(f"INSERT INTO samples VALUES ({placeholders})", *SAMPLES.values())
        equal(tuple(await conn.fetchrow("SELECT * FROM samples")), tuple(SAMPLES.values()))

        # Types that the driver does not know make it read the catalogs with a recursive query.
        await conn.execute("CREATE TYPE mood AS ENUM ('calm', 'stormy'); CREATE DOMAIN age AS int CHECK (VALUE >= 0)")
        equal(tuple(await conn.fetchrow("SELECT $1::mood[], $2::age", ["stormy"], 7)), (["stormy"], 7))

        await conn.execute("CREATE TABLE items (id int PRIMARY KEY, doc jsonb)")
        await conn.executemany("INSERT INTO items VALUES ($1, $2)", [(i, f'{{"n":{i}}}') for i in range(50)])
        await conn.copy_records_to_table("items", records=[(50, "[]")])
        async with conn.transaction():
            try:
                async with conn.transaction():
                    await conn.execute("INSERT INTO items VALUES (200), (1)")
                raise AssertionError("a duplicate was accepted")
            except asyncpg.UniqueViolationError:
                rows = conn.cursor("SELECT doc FROM items WHERE id >= $1 ORDER BY id", 48, prefetch=2)
                equal([row["doc"] async for row in rows], ['{"n": 48}', '{"n": 49}', "[]"])
        try:
            await conn.execute("SELECT pg_sleep(60)", timeout=0.3)
            raise AssertionError("the statement was not cancelled")
        except asyncio.TimeoutError:
            pass
    equal(await pool.fetchval("SELECT count(*) FROM items", timeout=20), 51)
    await pool.close()
    print("asyncpg", asyncpg.__version__)


async def failover(url: str) -> None:
    visit = "INSERT INTO visits VALUES ('asyncpg', $1)"
    conn = await asyncpg.connect(url)
    await conn.execute(visit, "before")
    wait_for_kill()
    try:
        await conn.execute(visit, "lost")
    except (asyncpg.PostgresConnectionError, asyncpg.InterfaceError, OSError):
        await (await asyncpg.connect(url)).execute(visit, "after")
    else:
        raise AssertionError("the connection outlived its node")


asyncio.run(failover(url) if (url := failover_url()) else main())
