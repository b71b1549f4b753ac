"""A throwaway PostgreSQL and a throwaway S3 server (SeaweedFS), each on loopback alone."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

HOST = "127.0.0.1"
_SEAWEEDFS = os.environ.get(
    "FASTER_POLARS_SEAWEEDFS", Path(__file__).parents[2] / ".venv/seaweedfs"
)
WEED = Path(_SEAWEEDFS) / "bin/weed"
# Debian keeps the server's programs off the PATH.
_DEBIAN = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
INITDB = _DEBIAN[-1] if _DEBIAN else shutil.which("initdb")
_STARTS_WITHIN = 120


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in held]


class _Server:
    """A process whose files are all in `home`. Use it in a `with` statement."""

    stop_signal = signal.SIGKILL

    def __init__(self) -> None:
        self.home, self.process = Path(tempfile.mkdtemp(prefix="faster-polars-server-")), None

    def __enter__(self):
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error) -> None:
        if self.process:
            self.process.send_signal(self.stop_signal)
            self.process.wait()
        shutil.rmtree(self.home, ignore_errors=True)

    def _run(self, command: list, is_ready, **more) -> None:
        log, env = self.home / "log", {"HOME": str(self.home), "TMPDIR": str(self.home)}
        with log.open("w") as output:
            self.process = subprocess.Popen(
                command, cwd=self.home, env=env, stdout=output, stderr=output, **more
            )
        deadline = time.monotonic() + _STARTS_WITHIN
        while not is_ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.2)


class Postgres(_Server):
    """A cluster of its own. The server refuses to run as root, so root runs it as `nobody`."""

    user, stop_signal = "keeper", signal.SIGQUIT

    def __init__(self) -> None:
        super().__init__()
        self.password, self.address = secrets.token_hex(12), f"{HOST}:{free_ports(1)[0]}"
        self.url = f"postgresql://{self.address}/postgres"
        self.login = {"PGUSER": self.user, "PGPASSWORD": self.password}

    def _start(self) -> None:
        owner = {"user": "nobody"} if os.geteuid() == 0 else {}
        if owner:
            shutil.chown(self.home, **owner)
        (self.home / "password").write_text(self.password)
        options = ["--pgdata=data", f"--username={self.user}", "--pwfile=password", "--no-sync"]
        options += ["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"]
        subprocess.run([INITDB, *options], cwd=self.home, check=True, capture_output=True, **owner)
        settings = {"listen_addresses": HOST, "port": self.address.partition(":")[2]}
        settings |= {"unix_socket_directories": "", "fsync": "off", "autovacuum": "off"}
        command = [Path(INITDB).with_name("postgres"), "-D", "data"]
        command += [f"--{name}={value}" for name, value in settings.items()]
        self._run(command, lambda: "ready to accept" in (self.home / "log").read_text(), **owner)

    def connect(self):
        from adbc_driver_postgresql import dbapi

        url = self.url.replace("//", f"//{self.user}:{self.password}@")
        return dbapi.connect(url, autocommit=True)

    def execute(self, *statements: str) -> None:
        with self.connect() as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.executescript(statement)

    def query(self, text: str) -> list[tuple]:
        with self.connect() as connection, connection.cursor() as cursor:
            return cursor.execute(text).fetchall()


class S3(_Server):
    """SeaweedFS with one bucket, `lake`. By default it would listen on the machine's address."""

    region, bucket = "us-east-1", "lake"
    _PARTS = ("master", "volume", "filer", "s3")

    def __init__(self) -> None:
        super().__init__()
        self.key, self.secret = secrets.token_hex(10).upper(), secrets.token_hex(20)
        names = [f"{part}.port{kind}" for part in self._PARTS for kind in ("", ".grpc")]
        self.ports = dict(zip(names, free_ports(len(names)), strict=True))
        self.endpoint = f"http://{HOST}:{self.ports['s3.port']}"

    @property
    def login(self) -> dict[str, str]:
        """An environment that leaves no client anything to look up."""
        return {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_REGION": self.region,
            "AWS_DEFAULT_REGION": self.region,
            "AWS_ACCESS_KEY_ID": self.key,
            "AWS_SECRET_ACCESS_KEY": self.secret,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }

    @property
    def storage_options(self) -> dict[str, str]:
        """The same for deltalake and Polars."""
        names = ("ENDPOINT_URL", "REGION", "ACCESS_KEY_ID", "SECRET_ACCESS_KEY")
        return {f"AWS_{n}": self.login[f"AWS_{n}"] for n in names} | {"AWS_ALLOW_HTTP": "true"}

    def _start(self) -> None:
        import boto3
        from botocore.config import Config

        keys = [{"accessKey": self.key, "secretKey": self.secret}]
        actions = ["Admin", "Read", "Write", "List"]
        identities = [{"name": "keeper", "credentials": keys, "actions": actions}]
        (self.home / "s3.json").write_text(json.dumps({"identities": identities}))
        flags = {"dir": self.home, "ip": HOST, "ip.bind": HOST, "s3.ip.bind": HOST, **self.ports}
        flags |= {"master.telemetry": "false", "master.telemetry.url": "", "master.peers": "none"}
        flags |= {"filer": "true", "s3": "true", "s3.config": "s3.json", "s3.iam": "false"}
        flags |= {"s3.port.iceberg": 0, "master.volumeSizeLimitMB": 64, "volume.max": 32}
        flags |= {f"{part}.localSocket": self.home / f"{part}.sock" for part in ("filer", "s3")}
        self.client = boto3.client(
            "s3",
            endpoint_url=self.endpoint,
            region_name=self.region,
            aws_access_key_id=self.key,
            aws_secret_access_key=self.secret,
            config=Config(retries={"total_max_attempts": 1}, proxies={}),
        )
        command = [WEED, "server", *(f"-{name}={value}" for name, value in flags.items())]
        self._run(command, self._takes_objects)

    def _takes_objects(self) -> bool:
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            if not self.client.list_buckets()["Buckets"]:
                self.client.create_bucket(Bucket=self.bucket)
            self.client.put_object(Bucket=self.bucket, Key="ready", Body=b"ready" * 100)
        except (BotoCoreError, ClientError):
            return False
        return True
