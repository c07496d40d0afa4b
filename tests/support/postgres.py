"""A real PostgreSQL server on loopback."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import needs
import psycopg

USERNAME, PASSWORD = "monitor", "battery-staple"
_AUTHENTICATION = ("--auth-local=trust", "--auth-host=scram-sha-256")


def _program(name):
    # Debian keeps the server's programs off the path.
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), reverse=True)
    return needs.program(name, *map(str, debian))


class Postgres:
    """Its databases belong to USERNAME, who is no superuser and signs in with PASSWORD."""

    def __init__(self, primary=None):
        """With a `primary`, it is that server's streaming standby."""
        self._primary = primary
        self.port, self._process = needs.free_port(), None
        self._programs = {name: _program(name) for name in ("initdb", "pg_basebackup", "postgres")}
        # The server refuses to run as root, and another user cannot enter pytest's folders.
        self.folder = Path(tempfile.mkdtemp(prefix="daycurve-postgres-"))
        self._as_user = {"cwd": self.folder}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            self._as_user |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        self.hand_over(self.folder)

    def __enter__(self):
        try:
            if self._primary:
                self.follow(self._primary)
            else:
                self._run("initdb", "-N", "-E", "UTF8", "--no-locale", *_AUTHENTICATION)
                self.start()
                self.execute(f"CREATE ROLE {USERNAME} LOGIN PASSWORD '{PASSWORD}'")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._end(signal.SIGQUIT)
        shutil.rmtree(self.folder)

    def hand_over(self, folder):
        os.chown(folder, self._as_user.get("user", -1), self._as_user.get("group", -1))

    def create_database(self, options=""):
        """The URL of a new, empty one."""
        name = f"state_{uuid.uuid4().hex[:8]}"
        self.execute(f"CREATE DATABASE {name} OWNER {USERNAME} TEMPLATE template0 {options}")
        return f"postgresql://{USERNAME}:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def execute(self, statement, parameters=None):
        """As the superuser; returns any rows."""
        address = {"host": str(self.folder), "port": self.port, "connect_timeout": 30}
        with psycopg.connect(user="admin", dbname="postgres", autocommit=True, **address) as admin:
            cursor = admin.execute(statement, parameters)
            return cursor.fetchall() if cursor.description else []

    def start(self):
        """Start unless it runs, and wait until it answers."""
        if self._process is None:
            command = [self._programs["postgres"], "-D", "data", "-k", self.folder, "-F"]
            command += ["-h", "127.0.0.1", "-p", str(self.port), "-c", "shared_buffers=32MB"]
            with (self.folder / "server.log").open("ab") as log:
                self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._as_user)
        needs.eventually(self._answers, 120)

    def stop(self):
        self._end(signal.SIGINT)

    def kill(self):
        """With no checkpoint and no goodbye, so that the next start recovers from the log."""
        self._end(signal.SIGQUIT)

    def restart(self):
        self.stop()
        self.start()

    def follow(self, primary):
        """Start over as a standby."""
        self.kill()
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        source = ["-h", primary.folder, "-p", str(primary.port)]
        self._run("pg_basebackup", *source, "--write-recovery-conf", "--no-sync", "-c", "fast")
        self.start()

    def promote(self):
        assert self.execute("SELECT pg_promote()") == [(True,)]

    @contextmanager
    def behind_pgbouncer(self, url):
        """The same database's URL through PgBouncer, in transaction mode."""
        port, folder = needs.free_port(), self.folder
        (folder / "users.txt").write_text(f'"{USERNAME}" "{PASSWORD}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users.txt\n"
            "pool_mode = transaction\nserver_round_robin = 1\n"
        )
        pooled = url.replace(f":{self.port}/", f":{port}/")
        command = [needs.program("pgbouncer", "/usr/sbin/pgbouncer"), "-q", "pgbouncer.ini"]
        with subprocess.Popen(command, **self._as_user) as pooler:
            try:
                needs.eventually(lambda: _connects(pooled))
                yield pooled
            finally:
                pooler.kill()

    def _end(self, how):
        if self._process is not None:
            self._process.send_signal(how)
            self._process.wait(120)
            self._process = None

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "server.log").read_text()[-4000:]
        with suppress(psycopg.OperationalError):
            return self.execute("SELECT 1")

    def _run(self, program, *arguments):
        command = [self._programs[program], "-D", "data", "-U", "admin", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=False, **self._as_user)
        assert done.returncode == 0, done.stderr


def _connects(url):
    with suppress(psycopg.OperationalError), psycopg.connect(url):
        return True
