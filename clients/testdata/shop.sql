-- One of each thing that psql describes and pg_dump writes.
CREATE SCHEMA "Back Office" AUTHORIZATION clerk;
CREATE TYPE status AS ENUM ('new', 'paid', 'it''s shipped');
CREATE DOMAIN price AS numeric(10,2) NOT NULL DEFAULT 0 CHECK (VALUE >= 0);
CREATE SEQUENCE ticket AS integer START 100 INCREMENT 5 MAXVALUE 10000 CYCLE;

CREATE TABLE customers (
    id serial PRIMARY KEY,
    email varchar(80) NOT NULL UNIQUE CHECK (email LIKE '%@%'),
    name text DEFAULT 'anonymous',
    gone int,
    country char(2) CHECK (country IN ('NZ', 'FR')),
    tags text[] DEFAULT '{}',
    profile jsonb,
    token uuid,
    photo bytea,
    born date CHECK (born > '1900-01-01'),
    joined timestamptz(3) NOT NULL DEFAULT now()
) WITH (fillfactor = 90);
ALTER TABLE customers DROP COLUMN gone;
CREATE INDEX customers_name ON customers (lower(name), born DESC NULLS LAST) INCLUDE (country) WHERE born IS NOT NULL;
CREATE INDEX customers_email_like ON customers (email varchar_pattern_ops);
COMMENT ON TABLE customers IS 'People who buy';
COMMENT ON COLUMN customers.email IS 'Where the receipt''s sent';
COMMENT ON INDEX customers_name IS 'For search';

CREATE TABLE orders (
    id bigint GENERATED ALWAYS AS IDENTITY,
    placed date NOT NULL DEFAULT CURRENT_DATE,
    customer int NOT NULL REFERENCES customers ON DELETE CASCADE,
    state status NOT NULL DEFAULT 'new',
    total price,
    PRIMARY KEY (id, placed)
) PARTITION BY RANGE (placed);
CREATE TABLE orders_old PARTITION OF orders FOR VALUES FROM (MINVALUE) TO ('2024-01-01');
CREATE TABLE orders_2024 PARTITION OF orders FOR VALUES FROM ('2024-01-01') TO ('2025-01-01');
CREATE TABLE orders_rest PARTITION OF orders DEFAULT;
CREATE INDEX ON orders (customer);

CREATE TABLE clicks (visitor int, page text) PARTITION BY HASH (visitor);
CREATE TABLE clicks_0 PARTITION OF clicks FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE clicks_1 PARTITION OF clicks FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE rates (region text, rate real DEFAULT -1) PARTITION BY LIST (region);
CREATE TABLE rates_south PARTITION OF rates FOR VALUES IN ('nz', 'au', NULL);

CREATE TABLE "Back Office"."Line Items" (
    "order" int DEFAULT nextval('ticket'),
    quantity smallint CHECK (quantity BETWEEN 1 AND 99),
    "each" numeric(8,2) DEFAULT 1.5,
    amount numeric GENERATED ALWAYS AS (quantity * "each") STORED,
    wait interval DEFAULT '1 day',
    parent int,
    CONSTRAINT one_line UNIQUE ("order"),
    FOREIGN KEY (parent) REFERENCES "Back Office"."Line Items" ("order") DEFERRABLE INITIALLY DEFERRED
);

CREATE VIEW spenders AS
    SELECT c.name, count(*) AS orders, sum(o.total) AS spent,
           CASE WHEN sum(o.total) > 100 THEN 'big' ELSE 'small' END AS size
    FROM customers c LEFT JOIN orders o ON o.customer = c.id AND o.state <> 'new'
    WHERE c.born IS NULL OR EXISTS (SELECT 1 FROM clicks WHERE visitor = c.id)
    GROUP BY c.name HAVING count(*) > 0 ORDER BY 3 DESC LIMIT 10;
CREATE VIEW names AS SELECT name FROM spenders UNION ALL SELECT page FROM clicks;

GRANT USAGE ON SCHEMA "Back Office" TO readers;
GRANT SELECT ON customers, spenders TO readers;
GRANT INSERT, UPDATE (name) ON customers TO clerk WITH GRANT OPTION;
GRANT USAGE ON SEQUENCE ticket TO clerk;
ALTER TABLE rates OWNER TO clerk;
ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT ON TABLES TO readers;

INSERT INTO customers (email, name, country, tags, profile, token, photo, born, joined) VALUES
    ('a@example.com', E'tab\there \\ ☃', 'NZ', '{a,"b c",NULL}', '{"k": [1, 2.50]}',
     'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '\x00ff', '1980-02-29', '2024-05-06 07:08:09.123+02'),
    ('b@example.com', NULL, NULL, DEFAULT, NULL, NULL, NULL, NULL, 'infinity');
INSERT INTO orders (placed, customer, state, total) VALUES
    ('2020-01-01', 1, 'paid', 150), ('2024-06-01', 2, 'it''s shipped', 0.99), ('2030-01-01', 1, 'new', 7);
INSERT INTO clicks SELECT n, 'page ' || n FROM generate_series(1, 50) n;
INSERT INTO rates VALUES ('nz', 0.15), (NULL, 'NaN');
INSERT INTO "Back Office"."Line Items" (quantity, parent) VALUES (2, NULL), (3, 100);
