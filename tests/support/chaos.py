"""Faults to strike a cluster with while events flow. Each returns once it has been undone."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from payments import PARTITIONS

FAILOVERS = ("leader_death", "database_failover")
"""They need replicated servers. Half of their events are sent once a server is cut off."""
_WRITING = """
SELECT 1 FROM pg_stat_activity WHERE application_name = %s AND backend_xid IS NOT NULL
"""


def is_writing(postgres, replica):
    return bool(postgres.execute(_WRITING, [replica.name]))


def pause_in_transaction(cluster, postgres, replica):
    """SIGSTOP it at a moment when it holds locks."""

    def caught():
        replica.resume()
        if is_writing(postgres, replica):
            replica.pause()
            return is_writing(postgres, replica)
        return False

    cluster.until(caught)


@contextmanager
def publishing(cluster, payments, seconds=1.5):
    """A steady flow, in the background."""

    def trickle():
        for some in payments.split(30):
            cluster.publish(some)
            time.sleep(seconds / 30)

    with ThreadPoolExecutor(1) as pool:
        flow = pool.submit(trickle)
        yield flow
        flow.result()


class Chaos:
    def __init__(self, cluster, postgres, seed):
        self._cluster, self._postgres, self._random = cluster, postgres, random.Random(seed)
        self.struck = Counter()

    def run(self, faults, payments):
        """Strike with each fault, as often as it is counted, while a share of the events flows."""
        cluster, plan = self._cluster, list(faults.elements())
        self._random.shuffle(plan)
        for fault, some in zip(plan, payments.split(len(plan)), strict=True):
            before = cluster.position
            some, self._rest = some.split(2) if fault in FAILOVERS else (some, None)
            with publishing(cluster, some) as self._flow:
                cluster.until(lambda before=before: cluster.position > before)
                time.sleep(self._random.uniform(0, 0.5))
                getattr(self, fault)()
            self.struck[fault] += 1

    def kill(self):
        self._replace(self._victim())

    def kill_in_transaction(self):
        pause_in_transaction(self._cluster, self._postgres, victim := self._victim())
        self._replace(victim)

    def pause(self):
        """In a transaction, and until the others have taken its partitions."""
        cluster = self._cluster
        victim = self._random.choice(cluster.balanced())
        pause_in_transaction(cluster, self._postgres, victim)
        cluster.until(lambda: len(cluster.owners) < 3)
        victim.resume()

    def join(self):
        self._cluster.start()
        self._cluster.stop(self._random.choice(self._cluster.balanced()))

    def broker_restart(self):
        self._cluster.broker.kill()
        self._cluster.broker.start()

    def database_restart(self):
        # One that is only starting would end with an error, for its supervisor to start it again.
        self._cluster.until(lambda: all(replica.url for replica in self._cluster.replicas))
        self._postgres.kill()
        self._postgres.start()

    def leader_death(self):
        """It stays dead until the replicas have read all that flows meanwhile."""
        cluster = self._cluster
        dead = cluster.broker.kill_leader(cluster.topic, self._random.randrange(PARTITIONS))
        self._drain_the_rest()
        dead.start()

    def database_failover(self):
        """To a standby that lacks the last commits."""
        cluster = self._cluster
        cluster.until(lambda: all(replica.url for replica in cluster.replicas))
        self._postgres.cut_replication()
        self._drain_the_rest()
        self._postgres.fail_over()

    def _drain_the_rest(self):
        self._flow.result()
        self._cluster.publish(self._rest)
        self._cluster.drain()

    def _victim(self):
        def reading():
            replicas = self._cluster.replicas
            return [one for one in replicas if one.metrics().get("daycurve_partitions_owned")]

        return self._random.choice(self._cluster.until(reading))

    def _replace(self, victim):
        self._cluster.kill(victim)
        self._cluster.start()
