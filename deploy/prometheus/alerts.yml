# Each deployment (each --name) is expected under a `job` of its own.
groups:
  - name: dynclust
    rules:
      - alert: DynclustRoundsStalled
        # Events come in, yet no round has closed for three windows and five minutes.
        expr: |
          time() - max by (job) (max_over_time(dynclust_last_publish_timestamp_seconds[5m]))
            > 3 * max by (job) (dynclust_window_seconds) + 300
          and sum by (job) (rate(dynclust_events_total[5m])) + sum by (job) (dynclust_consumer_lag_records) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Events arrive but no round closes.
          action: Check /readyz and the logs, then look for an input partition whose lag or event time is behind the others.

      - alert: DynclustLagGrowing
        expr: |
          deriv((sum by (job, topic) (dynclust_consumer_lag_records))[10m:30s]) > 0
          and sum by (job, topic) (dynclust_consumer_lag_records) > 10000
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The workers are falling behind.
          action: Add workers, up to one for each partition, and then add input partitions.

      - alert: DynclustManyRejections
        expr: |
          sum by (job) (rate(dynclust_events_rejected_total[10m]))
            / sum by (job) (rate(dynclust_events_total[10m])) > 0.2
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Over a fifth of the events are rejected.
          action: Read the reason and detail headers on the rejected topic; for late or future, the log names the clients and a cure.

      - alert: DynclustRegretRising
        # Over six hours, the regret has grown by more than a tenth of what was paid.
        expr: |
          delta((max by (job, region) (dynclust_regret_estimate))[6h:5m])
            / delta((max by (job, region) (dynclust_cumulative_cost))[6h:5m]) > 0.1
          and max by (job, region) (dynclust_rounds_total) > 100
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: A fixed placement would now be clearly cheaper.
          action: Look on the map for wrong positions (set --bbox), and loosen --max-moves or --move-cost if demand has moved.

      - alert: DynclustNotReady
        expr: max by (job) (dynclust_ready) == 0 or absent(dynclust_ready)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No worker is ready.
          action: /readyz and the last log line say why; most often Kafka is unreachable or a setting was refused.

      - alert: DynclustNoWorker
        # The job had a worker in the last day, or has dynclust in its name, and none is scraped now.
        expr: |
          (max by (job) (max_over_time(dynclust_ready[1d])) or max by (job) (up{job=~".*dynclust.*"}))
            unless max by (job) (dynclust_ready)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: No worker of this job is up.
          action: The last log line of a worker that has exited names the cause and the cure.

      - alert: DynclustNoEvents
        # For a feed that rests at night, raise the 900 seconds.
        expr: |
          time() - max by (job) (max_over_time(dynclust_last_event_timestamp_seconds[5m]))
            > 3 * max by (job) (dynclust_window_seconds) + 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: No event has been accepted for three windows and a quarter of an hour.
          action: Check the producers and the input topic's name. If events do come, they are all rejected.

      - alert: DynclustPlacementsOld
        # A region with no demand stops getting placements, so it counts only if all are like that.
        expr: |
          time() - (
            min by (job) (dynclust_last_round_timestamp_seconds and dynclust_round_clients > 0)
            or max by (job) (dynclust_last_round_timestamp_seconds)
          ) > 3 * max by (job) (dynclust_window_seconds) + 900
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: A region's latest placement is for a round long past.
          action: The map lists such regions first. Look for lag, or for events whose times are old or in the wrong time zone.

      - alert: DynclustRecordsLost
        # A worker may count a loss as it starts, before it is first scraped.
        expr: |
          sum by (job) (
            increase(dynclust_records_lost_total[1h]) > 0
            or (dynclust_records_lost_total > 0 and time() - process_start_time_seconds < 3600)
          )
        labels:
          severity: warning
        annotations:
          summary: Records were given up as lost, under --skip-lost-records.
          action: The log names the partition and the gap. Raise the topic's retention, or find who deleted it or moved the offsets.
