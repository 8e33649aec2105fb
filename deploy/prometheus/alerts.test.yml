# promtool test rules alerts.test.yml
rule_files:
- alerts.yml
evaluation_interval: 1m
tests:
- name: events come and no round closes
  interval: 1m
  input_series:
  - series: dynclust_last_publish_timestamp_seconds{job="a"}
    values: '0x40'
  - series: dynclust_window_seconds{job="a"}
    values: 60x40
  - series: dynclust_events_total{job="a"}
    values: 0+100x40
  - series: dynclust_consumer_lag_records{job="a"}
    values: '0x40'
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustRoundsStalled
    exp_alerts:
    - exp_labels:
        job: a
        severity: critical
      exp_annotations:
        summary: Events arrive but no round closes.
        action: Check /readyz and the logs, then look for an input partition whose lag or event time is
          behind the others.
- name: rounds close
  interval: 1m
  input_series:
  - series: dynclust_last_publish_timestamp_seconds{job="a"}
    values: 0+60x40
  - series: dynclust_window_seconds{job="a"}
    values: 60x40
  - series: dynclust_events_total{job="a"}
    values: 0+100x40
  - series: dynclust_consumer_lag_records{job="a"}
    values: '0x40'
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustRoundsStalled
    exp_alerts: []
- name: the topic is silent
  interval: 1m
  input_series:
  - series: dynclust_last_publish_timestamp_seconds{job="a"}
    values: '0x40'
  - series: dynclust_window_seconds{job="a"}
    values: 60x40
  - series: dynclust_events_total{job="a"}
    values: 5x40
  - series: dynclust_consumer_lag_records{job="a"}
    values: '0x40'
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustRoundsStalled
    exp_alerts: []
- name: a long window is still open
  interval: 1m
  input_series:
  - series: dynclust_last_publish_timestamp_seconds{job="a"}
    values: '0x40'
  - series: dynclust_window_seconds{job="a"}
    values: 3600x40
  - series: dynclust_events_total{job="a"}
    values: 0+100x40
  - series: dynclust_consumer_lag_records{job="a"}
    values: '0x40'
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustRoundsStalled
    exp_alerts: []
- name: lag grows
  interval: 1m
  input_series:
  - series: dynclust_consumer_lag_records{job="a",topic="in",partition="0"}
    values: 0+5000x40
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustLagGrowing
    exp_alerts:
    - exp_labels:
        job: a
        topic: in
        severity: warning
      exp_annotations:
        summary: The workers are falling behind.
        action: Add workers, up to one for each partition, and then add input partitions.
- name: a backlog shrinks
  interval: 1m
  input_series:
  - series: dynclust_consumer_lag_records{job="a",topic="in",partition="0"}
    values: 900000-5000x40
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustLagGrowing
    exp_alerts: []
- name: half are rejected
  interval: 1m
  input_series:
  - series: dynclust_events_total{job="a"}
    values: 0+100x40
  - series: dynclust_events_rejected_total{job="a",reason="late"}
    values: 0+50x40
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustManyRejections
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations:
        summary: Over a fifth of the events are rejected.
        action: Read the reason and detail headers on the rejected topic; for late or future, the log names the clients and a cure.
- name: a few are rejected
  interval: 1m
  input_series:
  - series: dynclust_events_total{job="a"}
    values: 0+100x40
  - series: dynclust_events_rejected_total{job="a",reason="late"}
    values: 0+5x40
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustManyRejections
    exp_alerts: []
- name: regret rises
  interval: 1m
  input_series:
  - series: dynclust_regret_estimate{job="a",region="oslo"}
    values: 0+30x500
  - series: dynclust_cumulative_cost{job="a",region="oslo"}
    values: 0+100x500
  - series: dynclust_rounds_total{job="a",region="oslo"}
    values: 0+1x500
  alert_rule_test:
  - eval_time: 8h
    alertname: DynclustRegretRising
    exp_alerts:
    - exp_labels:
        job: a
        region: oslo
        severity: warning
      exp_annotations:
        summary: A fixed placement would now be clearly cheaper.
        action: Look on the map for wrong positions (set --bbox), and loosen --max-moves or --move-cost
          if demand has moved.
- name: we beat the fixed placement
  interval: 1m
  input_series:
  - series: dynclust_regret_estimate{job="a",region="oslo"}
    values: 0-2x500
  - series: dynclust_cumulative_cost{job="a",region="oslo"}
    values: 0+100x500
  - series: dynclust_rounds_total{job="a",region="oslo"}
    values: 0+1x500
  alert_rule_test:
  - eval_time: 8h
    alertname: DynclustRegretRising
    exp_alerts: []
- name: no worker is ready
  interval: 1m
  input_series:
  - series: dynclust_ready{job="a"}
    values: '0x20'
  alert_rule_test:
  - eval_time: 10m
    alertname: DynclustNotReady
    exp_alerts:
    - exp_labels:
        job: a
        severity: critical
      exp_annotations:
        summary: No worker is ready.
        action: /readyz and the last log line say why; most often Kafka is unreachable or a setting was
          refused.
- name: one of two is ready
  interval: 1m
  input_series:
  - series: dynclust_ready{job="a",instance="1"}
    values: '0x20'
  - series: dynclust_ready{job="a",instance="2"}
    values: 1x20
  alert_rule_test:
  - eval_time: 10m
    alertname: DynclustNotReady
    exp_alerts: []
- name: one job's workers are gone while another's are up
  interval: 1m
  input_series:
  - series: dynclust_ready{job="a"}
    values: 1x10 stale
  - series: dynclust_ready{job="b"}
    values: 1x60
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustNoWorker
    exp_alerts:
    - exp_labels:
        job: a
        severity: critical
      exp_annotations: &a001
        summary: No worker of this job is up.
        action: The last log line of a worker that has exited names the cause and the cure.
- name: a job's workers never came up
  interval: 1m
  input_series:
  - series: up{job="dynclust-vans"}
    values: '0x60'
  - series: up{job="other"}
    values: '0x60'
  - series: dynclust_ready{job="b"}
    values: 1x60
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustNoWorker
    exp_alerts:
    - exp_labels:
        job: dynclust-vans
        severity: critical
      exp_annotations: *a001
- name: one worker of two is gone
  interval: 1m
  input_series:
  - series: dynclust_ready{job="a",instance="1"}
    values: 1x10 stale
  - series: dynclust_ready{job="a",instance="2"}
    values: 1x60
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustNoWorker
    exp_alerts: []
- name: no events come
  interval: 1m
  input_series:
  - series: dynclust_window_seconds{job="a"}
    values: 60x60
  - series: dynclust_last_event_timestamp_seconds{job="a",instance="1"}
    values: '0x60'
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustNoEvents
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations:
        summary: No event has been accepted for three windows and a quarter of an hour.
        action: Check the producers and the input topic's name. If events do come, they are all rejected.
- name: events come to one worker of two
  interval: 1m
  input_series:
  - series: dynclust_window_seconds{job="a"}
    values: 60x60
  - series: dynclust_last_event_timestamp_seconds{job="a",instance="1"}
    values: '0x60'
  - series: dynclust_last_event_timestamp_seconds{job="a",instance="2"}
    values: 0+60x60
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustNoEvents
    exp_alerts: []
- name: a busy region has stopped
  interval: 1m
  input_series:
  - series: dynclust_window_seconds{job="a"}
    values: 60x60
  - series: dynclust_last_round_timestamp_seconds{job="a",region="x"}
    values: '0x60'
  - series: dynclust_round_clients{job="a",region="x"}
    values: 9x60
  - series: dynclust_last_round_timestamp_seconds{job="a",region="y"}
    values: 0+60x60
  - series: dynclust_round_clients{job="a",region="y"}
    values: 9x60
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustPlacementsOld
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations: &a002
        summary: A region's latest placement is for a round long past.
        action: The map lists such regions first. Look for lag, or for events whose times are old or in the wrong time zone.
- name: all regions have gone quiet
  interval: 1m
  input_series:
  - series: dynclust_window_seconds{job="a"}
    values: 60x60
  - series: dynclust_last_round_timestamp_seconds{job="a",region="x"}
    values: '0x60'
  - series: dynclust_round_clients{job="a",region="x"}
    values: '0x60'
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustPlacementsOld
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations: *a002
- name: one region has gone quiet
  interval: 1m
  input_series:
  - series: dynclust_window_seconds{job="a"}
    values: 60x60
  - series: dynclust_last_round_timestamp_seconds{job="a",region="x"}
    values: '0x60'
  - series: dynclust_round_clients{job="a",region="x"}
    values: '0x60'
  - series: dynclust_last_round_timestamp_seconds{job="a",region="y"}
    values: 0+60x60
  - series: dynclust_round_clients{job="a",region="y"}
    values: 9x60
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustPlacementsOld
    exp_alerts: []
- name: a running worker loses records
  interval: 1m
  input_series:
  - series: dynclust_records_lost_total{job="a"}
    values: 0x100 70x30
  - series: process_start_time_seconds{job="a"}
    values: '0x130'
  alert_rule_test:
  - eval_time: 2h
    alertname: DynclustRecordsLost
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations: &a003
        summary: Records were given up as lost, under --skip-lost-records.
        action: The log names the partition and the gap. Raise the topic's retention, or find who deleted it or moved the offsets.
- name: a worker loses records as it starts
  interval: 1m
  input_series:
  - series: dynclust_records_lost_total{job="a"}
    values: 70x60
  - series: process_start_time_seconds{job="a"}
    values: '0x60'
  alert_rule_test:
  - eval_time: 40m
    alertname: DynclustRecordsLost
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations: *a003
- name: a loss is long past
  interval: 1m
  input_series:
  - series: dynclust_records_lost_total{job="a"}
    values: 70x130
  - series: process_start_time_seconds{job="a"}
    values: '0x130'
  alert_rule_test:
  - eval_time: 2h
    alertname: DynclustRecordsLost
    exp_alerts: []
- name: DynclustNoFreeVehicle fires
  interval: 1m
  input_series:
  - series: dynclust_vehicles{job="a",region="r",state="busy"}
    values: 4x30
  - series: dynclust_vehicles{job="a",region="r",state="free"}
    values: '0x30'
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustNoFreeVehicle
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
        region: r
      exp_annotations:
        summary: All of a region's vehicles on duty are busy.
        action: Requests wait for a vehicle. Call in more, or check on the map that crews report when they are free.
- name: DynclustNoFreeVehicle is quiet
  interval: 1m
  input_series:
  - series: dynclust_vehicles{job="a",region="r",state="busy"}
    values: 4x30
  - series: dynclust_vehicles{job="a",region="r",state="free"}
    values: 1x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustNoFreeVehicle
    exp_alerts: []
- name: DynclustCoverageLow fires
  interval: 1m
  input_series:
  - series: dynclust_vehicles{job="a",region="r",state="free"}
    values: 4x30
  - series: dynclust_coverage_ratio{job="a",region="r"}
    values: 0.3x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustCoverageLow
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
        region: r
      exp_annotations:
        summary: Free vehicles reach under half of the expected demand in time.
        action: The map shows the demand out of reach. Add vehicles, or lower --drive-cost, or raise --max-drive.
- name: DynclustCoverageLow is quiet
  interval: 1m
  input_series:
  - series: dynclust_vehicles{job="a",region="r",state="free"}
    values: 4x30
  - series: dynclust_coverage_ratio{job="a",region="r"}
    values: 0.8x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustCoverageLow
    exp_alerts: []
- name: DynclustNoVehicleStates fires
  interval: 1m
  input_series:
  - series: dynclust_vehicles{job="a",region="r",state="off"}
    values: 4x30
  - series: dynclust_vehicle_states_total{job="a"}
    values: 9x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustNoVehicleStates
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations:
        summary: No vehicle's state has been read for a quarter of an hour.
        action: Check the producers of the vehicles topic, and the rejected topic. Silent vehicles get no moves.
- name: DynclustNoVehicleStates is quiet
  interval: 1m
  input_series:
  - series: dynclust_vehicles{job="a",region="r",state="off"}
    values: 4x30
  - series: dynclust_vehicle_states_total{job="a"}
    values: 0+5x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustNoVehicleStates
    exp_alerts: []
- name: DynclustStatesRejected fires
  interval: 1m
  input_series:
  - series: dynclust_vehicle_states_total{job="a"}
    values: 0+100x30
  - series: dynclust_vehicle_states_rejected_total{job="a",reason="state"}
    values: 0+20x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustStatesRejected
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations:
        summary: Over a twentieth of the vehicles' states are rejected.
        action: The log and the rejected topic give the reason. An unknown word needs --free-states, --busy-states or --off-states.
- name: DynclustStatesRejected is quiet
  interval: 1m
  input_series:
  - series: dynclust_vehicle_states_total{job="a"}
    values: 0+100x30
  - series: dynclust_vehicle_states_rejected_total{job="a",reason="state"}
    values: 0+1x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustStatesRejected
    exp_alerts: []
- name: DynclustMovesSlow fires
  interval: 1m
  input_series:
  - series: dynclust_move_delay_seconds_bucket{job="a",le="+Inf"}
    values: 0+100x30
  - series: dynclust_move_delay_seconds_bucket{job="a",le="5"}
    values: 0+100x30
  - series: dynclust_move_delay_seconds_bucket{job="a",le="2"}
    values: 0+80x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustMovesSlow
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations:
        summary: Over one move in a hundred comes more than 2 s after its change of state.
        action: Look at the workers' CPU and the lag of the vehicles topic, and add workers. A producer's slow clock looks the same.
- name: DynclustMovesSlow is quiet
  interval: 1m
  input_series:
  - series: dynclust_move_delay_seconds_bucket{job="a",le="+Inf"}
    values: 0+100x30
  - series: dynclust_move_delay_seconds_bucket{job="a",le="5"}
    values: 0+100x30
  - series: dynclust_move_delay_seconds_bucket{job="a",le="2"}
    values: 0+100x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustMovesSlow
    exp_alerts: []
- name: DynclustMovesIgnored fires
  interval: 1m
  input_series:
  - series: dynclust_moves_followed_total{job="a"}
    values: 0+2x30
  - series: dynclust_moves_ignored_total{job="a"}
    values: 0+6x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustMovesIgnored
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations:
        summary: More moves are ignored than followed.
        action: Check that the moves topic reaches the crews, and that --drive-speed is not far too high.
- name: DynclustMovesIgnored is quiet
  interval: 1m
  input_series:
  - series: dynclust_moves_followed_total{job="a"}
    values: 0+2x30
  - series: dynclust_moves_ignored_total{job="a"}
    values: 0+1x30
  alert_rule_test:
  - eval_time: 29m
    alertname: DynclustMovesIgnored
    exp_alerts: []
- name: one worker of three is stuck, and one is silent
  interval: 1m
  input_series:
  - series: dynclust_ready{job="a",instance="well"}
    values: 1x60
  - series: dynclust_ready{job="a",instance="stuck"}
    values: 1x10 0x50
  - series: up{job="a",instance="silent"}
    values: 1x10 0x50
  alert_rule_test:
  - eval_time: 30m
    alertname: DynclustWorkerStuck
    exp_alerts:
    - exp_labels:
        job: a
        instance: stuck
        severity: critical
      exp_annotations:
        summary: One worker is not ready, or does not answer, while others are.
        action: Its /readyz and its last log lines say why. Once it is stopped, the others take its partitions.
    - exp_labels:
        job: a
        instance: silent
        severity: critical
      exp_annotations:
        summary: One worker is not ready, or does not answer, while others are.
        action: Its /readyz and its last log lines say why. Once it is stopped, the others take its partitions.
- name: a worker restarts
  interval: 1m
  input_series:
  - series: dynclust_ready{job="a",instance="well"}
    values: 1x60
  - series: dynclust_ready{job="a",instance="new"}
    values: 1x20 0x4 1x30
  - series: up{job="other",instance="x"}
    values: '0x60'
  alert_rule_test:
  - eval_time: 27m
    alertname: DynclustWorkerStuck
    exp_alerts: []
- name: one region is far behind, and one is set aside
  interval: 1m
  input_series:
  - series: dynclust_rounds_behind{job="a",region="late",state="slow"}
    values: 0+1x20
  - series: dynclust_rounds_behind{job="a",region="broken",state="set_aside"}
    values: '0x20'
  alert_rule_test:
  - eval_time: 15m
    alertname: DynclustRegionOverdue
    exp_alerts:
    - exp_labels:
        job: a
        region: late
        state: slow
        severity: critical
      exp_annotations:
        summary: A region is set aside, or is so slow that its placements are overdue.
        action: The log of its worker names the cause and the cure. The other regions go on.
    - exp_labels:
        job: a
        region: broken
        state: set_aside
        severity: critical
      exp_annotations:
        summary: A region is set aside, or is so slow that its placements are overdue.
        action: The log of its worker names the cause and the cure. The other regions go on.
- name: a slow region keeps up
  interval: 1m
  input_series:
  - series: dynclust_rounds_behind{job="a",region="large",state="slow"}
    values: 1x20
  alert_rule_test:
  - eval_time: 15m
    alertname: DynclustRegionOverdue
    exp_alerts: []
- name: a region has stopped after an empty round
  interval: 1m
  input_series:
  - series: dynclust_window_seconds{job="a"}
    values: 60x60
  - series: dynclust_last_round_timestamp_seconds{job="a",region="live"}
    values: 0+60x60
  - series: dynclust_last_round_timestamp_seconds{job="a",region="r"}
    values: '0x60'
  - series: dynclust_round_clients{job="a",region="r"}
    values: '0x60'
  - series: dynclust_resting{job="a",region="r"}
    values: '0x60'
  alert_rule_test:
  - eval_time: 50m
    alertname: DynclustPlacementsOld
    exp_alerts:
    - exp_labels:
        job: a
        severity: warning
      exp_annotations:
        summary: A region's latest placement is for a round long past.
        action: The map lists such regions first. Look for lag, or for events whose times are old or in
          the wrong time zone.
- name: a name has come once
  interval: 1m
  input_series:
  - series: dynclust_window_seconds{job="a"}
    values: 60x60
  - series: dynclust_last_round_timestamp_seconds{job="a",region="live"}
    values: 0+60x60
  - series: dynclust_last_round_timestamp_seconds{job="a",region="r"}
    values: '0x60'
  - series: dynclust_round_clients{job="a",region="r"}
    values: 1x60
  - series: dynclust_resting{job="a",region="r"}
    values: 1x60
  alert_rule_test:
  - eval_time: 50m
    alertname: DynclustPlacementsOld
    exp_alerts: []
