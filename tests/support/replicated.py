"""Servers that outlive the death of one of them: three brokers, and PostgreSQL with a standby."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import needs
from broker import Broker
from kafka import KafkaAdminClient, errors
from postgres import Postgres


class ThreeBrokers(ExitStack):
    """Each is a controller too. Every partition is on all three, and a write needs two."""

    def __init__(self, folder):
        super().__init__()
        self._nodes = {number: Broker(folder / str(number)) for number in (1, 2, 3)}
        voters = [f"{n}@{node.listener('CONTROLLER')}" for n, node in self._nodes.items()]
        for number, node in self._nodes.items():
            node.overrides = {
                "node.id": number,
                "controller.quorum.voters": ",".join(voters),
                "offsets.topic.replication.factor": 3,
                "min.insync.replicas": 2,
            }
        self.address = ",".join(node.address for node in self._nodes.values())

    def __enter__(self):
        for node in self._nodes.values():
            self.callback(node.kill)
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def start(self):
        """Together, since none answers until there is a quorum."""
        with ThreadPoolExecutor() as pool:
            list(pool.map(Broker.start, self._nodes.values()))

    def kill(self):
        for node in self._nodes.values():
            node.kill()

    def create_topic(self, partitions):
        return self._nodes[1].create_topic(partitions=partitions, replicas=3)

    def kill_leader(self, topic, partition):
        """Returns the dead broker, once others lead all its partitions."""
        needs.eventually(lambda: self._is_in_sync(topic), 180)
        dead = needs.eventually(lambda: self._partitions(topic))[partition]["leader_id"]
        self._nodes[dead].kill()

        def is_replaced():
            leaders = {one["leader_id"] for one in self._partitions(topic).values()}
            return leaders and leaders.isdisjoint({dead, -1})

        needs.eventually(is_replaced, 180)
        return self._nodes[dead]

    def _is_in_sync(self, topic):
        return {len(one["isr_nodes"]) for one in self._partitions(topic).values()} == {3}

    def _partitions(self, topic):
        options = {"bootstrap_servers": self.address, "request_timeout_ms": 5000}
        with suppress(errors.KafkaError), closing(KafkaAdminClient(**options)) as admin:
            [described] = admin.describe_topics([topic])
            return {one["partition_index"]: one for one in described["partitions"]}
        return {}


class PrimaryAndStandby(ExitStack):
    """Stands in for a `Postgres`, as whichever is the primary."""

    def __enter__(self):
        self._primary = self.enter_context(Postgres())
        self._standby = self.enter_context(Postgres(primary=self._primary))
        return self

    def __getattr__(self, name):
        return getattr(self._primary, name)

    def create_database(self):
        second = f"@127.0.0.1:{self._standby.port},127.0.0.1:"
        return self._primary.create_database().replace("@127.0.0.1:", second)

    def cut_replication(self):
        """What the primary commits from now on is lost in a failover."""
        [(written,)] = self._primary.execute("SELECT pg_current_wal_lsn()")
        replayed = "SELECT 1 WHERE pg_last_wal_replay_lsn() >= %s::pg_lsn"
        needs.eventually(lambda: self._standby.execute(replayed, [written]))
        self._standby.execute("ALTER SYSTEM SET primary_conninfo = ''")
        self._standby.execute("SELECT pg_reload_conf()")
        needs.eventually(lambda: not self._primary.execute("SELECT 1 FROM pg_stat_replication"))

    def fail_over(self):
        self._primary.kill()
        self._standby.promote()
        self._primary, self._standby = self._standby, self._primary
        self._standby.follow(self._primary)
