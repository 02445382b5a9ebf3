CREATE TABLE branches (id int PRIMARY KEY, city text NOT NULL);

CREATE TABLE accounts (
    id      int PRIMARY KEY,
    branch  int NOT NULL,
    balance numeric(12,2) NOT NULL
) PARTITION BY HASH (id);

-- Partitions with equal bounds share a stream, so a payment sits beside its payer's account.
CREATE TABLE payments (
    payer   int,
    id      bigserial,
    payee   int NOT NULL,
    amount  numeric(12,2) NOT NULL,
    paid_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (payer, id)
) PARTITION BY HASH (payer);

CREATE TABLE accounts_0 PARTITION OF accounts FOR VALUES WITH (MODULUS 6, REMAINDER 0);
CREATE TABLE accounts_1 PARTITION OF accounts FOR VALUES WITH (MODULUS 6, REMAINDER 1);
CREATE TABLE accounts_2 PARTITION OF accounts FOR VALUES WITH (MODULUS 6, REMAINDER 2);
CREATE TABLE accounts_3 PARTITION OF accounts FOR VALUES WITH (MODULUS 6, REMAINDER 3);
CREATE TABLE accounts_4 PARTITION OF accounts FOR VALUES WITH (MODULUS 6, REMAINDER 4);
CREATE TABLE accounts_5 PARTITION OF accounts FOR VALUES WITH (MODULUS 6, REMAINDER 5);
CREATE TABLE payments_0 PARTITION OF payments FOR VALUES WITH (MODULUS 6, REMAINDER 0);
CREATE TABLE payments_1 PARTITION OF payments FOR VALUES WITH (MODULUS 6, REMAINDER 1);
CREATE TABLE payments_2 PARTITION OF payments FOR VALUES WITH (MODULUS 6, REMAINDER 2);
CREATE TABLE payments_3 PARTITION OF payments FOR VALUES WITH (MODULUS 6, REMAINDER 3);
CREATE TABLE payments_4 PARTITION OF payments FOR VALUES WITH (MODULUS 6, REMAINDER 4);
CREATE TABLE payments_5 PARTITION OF payments FOR VALUES WITH (MODULUS 6, REMAINDER 5);

INSERT INTO branches VALUES (1, 'Lisbon'), (2, 'Lagos'), (3, 'Manila'), (4, 'Recife');
INSERT INTO accounts SELECT n, n % 4 + 1, 1000 FROM generate_series(1, 10000) n;
