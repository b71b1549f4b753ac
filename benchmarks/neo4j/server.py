"""A throwaway Neo4j with APOC, on loopback, from the jars that `make test-neo4j` fetches."""

import os
import secrets
import shutil
import socket
import subprocess
import time
from pathlib import Path

import neo4j

JARS = Path(os.environ.get("FASTER_POLARS_NEO4J", Path(__file__).parents[2] / ".venv/neo4j"))
_OPENED = ("java.nio", "java.io", "sun.nio.ch")
_STARTS_WITHIN = 180
SETTINGS = {
    "server.default_listen_address": "127.0.0.1",
    "server.default_advertised_address": "127.0.0.1",
    "server.bolt.enabled": "true",
    "server.http.enabled": "false",
    "server.https.enabled": "false",
    "dbms.routing.enabled": "false",
    "dbms.security.auth_enabled": "true",
    "dbms.security.auth_max_failed_attempts": "100",
    "dbms.security.procedures.unrestricted": "apoc.*",
    "dbms.usage_report.enabled": "false",
    "internal.dbms.usage_report.udc_network_enabled": "false",
    "client.allow_telemetry": "false",
    "server.bolt.telemetry.enabled": "false",
    "server.directories.import": "import",
    "server.memory.pagecache.size": "256m",
    "db.tx_log.preallocate": "false",
    "internal.dbms.bolt.netty_server_shutdown_quiet_period": "0",
}


class Server:
    """A server whose files are all in `home`. APOC exports to `files`.

    With `short_lived`, Java compiles less, which halves the start and slows long queries.
    """

    username = "neo4j"

    def __init__(self, home: Path, heap: str = "768m", short_lived: bool = True) -> None:
        self.home, self.files, self.password = home, home / "import", secrets.token_hex(12)
        self._options = [f"-Xmx{heap}", "-XX:+UseParallelGC", "-Dfile.encoding=UTF-8"]
        self._options += [f"--add-opens=java.base/{each}=ALL-UNNAMED" for each in _OPENED]
        self._options += ["-XX:TieredStopAtLevel=1"] if short_lived else []
        self._process = None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.address = f"127.0.0.1:{free.getsockname()[1]}"
        self.url = f"bolt://{self.address}"
        for folder in ("conf", "import", "logs", "plugins"):
            (home / folder).mkdir(parents=True)
        shutil.copy(next(JARS.glob("apoc-core-*.jar")), home / "plugins")
        (home / "conf/apoc.conf").write_text("apoc.export.file.enabled=true\n")
        self._configure({})
        self.admin("dbms", "set-initial-password", self.password)

    @property
    def login(self) -> dict[str, str]:
        """The environment in which faster-polars can log in."""
        return {"NEO4J_USERNAME": self.username, "NEO4J_PASSWORD": self.password}

    def _configure(self, settings: dict[str, str]) -> None:
        bolt = {f"server.bolt.{kind}_address": self.address for kind in ("listen", "advertised")}
        lines = [f"{name}={value}\n" for name, value in (SETTINGS | bolt | settings).items()]
        (self.home / "conf/neo4j.conf").write_text("".join(lines))

    def _java(self, main: str, *arguments: str) -> dict:
        jars = [str(jar) for jar in sorted(JARS.glob("*.jar")) if "apoc-core" not in jar.name]
        path = os.pathsep.join([*jars, str(self.home / "plugins/*")])
        homes = {"NEO4J_HOME": str(self.home), "NEO4J_CONF": str(self.home / "conf")}
        return {
            "args": ["java", *self._options, main, *arguments],
            "env": os.environ | homes | {"CLASSPATH": path},
        }

    def admin(self, *arguments: str, cwd: Path | None = None) -> None:
        """Run `neo4j-admin`."""
        command = self._java("org.neo4j.cli.AdminTool", *arguments)
        done = subprocess.run(**command, cwd=cwd or self.home, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"neo4j-admin failed:\n{done.stdout[-2000:]}\n{done.stderr[:3000]}")

    def start(self, settings: dict[str, str] | None = None) -> None:
        self._configure(settings or {})
        folders = f"--home-dir={self.home}", f"--config-dir={self.home / 'conf'}"
        command = self._java("org.neo4j.server.CommunityEntryPoint", *folders)
        log = self.home / "logs/neo4j.log"
        log.write_text("")
        with log.open("a") as output:
            self._process = subprocess.Popen(**command, cwd=self.home, stdout=output, stderr=output)
        deadline = time.monotonic() + _STARTS_WITHIN
        while "Started." not in log.read_text():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self._process.kill()
                raise RuntimeError(f"Neo4j did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.2)
        self.driver = neo4j.GraphDatabase.driver(
            self.url,
            auth=(self.username, self.password),
            telemetry_disabled=True,
            notifications_min_severity="OFF",
        )

    def stop(self) -> None:
        if self._process and self._process.poll() is None:
            self.driver.close()
            self._process.terminate()
            try:
                self._process.wait(30)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()

    def query(self, text: str, **parameters) -> list[tuple]:
        with self.driver.session() as session:
            return [tuple(record) for record in session.run(text, parameters)]

    def clear(self) -> None:
        """Delete all nodes, relationships and constraints."""
        for (name,) in self.query("SHOW CONSTRAINTS YIELD name"):
            self.query(f"DROP CONSTRAINT `{name}`")
        self.query("MATCH (n) CALL (n) { DETACH DELETE n } IN TRANSACTIONS OF 10000 ROWS")
