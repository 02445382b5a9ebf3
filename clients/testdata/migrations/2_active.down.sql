DROP INDEX users_email;
ALTER TABLE users DROP COLUMN active;
UPDATE users SET email = 'Ada@example.com';
