"""Records what Debezium writes for one table on a real PostgreSQL. Needs Maven and a JDK.

    PYTHONPATH=tests/support python tests/samples/debezium/record.py

Each file holds a snapshot read, an insert, an update, a delete, and a last insert.
"""

import subprocess
import tempfile
from pathlib import Path

import broker
import postgres
import psycopg

HERE = Path(__file__).parent
TABLE = """CREATE TABLE sales (id int PRIMARY KEY, at timestamp, at_ms timestamp(3), day date,
    clock time, instant timestamptz, net numeric(9, 4), tip numeric)"""
INSERT = """INSERT INTO sales VALUES (%s, '2023-11-15 13:00', '2023-11-15 13:00', '2023-11-15',
    '13:00', '2023-11-15 12:00Z', 0.188, -0.1)"""
DOCUMENT = """{_id: ObjectId("596e275826f08b2730779e1f"), at: ISODate("2023-11-15T12:00:00Z"),
    id: NumberLong(7), sum: {net: NumberDecimal("0.188"), tip: -0.1, items: 3}}"""
FLAT = {
    "transforms": "flat",
    "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState",
}
FORMS = {
    "adaptive": {},
    "connect": {"time.precision.mode": "connect"},
    "isostring": {"time.precision.mode": "isostring"},
    "nanoseconds": {"time.precision.mode": "nanoseconds"},
    "flat": FLAT,
    "flat_with_op": FLAT
    | {
        "transforms.flat.add.fields": "op,source.ts_ms",
        "transforms.flat.delete.tombstone.handling.mode": "rewrite",
    },
}


def capture(java, server, name, options):
    url = server.create_database()
    properties = options | {
        "name": name,
        "slot.name": name,
        "topic.prefix": "shop",
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "offset.storage": "org.apache.kafka.connect.storage.MemoryOffsetBackingStore",
        "plugin.name": "pgoutput",
        "database.hostname": "127.0.0.1",
        "database.port": server.port,
        "database.user": postgres.USERNAME,
        "database.password": postgres.PASSWORD,
        "database.dbname": url.rpartition("/")[2],
    }
    command = [*java, HERE / "Capture.java", *(f"{k}={v}" for k, v in properties.items())]
    with psycopg.connect(url, autocommit=True) as database:
        database.execute(TABLE)
        database.execute(INSERT, [1])
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as connector:
            try:
                lines = [next(connector.stdout)]
                database.execute(INSERT, [2])
                database.execute("UPDATE sales SET tip = 1 WHERE id = 2")
                database.execute("DELETE FROM sales WHERE id = 2")
                database.execute(INSERT, [3])
                while '"id":3' not in lines[-1]:
                    lines.append(next(connector.stdout))
            finally:
                connector.kill()
    (HERE / f"{name}.jsonl").write_text("".join(lines))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as jars, postgres.Postgres() as server:
        into = f"-DoutputDirectory={jars}"
        broker.run("mvn", "-q", "-B", "-f", HERE / "pom.xml", broker.COPY_JARS, into)
        java = ["java", "-XX:TieredStopAtLevel=1", "-cp", f"{jars}/*"]
        server.execute(f"ALTER ROLE {postgres.USERNAME} SUPERUSER")
        server.execute("ALTER SYSTEM SET wal_level = logical")
        server.restart()
        for name, options in FORMS.items():
            capture(java, server, name, options)
        documents = subprocess.check_output([*java, HERE / "Bson.java", DOCUMENT])
        (HERE / "mongodb_documents.jsonl").write_bytes(documents)
