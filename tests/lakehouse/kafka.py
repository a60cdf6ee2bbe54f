"""Apache Kafka's own broker and producer, on loopback."""

import json
import socket
import subprocess
import uuid
from contextlib import contextmanager, suppress

from tests.rig.apiserver import free_ports
from tests.rig.maven import maven_class_path
from tests.rig.waiting import wait_for

ARTIFACTS = ("org.apache.kafka:kafka_2.13:4.1.2", "org.apache.kafka:kafka-tools:4.1.2")


def _java(main, *arguments):
    options = ["-Xmx512m", "-XX:TieredStopAtLevel=1", "-cp", maven_class_path(*ARTIFACTS)]
    return ["java", *options, main, *map(str, arguments)]


@contextmanager
def broker(folder):
    """Its address. A topic is made at its first use, with three partitions."""
    port, quorum = free_ports(2)
    settings = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{quorum}",
        "advertised.listeners": f"PLAINTEXT://127.0.0.1:{port}",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@127.0.0.1:{quorum}",
        "log.dirs": folder / "kafka",
        "num.partitions": 3,
        "offsets.topic.replication.factor": 1,
    }
    file = folder / "kafka.properties"
    file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    prepare = _java("kafka.tools.StorageTool", "format", "-t", uuid.uuid4().hex[:22], "-c", file)
    subprocess.run(prepare, check=True, timeout=300)

    def listens():
        assert server.poll() is None, (folder / "kafka.log").read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), 5):
            return True

    with (
        open(folder / "kafka.log", "wb") as log,
        subprocess.Popen(_java("kafka.Kafka", file), stdout=log, stderr=log) as server,
    ):
        try:
            wait_for(listens, "Kafka", 180)
            yield f"127.0.0.1:{port}"
        finally:
            server.kill()


@contextmanager
def counting(address, topic, record):
    """Sends 0, 1, 2 and so on, 200 a second. Yields a function that lists those acknowledged."""

    def acknowledged():
        lines = record.read_text().split("\n")[:-1]
        sent = (json.loads(line) for line in lines if '"producer_send_success"' in line)
        return sorted(int(each["value"]) for each in sent)

    options = ["--bootstrap-server", address, "--topic", topic, "--throughput", 200]
    command = _java("org.apache.kafka.tools.VerifiableProducer", *options, "--repeating-keys", 30)
    with open(record, "wb") as output, subprocess.Popen(command, stdout=output) as producer:
        try:
            wait_for(acknowledged, "the first record", 180)
            yield acknowledged
        finally:
            producer.terminate()
