// Checks node-postgres against the database that the PG variables name.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const { Client, Pool } = require('pg');

const samples = {
  bool: true, int2: -32768, int4: 2147483647, int8: '-9223372036854775808', float4: 1.5, float8: 2.5e-300,
  'numeric(30,4)': '12345678901234567890.0100', text: "naïve 'text' \\ ☃", 'char(4)': 'ab  ',
  bytea: Buffer.from([0, 1, 255]), date: new Date(2024, 1, 29), time: '23:59:58',
  timestamptz: new Date('2038-01-19T03:14:08.123Z'), uuid: 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11',
  json: { b: 1 }, jsonb: { a: [1, null] }, 'int4[]': [[1, null], [3, 4]], 'text[]': ['a', 'b c', '"'],
};

async function main() {
  const pool = new Pool();
  const client = await pool.connect();
  const types = Object.keys(samples);
  await client.query(`CREATE TABLE samples (${types.map((type, i) => `c${i} ${type}`)})`);
  const text = `INSERT INTO samples VALUES (${types.map((_, i) => `$${i + 1}`)}) RETURNING *`;
  const inserted = await client.query({ text, values: Object.values(samples), rowMode: 'array' });
  assert.deepEqual(inserted.rows, [Object.values(samples)]);

  await client.query('CREATE TABLE items (id int PRIMARY KEY)');
  const insert = { name: 'insert', text: 'INSERT INTO items VALUES ($1)' };
  await Promise.all(Array.from({ length: 50 }, (_, id) => pool.query({ ...insert, values: [id] })));
  await client.query('BEGIN; SAVEPOINT s');
  await assert.rejects(client.query('INSERT INTO items VALUES (200), (1)'), { code: '23505', constraint: 'items_pkey' });
  await client.query('ROLLBACK TO s');
  await client.query('INSERT INTO items SELECT unnest($1::int[])', [[50, 51]]);
  await client.query('COMMIT');

  const { rows: [{ pid }] } = await client.query('SELECT pg_backend_pid() AS pid');
  const cancelled = assert.rejects(client.query('SELECT pg_sleep(60)'), { code: '57014' });
  const cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE pid = $1 AND state = 'active'";
  while ((await pool.query(cancel, [pid])).rowCount === 0);
  await cancelled;

  assert.deepEqual((await client.query('SELECT count(*)::int AS n FROM items')).rows, [{ n: 52 }]);
  client.release();
  await pool.end();
  console.log('node-postgres', require('pg/package.json').version);
}

// The driver has no multi-host URL, so the application tries each node.
async function connectToAny(hosts) {
  for (const host of hosts.split(',')) {
    const client = new Client(`postgres://postgres@${host}/failover`);
    client.on('error', () => {}); // The next query reports a broken connection.
    if (await client.connect().then(() => true, () => false)) return client;
  }
  throw new Error('no node answers');
}

async function failover(hosts) {
  const visit = "INSERT INTO visits VALUES ('node-postgres', $1)";
  const first = await connectToAny(hosts);
  await first.query(visit, ['before']);
  console.log('connected');
  await once(process.stdin.resume(), 'end');
  await assert.rejects(first.query(visit, ['lost']));
  const second = await connectToAny(hosts);
  await second.query(visit, ['after']);
  await second.end();
}

(process.argv[2] === 'failover' ? failover(process.argv[3]) : main()).catch((error) => {
  console.error(error);
  process.exit(1);
});
