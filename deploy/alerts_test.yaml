# Each alert is quiet at first, in a state that comes near it, and then fires. A sample stands for a minute.
rule_files: [alerts.yaml]
evaluation_interval: 30s

tests:
  - interval: 1m
    input_series:
      - series: up{job="talkstick", instance="a"}
        values: 1 0 1 1 1 0x5
      - series: up{job="other", instance="b"}
        values: 0x10
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickRelayDown", alertstate="firing"}
        eval_time: 1m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickRelayDown", alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{job="talkstick", instance="a", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: up{job="talkstick", shard="main", instance="a"}
        values: 1 1 0x8
      - series: up{job="talkstick", shard="main", instance="b"}
        values: 1 1 0 1 1 0x5
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickShardDown", alertstate="firing"}
        eval_time: 2m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickShardDown", alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{shard="main", severity="critical"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_active{shard="main", instance="a"}
        values: 1 1 0x8
      - series: talkstick_active{shard="main", instance="b"}
        values: 0 0 1 1 1 0x5
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickNoActiveRelay", alertstate="firing"}
        eval_time: 4m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickNoActiveRelay", alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{shard="main", severity="critical"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_standbys{instance="a"}
        values: 1x9 0x10
      - series: talkstick_active{instance="a"}
        values: 1x20
      - series: talkstick_standbys{instance="b"}
        values: 0x20
      - series: talkstick_active{instance="b"}
        values: 0x20
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickNoStandby", alertstate="firing"}
        eval_time: 12m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickNoStandby", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{instance="a", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_standby_lag_seconds{instance="a"}
        values: 1x4 30+60x5
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickStandbyBehind", alertstate="firing"}
        eval_time: 6m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickStandbyBehind", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{instance="a", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_stream_replicas_up{instance="a"}
        values: 3x4 2x5
      - series: talkstick_stream_replicas{instance="a"}
        values: 3x10
      - series: talkstick_active{instance="a"}
        values: 1x10
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickStreamReplicaDown", alertstate="firing"}
        eval_time: 6m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickStreamReplicaDown", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{instance="a", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_epoch{shard="main", instance="a"}
        values: 1+1x10
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickFrequentTakeovers", alertstate="firing"}
        eval_time: 3m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickFrequentTakeovers", alertstate="firing"})
        eval_time: 4m
        exp_samples: [{labels: '{shard="main", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_commit_failures_total{instance="a"}
        values: 0 1 1 1 1 1 10+10x5
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickJournalFailing", alertstate="firing"}
        eval_time: 3m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickJournalFailing", alertstate="firing"})
        eval_time: 9m
        exp_samples: [{labels: '{instance="a", severity="critical"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_disk_free_bytes{instance="a"}
        values: 2147483648x9 1879048192x10
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickDiskLow", alertstate="firing"}
        eval_time: 9m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickDiskLow", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{instance="a", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_access_time_seconds_bucket{instance="a", le="0.128"}
        values: 0+100x40
      - series: talkstick_access_time_seconds_bucket{instance="a", le="0.512"}
        values: 0+100x19 2010+110x20
      - series: talkstick_access_time_seconds_bucket{instance="a", le="+Inf"}
        values: 0+100x19 2010+110x20
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickSlowGrants", alertstate="firing"}
        eval_time: 19m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickSlowGrants", alertstate="firing"})
        eval_time: 35m
        exp_samples: [{labels: '{instance="a", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_overloaded_seconds_total{instance="a"}
        values: 0 0.25x8 5 10
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickOverloaded", alertstate="firing"}
        eval_time: 9m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickOverloaded", alertstate="firing"})
        eval_time: 11m
        exp_samples: [{labels: '{instance="a", severity="critical"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_packets_dropped_total{instance="a", cause="send_failed"}
        values: 0x9 600+600x10
      - series: talkstick_packets_dropped_total{instance="a", cause="stranger"}
        values: 0+6000x20
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickVoiceLost", alertstate="firing"}
        eval_time: 12m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickVoiceLost", alertstate="firing"})
        eval_time: 18m
        exp_samples: [{labels: '{instance="a", cause="send_failed", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_packets_dropped_total{instance="a", cause="srtp_forged"}
        values: 0x9 600+600x10
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickSRTPRejected", alertstate="firing"}
        eval_time: 12m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickSRTPRejected", alertstate="firing"})
        eval_time: 18m
        exp_samples: [{labels: '{instance="a", cause="srtp_forged", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_session_faults_total{instance="a"}
        values: 0x4 1x5
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickSessionFault", alertstate="firing"}
        eval_time: 4m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickSessionFault", alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{instance="a", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_clock_offset_seconds{instance="a"}
        values: 0.1x9 -2x10
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickClockStepped", alertstate="firing"}
        eval_time: 9m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickClockStepped", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{instance="a", severity="warning"}', value: 1}]

  - interval: 1m
    input_series:
      - series: talkstick_certificate_expiry_timestamp_seconds{instance="a"}
        values: 1209900x10
    promql_expr_test:
      - expr: ALERTS{alertname="TalkstickCertificateExpiring", alertstate="firing"}
        eval_time: 4m
        exp_samples: []
      - expr: sum without (alertname, alertstate) (ALERTS{alertname="TalkstickCertificateExpiring", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{instance="a", severity="warning"}', value: 1}]
