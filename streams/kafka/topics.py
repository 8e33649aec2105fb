"""The topics of one deployment: their names, how they are made, and what is wrong with others'."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import NamedTuple

from streams.config.settings import Settings
from streams.support.durations import spell_roughly
from streams.support.errors import UsageError, listing

LARGEST_RECORD = 16 << 20

Config = Mapping[str, str]

_WEEK = 7 * 86_400
_FLEET_SECONDS = 6 * 3_600  # After a longer outage, no state is worth reading.
_UNSEEN_RETENTION = 30 * 86_400  # Taken for the input's, where we may not read its settings.
# Segments roll often, because only closed ones are compacted and a takeover reads them all.
_SMALL_SEGMENTS = {"segment.ms": ["600000", "14400000"], "segment.bytes": [str(128 << 20)]}
_ROOMY = {"max.message.bytes": [str(LARGEST_RECORD), str(8 << 20), str(2 << 20)]}


class Record(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


@dataclass(frozen=True)
class Plan:
    """How to make a topic. A service may refuse a wish, which has its values in order."""

    partitions: int
    wished: Mapping[str, Sequence[str]]
    needed: Config = field(default_factory=dict)

    def wishes(self, copies: int) -> dict[str, Sequence[str]]:
        """With three copies, a commit waits for two, and so outlives any one node."""
        return {**self.wished, **({"min.insync.replicas": ["2"]} if copies >= 3 else {})}

    def config(self, copies: int) -> Config:
        return {**self.needed, **{key: values[0] for key, values in self.wishes(copies).items()}}


@dataclass(frozen=True)
class Topics:
    input: str
    output: str
    rejected: str
    partials: str  # Summaries and marks, from ingest to learn.
    state: str  # Checkpoints, a partition for each of `partials`.
    # Each input partition's changelog: its offset metadata, regions and rejected offsets.
    regions: str
    views: str  # What the map shows, so that any worker can show any region.
    forecasts: str | None
    control: str | None  # None where the worker may not make it.
    orders: str  # Those that stand, and the answers.
    # These four are only used with a vehicles topic.
    vehicles: str | None
    moves: str
    fleet: str  # States and forecasts, by region, to the dispatchers.
    fleet_state: str  # Their checkpoints, a partition for each of `fleet`.

    @staticmethod
    def of(settings: Settings) -> "Topics":
        rejected = settings.rejected_topic or f"{settings.name}-rejected"
        partials, state, regions, views = (
            f"{settings.name}-{role}" for role in ("partials", "state", "regions", "views")
        )
        fleet = (
            settings.vehicles_topic,
            settings.moves_topic,
            f"{settings.name}-fleet",
            f"{settings.name}-fleet-state",
        )
        topics = Topics(
            settings.input_topic,
            settings.output_topic,
            rejected,
            partials,
            state,
            regions,
            views,
            settings.forecast_topic,
            settings.control_topic or f"{settings.name}-control",
            f"{settings.name}-orders",
            *fleet,
        )
        for name in (name for name in topics.all if topics.all.count(name) > 1):
            raise UsageError(f"The topic {name} would have two uses. Give each its own name.")
        return topics

    @property
    def all(self) -> tuple[str, ...]:
        names = astuple(self)[: None if self.vehicles else -4]
        return tuple(name for name in names if name and (self.control or name != self.orders))

    def internal(self, settings: Settings) -> list[str]:
        """A control topic that the user has named is theirs."""
        own = [self.partials, self.state, self.regions, self.views, self.fleet, self.fleet_state]
        return [*own, self.orders, f"{settings.name}-control"]

    def plans(self, settings: Settings, of_input: Config) -> dict[str, Plan]:
        """For all but the input. Summaries must outlast any outage that the input does."""
        count, usual = settings.partitions, _usual_retention(settings)
        longest = max(_retention(of_input) or _UNSEEN_RETENTION, usual) + _reach(settings)
        compacted = {"cleanup.policy": "compact"}
        return {
            **{
                name: Plan(count, _keeping(usual)) for name in (self.output, self.forecasts) if name
            },
            self.rejected: Plan(1, _keeping(usual) | _ROOMY),
            self.partials: Plan(count, _keeping(longest) | {"retention.bytes": ["-1"]}),
            self.state: Plan(count, _SMALL_SEGMENTS, compacted),
            self.regions: Plan(1, _SMALL_SEGMENTS, compacted),
            self.views: Plan(1, _SMALL_SEGMENTS, compacted),
        }

    def control_plans(self) -> dict[str, Plan]:
        """Orders are few, and are kept as a record of who ordered what."""
        assert self.control is not None
        compacted = Plan(1, _SMALL_SEGMENTS, {"cleanup.policy": "compact"})
        return {self.control: Plan(1, _keeping(math.inf)), self.orders: compacted}

    def fleet_plans(self, settings: Settings, learners: int) -> dict[str, Plan]:
        if self.vehicles is None:
            return {}
        usual = _keeping(_usual_retention(settings))
        recent = _keeping(_FLEET_SECONDS + settings.vehicle_timeout) | {"segment.ms": ["3600000"]}
        return {
            self.vehicles: Plan(settings.partitions, usual),
            self.moves: Plan(settings.partitions, usual),
            self.fleet: Plan(learners, recent),
            self.fleet_state: Plan(learners, _SMALL_SEGMENTS, {"cleanup.policy": "compact"}),
        }

    def check(self, configs: Mapping[str, Config]) -> None:
        """Refuse what cannot work."""
        for name in (self.state, self.regions, self.fleet_state, self.orders):
            if "delete" in _policy(configs, name):
                raise UsageError(
                    f"Retention would delete state from {name}. Set its cleanup.policy to compact."
                )
        for name in (self.partials, self.fleet):
            if "compact" in _policy(configs, name):
                raise UsageError(
                    f"{name} is compacted, and so refuses our records, which have no key. Set "
                    "its cleanup.policy to delete."
                )

    def warnings(
        self,
        settings: Settings,
        configs: Mapping[str, Config],
        copies: Mapping[str, int],
        nodes: int,
    ) -> Iterator[str]:
        """What works until a crash or an outage."""
        kept = {name: _retention(config) for name, config in configs.items()}
        if (of_input := kept.get(self.input)) and of_input < 2 * _reach(settings):
            yield (
                f"{self.input} keeps records for {spell_roughly(of_input)}, and a restart reads "
                f"{spell_roughly(_reach(settings))} of them again. Raise its retention.ms."
            )
        if of_input and (of_partials := kept.get(self.partials)) and of_partials < of_input:
            yield (
                f"{self.partials} keeps summaries for {spell_roughly(of_partials)}, so a longer "
                f"outage loses rounds. Raise its retention.ms to that of {self.input}."
            )
        if int(configs.get(self.partials, {}).get("retention.bytes", -1)) >= 0:
            yield f"{self.partials} may drop summaries by size. Set its retention.bytes to -1."
        for name, risk in (
            (self.input, "a restart may miss events of the open rounds"),
            (self.rejected, "it loses rejections, and refuses those with no key"),
        ):
            if "compact" in _policy(configs, name):
                yield f"{name} is compacted, so {risk}. Set its cleanup.policy to delete."
        if "delete" in _policy(configs, self.views):
            yield f"{self.views} loses quiet regions. Set its cleanup.policy to compact."
        lone = [name for name in self.all if copies.get(name) == 1]
        if nodes > 1 and lone:
            yield (
                f"There is only one copy of {listing(lone)} on a cluster of {nodes} nodes, so "
                "losing one node can stop the placements or lose their state. Add replicas with "
                "kafka-reassign-partitions.sh."
            )


def input_plan(settings: Settings) -> Plan:
    return Plan(settings.partitions, _keeping(_usual_retention(settings)))


def _reach(settings: Settings) -> float:
    """How far back the open rounds go, in seconds."""
    return settings.window + settings.grace + settings.fixed_presence


def _usual_retention(settings: Settings) -> float:
    return max(_WEEK, 3 * _reach(settings))


def _keeping(seconds: float) -> dict[str, list[str]]:
    millis = -1 if math.isinf(seconds) else round(seconds * 1_000)
    return {"cleanup.policy": ["delete"], "retention.ms": [str(millis)]}


def _retention(config: Config) -> float | None:
    """In seconds, where it is known."""
    if "retention.ms" not in config:
        return None
    millis = int(config["retention.ms"])
    is_endless = not 0 <= millis < 2**62 or "delete" not in config.get("cleanup.policy", "delete")
    return math.inf if is_endless else millis / 1_000


def _policy(configs: Mapping[str, Config], name: str) -> str:
    return configs.get(name, {}).get("cleanup.policy", "")
