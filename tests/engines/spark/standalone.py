"""A standalone master and its workers, each a process of its own on 127.0.0.1.

By default they bind to the machine's address, and the master runs a REST server. Settings change
that. None turns off their web UIs, so they are started through Py4J, which can stop those at once.
"""

import os
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyspark
from py4j.java_gateway import GatewayParameters, JavaGateway, launch_gateway

from tests.engines.spark.sessions import JAVA

HOST, HOME = "127.0.0.1", Path(pyspark.__file__).parent
SETTINGS = {
    "spark.master.rest.enabled": "false",
    "spark.ui.killEnabled": "false",
    "spark.shuffle.service.enabled": "false",
}


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


@contextmanager
def standalone(folder, workers):
    """The master's URL and the workers' processes. This changes the process's environment."""
    (library,) = HOME.glob("jars/scala-library-*.jar")
    scala = ".".join(library.name.removeprefix("scala-library-").split(".")[:2])
    os.environ.update(SPARK_HOME=str(HOME), SPARK_SCALA_VERSION=scala, SPARK_LOCAL_IP=HOST)
    os.environ.update(SPARK_LOCAL_HOSTNAME=HOST, SPARK_LOCAL_DIRS=str(folder))
    with ExitStack() as stack:
        _, gateway, rpc, conf, security = stack.enter_context(_daemon("sparkMaster"))
        spark = gateway.jvm.org.apache.spark
        _serve(rpc, "Master", spark.deploy.master.Master(rpc, rpc.address(), 0, security, conf))
        port = rpc.address().port()
        processes = [_worker(stack, port, folder / f"worker-{n}") for n in range(workers)]
        yield f"spark://{HOST}:{port}", processes


def _worker(stack, port, folder):
    process, gateway, rpc, conf, security = stack.enter_context(_daemon("sparkWorker"))
    spark, none = gateway.jvm.org.apache.spark, gateway.jvm.scala.Option.empty()
    masters = gateway.new_array(spark.rpc.RpcAddress, 1)
    masters[0] = spark.rpc.RpcAddress(HOST, port)
    sizes = (0, 1, 1024)  # The UI's port, cores and megabytes.
    worker = spark.deploy.worker.Worker(
        rpc, *sizes, masters, "Worker", str(folder), conf, security, none, None
    )
    _serve(rpc, "Worker", worker)
    return process


@contextmanager
def _daemon(name):
    port, token, process = launch_gateway(
        classpath=str(HOME / "jars/*"),
        javaopts=[*JAVA.split(), "-Xmx256m"],
        die_on_exit=True,
        enable_auth=True,
        return_proc=True,
    )
    try:
        gateway = JavaGateway(gateway_parameters=GatewayParameters(HOST, port, auth_token=token))
        spark = gateway.jvm.org.apache.spark
        conf = spark.SparkConf()
        for setting in SETTINGS.items():
            conf.set(*setting)
        defaults = (getattr(spark.SecurityManager, f"$lessinit$greater$default${n}") for n in "23")
        security = spark.SecurityManager(conf, *(each() for each in defaults))
        rpc = spark.rpc.RpcEnv.create(name, HOST, 0, conf, security, False)
        yield process, gateway, rpc, conf, security
    finally:
        process.kill()
        process.wait()


def _serve(rpc, name, endpoint):
    rpc.setupEndpoint(name, endpoint)
    ui = wait_for(getattr(endpoint, f"org$apache$spark$deploy${name.lower()}${name}$$webUi"))
    wait_for(lambda: ui.boundPort() > 0)
    ui.stop()
