BEGIN;
ALTER TABLE users ADD COLUMN active boolean NOT NULL DEFAULT true;
UPDATE users SET email = lower(email);
CREATE UNIQUE INDEX users_email ON users (lower(email));
COMMIT;
