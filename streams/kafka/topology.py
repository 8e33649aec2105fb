"""Which processor runs on the partitions of which topic.

    input --> IngestProcessor --> partials --> LearnProcessor --> output
                                                  | forecasts
    vehicles --> RouteProcessor --> fleet <-------'
                                      '--> DispatchProcessor --> moves
    control --> ControlProcessor --> orders, which every worker follows

Each row gets a Faust agent, and a `Task` for every partition that the group assigns to the worker.
"""

from collections.abc import Mapping

from streams.kafka.tasks.control import ControlProcessor
from streams.kafka.tasks.dispatch import DispatchProcessor
from streams.kafka.tasks.ingest import IngestProcessor
from streams.kafka.tasks.learn import LearnProcessor
from streams.kafka.tasks.processor import Processor
from streams.kafka.tasks.route import RouteProcessor
from streams.kafka.topics import Topics

Topology = Mapping[str, type[Processor]]


def topology(topics: Topics) -> Topology:
    rows = {
        topics.input: IngestProcessor,
        topics.partials: LearnProcessor,
        topics.control: ControlProcessor,
    }
    if topics.vehicles:
        rows |= {topics.vehicles: RouteProcessor, topics.fleet: DispatchProcessor}
    return {topic: processor for topic, processor in rows.items() if topic}
