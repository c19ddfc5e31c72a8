# shellcheck shell=bash
# Source this from bash to get a private PostgreSQL server until that shell exits:
#
#     . .ci/postgres.sh && pytest -m postgres
#
# It exports GYROBENCH_TEST_POSTGRES, the server's URL, and GYROBENCH_TEST_PG_CTL, a pg_ctl bound
# to this server. An EXIT trap set earlier still runs; one set later must call postgres_stop.

postgres_binaries() {
    local found
    found=$(command -v initdb || printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -1)
    [ -x "$found" ] && dirname "$(readlink -f "$found")"
}

postgres_stop() {
    "$GYROBENCH_TEST_PG_CTL" stop --mode immediate >/dev/null 2>&1 || true
    rm -rf "${postgres_home:?}"
}

postgres_start() {
    local bin port password earlier as_owner=""
    if ! bin=$(postgres_binaries); then
        apt-get update -qq || return
        DEBIAN_FRONTEND=noninteractive apt-get install -qq -y postgresql || return
        bin=$(postgres_binaries) || return
    fi
    # Not under TMPDIR, which the postgres user may be unable to enter.
    postgres_home=$(mktemp -d /tmp/gyrobench-postgres.XXXXXX) || return
    export GYROBENCH_TEST_PG_CTL="$postgres_home/pg_ctl"
    # Until a subshell touches a trap, it reports its parent's, which is not ours to run.
    trap - USR2
    eval "earlier=($(trap -p EXIT))"
    # shellcheck disable=SC2064
    trap "postgres_stop; ${earlier[2]:-}" EXIT

    port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    password=$(python3 -c 'import secrets; print(secrets.token_hex(12))')
    echo "$password" >"$postgres_home/password"
    if [ "$(id -u)" = 0 ]; then # PostgreSQL refuses to run as root.
        as_owner="$(PATH="$PATH:/usr/sbin:/sbin" command -v runuser) -u postgres --"
        chown -R postgres "$postgres_home"
    fi
    cat >"$GYROBENCH_TEST_PG_CTL" <<SCRIPT
#!/bin/sh
cd "$postgres_home" && exec $as_owner "$bin/pg_ctl" --pgdata data --log log --wait --silent "\$@"
SCRIPT
    chmod +x "$GYROBENCH_TEST_PG_CTL"
    (cd "$postgres_home" && $as_owner "$bin/initdb" --pgdata data --username gyrobench --no-sync \
        --pwfile password --auth scram-sha-256 --encoding UTF8 --locale C >/dev/null) || return
    cat >>"$postgres_home/data/postgresql.conf" <<SETTINGS
listen_addresses = '127.0.0.1'
port = $port
unix_socket_directories = ''
SETTINGS
    "$GYROBENCH_TEST_PG_CTL" start || { cat "$postgres_home/log" >&2; return 1; }
    export GYROBENCH_TEST_POSTGRES="postgresql://gyrobench:$password@127.0.0.1:$port/postgres"
}

postgres_start
