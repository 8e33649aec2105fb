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

      - alert: DynclustWorkerStuck
        # Its partitions are still its own, so no other worker does their work.
        expr: |
          (avg_over_time(dynclust_ready[5m]) < 0.5 and dynclust_ready or up == 0)
            and on (job) max by (job) (dynclust_ready) == 1
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: One worker is not ready, or does not answer, while others are.
          action: Its /readyz and its last log lines say why. Once it is stopped, the others take its partitions.

      - alert: DynclustRegionOverdue
        expr: |
          max by (job, region, state) (dynclust_rounds_behind{state="set_aside"} or dynclust_rounds_behind > 2)
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: A region is set aside, or is so slow that its placements are overdue.
          action: The log of its worker names the cause and the cure. The other regions go on.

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
        # A region that rests gets no placements, so it counts only if all are like that.
        expr: |
          time() - (
            min by (job) (
              dynclust_last_round_timestamp_seconds and (dynclust_round_clients > 0 or dynclust_resting == 0)
              unless dynclust_resting == 1
            )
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

      - alert: DynclustNoFreeVehicle
        expr: |
          max by (job, region) (dynclust_vehicles{state="free"}) == 0
          and max by (job, region) (dynclust_vehicles{state="busy"}) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: All of a region's vehicles on duty are busy.
          action: Requests wait for a vehicle. Call in more, or check on the map that crews report when they are free.

      - alert: DynclustCoverageLow
        expr: |
          avg_over_time((max by (job, region) (dynclust_coverage_ratio))[15m:1m]) < 0.5
          and max by (job, region) (dynclust_vehicles{state="free"}) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Free vehicles reach under half of the expected demand in time.
          action: The map shows the demand out of reach. Add vehicles, or lower --drive-cost, or raise --max-drive.

      - alert: DynclustNoVehicleStates
        expr: |
          sum by (job) (increase(dynclust_vehicle_states_total[15m])) == 0
          and on (job) dynclust_vehicles
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: No vehicle's state has been read for a quarter of an hour.
          action: Check the producers of the vehicles topic, and the rejected topic. Silent vehicles get no moves.

      - alert: DynclustStatesRejected
        expr: |
          sum by (job) (rate(dynclust_vehicle_states_rejected_total[10m]))
            > 0.05 * sum by (job) (rate(dynclust_vehicle_states_total[10m]))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Over a twentieth of the vehicles' states are rejected.
          action: The log and the rejected topic give the reason. An unknown word needs --free-states, --busy-states or --off-states.

      - alert: DynclustMovesSlow
        expr: |
          histogram_quantile(0.99, sum by (job, le) (rate(dynclust_move_delay_seconds_bucket[10m]))) > 2
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Over one move in a hundred comes more than 2 s after its change of state.
          action: Look at the workers' CPU and the lag of the vehicles topic, and add workers. A producer's slow clock looks the same.

      - alert: DynclustMovesIgnored
        expr: |
          sum by (job) (increase(dynclust_moves_ignored_total[1h]))
            > 5 + sum by (job) (increase(dynclust_moves_followed_total[1h]))
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: More moves are ignored than followed.
          action: Check that the moves topic reaches the crews, and that --drive-speed is not far too high.
