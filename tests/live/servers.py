"""A real Mosquitto broker and a real PostgreSQL server, each on a free loopback port."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

HOST = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
_DEBIAN_INITDB = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
INITDB = shutil.which("initdb") or next(map(str, reversed(_DEBIAN_INITDB)), None)


class Server:
    """A process that listens on a port of its own, and can be stopped and started again."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="hres-server-"))
        with socket.create_server((HOST, 0)) as free:
            self.port = free.getsockname()[1]
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        log = self.folder / "log"
        with log.open("ab") as file:
            self.process = self.spawn(stdout=file, stderr=file, cwd=self.folder)
        deadline = time.monotonic() + 120
        while not self.is_ready():
            assert self.process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.02)

    def stop(self):
        if self.process:
            self.process.send_signal(signal.SIGINT)
            self.process.wait()
            self.process = None


class Mosquitto(Server):
    """With a `password` it admits only the user `site`. `settings` are lines of its config."""

    def __init__(self, *settings, password=None):
        super().__init__()
        lines = [f"user {pwd.getpwuid(os.getuid()).pw_name}", f"listener {self.port} {HOST}"]
        lines += [*settings, f"allow_anonymous {'false' if password else 'true'}"]
        lines.append("set_tcp_nodelay true")
        if password:
            users = self.folder / "users"
            subprocess.run(["mosquitto_passwd", "-b", "-c", users, "site", password], check=True)
            lines.append(f"password_file {users}")
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.url = f"mqtt://{HOST}:{self.port}"

    def spawn(self, **options):
        return subprocess.Popen([MOSQUITTO, "-c", "mosquitto.conf"], **options)

    def is_ready(self):
        with suppress(OSError), socket.create_connection((HOST, self.port)):
            return True
        return False


class Postgres(Server):
    """PostgreSQL refuses to run as root, so root runs it as `nobody`."""

    PASSWORD = "s3cret-of-the-database"

    def __init__(self):
        super().__init__()
        self.url = f"postgresql://hres:{self.PASSWORD}@{HOST}:{self.port}/postgres"
        self.user = {}
        (self.folder / "password").write_text(self.PASSWORD)
        if os.getuid() == 0:
            nobody = pwd.getpwnam("nobody")
            self.user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (self.folder, self.folder / "password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        options = "-D data -U hres -A scram-sha-256 --pwfile password --no-sync --locale C -E UTF8"
        subprocess.run(
            [INITDB, *options.split()],
            cwd=self.folder,
            check=True,
            capture_output=True,
            **self.user,
        )

    def spawn(self, **options):
        program = Path(INITDB).resolve().with_name("postgres")
        arguments = ["-D", "data", "-h", HOST, "-p", str(self.port), "-k", "", "-F"]
        return subprocess.Popen([program, *arguments], **options, **self.user)

    def is_ready(self):
        import psycopg

        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False
