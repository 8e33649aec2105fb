"""Limits, set above real use. docs/operating.md lists them."""

RECORD_BYTES = 262_144
LIST_BYTES = 4_194_304  # Of a record that holds many events, and of any record once unpacked.
EVENTS_PER_RECORD = 20_000
LISTS_IN_LISTS = 4
SCHEMAS = 1_000  # Held for an input partition.
SCHEMA_BYTES = 1_048_576
# A packed file is refused once it is over both.
UNPACKED_BYTES = 268_435_456
UNPACKED_RATIO = 200
NESTING = 64
NAME_LENGTH = 256
CLIENTS_PER_ROUND = 4_000_000  # On one input partition, over all regions.
OLD_EVENTS_PER_ROUND = 2_000_000  # On one input partition. Learners hold them until it closes.
OLDEST_SECONDS = 366 * 86_400  # An event that is further behind its feed has a wrong clock.
OPEN_ROUNDS = 1_000
PRESENCE_ROUNDS = 10_000
PACE_SECONDS = 3_600  # The slowest that --presence auto takes for one.
PACES = 1_000_000  # Clients of a region whose pace is being learned, or is known.
CENTERS = 1_000
ORDERS = 1_000  # That stand at one time.
SITES = 50_000
CENTERS_BY_SITES = 5_000_000  # Above it, objectives other than a low norm get a warning.
CENTERS_WITH_CAPACITY, CENTERS_BY_SITES_WITH_CAPACITY = 100, 500_000  # So do these.
ZONES = 30_000  # Below the cells of a summary, so that zones are never merged.
DISTANCES = 25_000_000
METADATA_BYTES = 1_700  # With the longest names and the largest numbers.

# A region gets a placement for this many empty rounds in a row. The last then holds.
EMPTY_ROUNDS = 60

# Summaries that one input partition may write ahead of the slowest before it pauses.
LEAD_BYTES = 32 << 20
# Rounds that a learner queues for its slow regions before it pauses, and as much again for those
# that are set aside, before their oldest are condensed.
QUEUED_BYTES = 256 << 20
