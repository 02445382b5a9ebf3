#!/usr/bin/env bash
# Installs the clients that the tests run, if they are missing. Needs Debian 12, and root for apt-get.
set -euo pipefail
cd "$(dirname "$0")"

packages=(postgresql postgresql-client pgbouncer libpostgresql-jdbc-java
  python3-psycopg2 python3-psycopg python3-asyncpg python3-sqlalchemy python3-django)
command -v javac >/dev/null || packages+=(default-jdk-headless)
command -v npm >/dev/null || packages+=(npm)

missing=()
for package in "${packages[@]}"; do
  [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
if ((${#missing[@]})); then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi
[[ -d node/node_modules/pg ]] || (cd node && npm install --no-audit --no-fund --no-package-lock)
