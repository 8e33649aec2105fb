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
