#!/usr/bin/env bash
# Runs a throwaway PostgreSQL on the given loopback port, until this script is killed.
set -euo pipefail
bin=$(pg_config --bindir 2>/dev/null || true)
[ -x "$bin/initdb" ] || bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
data=$(mktemp -d)
as=()
if [ "$(id -u)" = 0 ]; then
  chown nobody "$data"
  as=(setpriv --reuid=nobody --regid=nogroup --clear-groups)
fi
cd /
"${as[@]}" "$bin/initdb" --no-sync --auth=trust --username=plugbay --encoding=UTF8 "$data" >/dev/null
"${as[@]}" "$bin/postgres" -D "$data" -h 127.0.0.1 -p "$1" -k "$data" -F &
server=$!
(
  while kill -0 $$ 2>/dev/null; do sleep 0.2; done
  kill -QUIT "$server"
  sleep 1
  rm -rf "$data"
) &
wait
