"""The orders topic, which has the orders that stand and tells a dispatcher what became of theirs.

    head                 the orders, and the answers to the latest records of the control topic
    applied/TOPIC/N      the version of the orders that the owner of that partition has carried out

Both are MessagePack.
"""

import msgspec
from aiokafka import TopicPartition

from streams.kafka.state.checkpoint import HEAD
from streams.kafka.state.formats import Stored, load
from streams.kafka.topics import Record, Topics
from streams.regions.orders import Orders


class Answer(msgspec.Struct):
    offset: int
    refusal: str | None = None
    note: str | None = None


class ControlHead(Stored):
    offset: int = 0
    topic_id: str | None = None
    orders: Orders = Orders()
    answers: list[Answer] = msgspec.field(default_factory=list)
    followers: list[bytes] = msgspec.field(default_factory=list)  # The keys of all who must apply.

    @staticmethod
    def among(values: dict[bytes, bytes], topic: str) -> "ControlHead":
        return (
            load(ControlHead, values[HEAD], f"The head of {topic}")
            if HEAD in values
            else ControlHead()
        )


class Applied(Stored):
    version: int


def applied_key(partition: TopicPartition) -> bytes:
    return f"applied/{partition.topic}/{partition.partition}".encode()


def applied(topics: Topics, partition: TopicPartition, orders: Orders) -> list[Record]:
    value = msgspec.msgpack.encode(Applied(orders.version))
    return [Record(topics.orders, applied_key(partition), value, 0)] * bool(topics.control)
