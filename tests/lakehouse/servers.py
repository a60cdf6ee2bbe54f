"""PostgreSQL and an S3 server on loopback."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import requests

from tests.rig.apiserver import free_ports
from tests.rig.binaries import missing
from tests.rig.environments import environment
from tests.rig.waiting import wait_for

PASSWORD = "s3cret $word"
# Moto takes any. With these set, the SDK asks nobody else for credentials or a region.
CREDENTIALS = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test",
    "AWS_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


class Postgres:
    """Has the database `iceberg`, for the user of that name."""

    def __init__(self, programs, port):
        self.port, self._psql = port, programs / "psql"

    def ask(self, query, database="postgres"):
        command = [
            self._psql,
            "-Atc",
            query,
            "-h127.0.0.1",
            f"-p{self.port}",
            "-Uiceberg",
            database,
        ]
        variables = os.environ | {"PGPASSWORD": PASSWORD}
        done = subprocess.run(command, env=variables, capture_output=True, text=True)
        return None if done.returncode else done.stdout.strip()

    def connections(self):
        return int(self.ask("SELECT count(*) FROM pg_stat_activity WHERE datname = 'iceberg'"))


@contextmanager
def postgres():
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=""
    )
    if not found:
        missing("the lakehouse tests need PostgreSQL's server: apt-get install postgresql")
    programs, (port,) = Path(found).resolve().parent, free_ports(1)
    with tempfile.TemporaryDirectory() as folder:
        # It refuses to run as root.
        account = {"user": "nobody", "cwd": folder} if os.geteuid() == 0 else {}
        (secret := Path(folder, "password")).write_text(PASSWORD)
        if account:
            shutil.chown(folder, "nobody")
        data = f"--pgdata={folder}/data"
        init = [
            programs / "initdb",
            data,
            "-Uiceberg",
            "-Ascram-sha-256",
            f"--pwfile={secret}",
            "-N",
        ]
        subprocess.run(init, check=True, capture_output=True, **account)
        command = [programs / "postgres", f"-D{folder}/data", "-h127.0.0.1", f"-p{port}", "-k", ""]
        with subprocess.Popen([*command, "-F"], stderr=subprocess.DEVNULL, **account) as server:
            try:
                database = Postgres(programs, port)
                wait_for(lambda: database.ask("CREATE DATABASE iceberg"), "PostgreSQL")
                yield database
            finally:
                server.send_signal(signal.SIGINT)


@contextmanager
def s3(bucket):
    """Moto's URL."""
    programs = environment("moto", Path(__file__).with_name("moto.txt").read_text())
    (port,) = free_ports(1)
    url = f"http://127.0.0.1:{port}"

    def made():
        with suppress(requests.ConnectionError):
            return requests.put(f"{url}/{bucket}", timeout=30).ok

    command = [programs / "moto_server", "-H127.0.0.1", f"-p{port}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(made, "the S3 server")
            yield url
        finally:
            server.terminate()
