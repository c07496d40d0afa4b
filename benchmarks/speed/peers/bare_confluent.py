from confluent_kafka import Consumer
from stopwatch import CONSUMER, TOPIC, TOTAL, Stopwatch

consumer, watch = Consumer(CONSUMER), Stopwatch()
consumer.subscribe([TOPIC])
while watch.count < TOTAL:
    watch.add(len(consumer.consume(min(4000, TOTAL - watch.count), 1)))
consumer.close()
