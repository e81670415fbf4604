# Alert rules for Prometheus. They expect the job's name and the label `shard` that prometheus.yaml gives.
# Check a change with `promtool test rules alerts_test.yaml`.
groups:
  - name: talkstick
    rules:
      - alert: TalkstickRelayDown
        expr: up{job="talkstick"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: If it was a lone relay, nobody can talk. Its log says why it stopped.

      - alert: TalkstickShardDown
        expr: max by (shard) (up{job="talkstick"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No relay of shard {{ $labels.shard }} answers"
          description: Nobody can talk, unless only Prometheus is cut off.

      - alert: TalkstickNoActiveRelay
        expr: max by (shard) (talkstick_active) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} has no active relay"
          description: Nobody can talk. /readyz on each node says why; most often NATS has no quorum.

      - alert: TalkstickNoStandby
        expr: talkstick_standbys == 0 and talkstick_active == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No standby could take over from {{ $labels.instance }}"
          description: Start another relay of the shard, or see in its /healthz why it is not ready.

      - alert: TalkstickStandbyBehind
        expr: talkstick_standby_lag_seconds > 10
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not keeping up with the journal"
          description: Check its disk, and its link to NATS.

      - alert: TalkstickStreamReplicaDown
        expr: talkstick_stream_replicas_up < talkstick_stream_replicas and talkstick_active == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A NATS server of shard {{ $labels.shard }} is down or behind"
          description: The loss of another may stop all decisions. /healthz names it under replicas_down.

      - alert: TalkstickFrequentTakeovers
        expr: max by (shard) (changes(talkstick_epoch[15m])) > 3
        labels: {severity: warning}
        annotations:
          summary: "The active role of shard {{ $labels.shard }} keeps moving"
          description: Each move is a gap in the voice. Look for pauses of a host, or raise cluster.timeout.

      - alert: TalkstickJournalFailing
        expr: increase(talkstick_commit_failures_total[2m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write the journal"
          description: Nobody new is granted the floor. /readyz says why.

      - alert: TalkstickDiskLow
        expr: talkstick_disk_free_bytes < 2 * 1024 ^ 3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has under 2 GiB left for the journal"
          description: On a full disk nobody new is granted the floor. Add room, or shorten the retention.

      - alert: TalkstickSlowGrants
        expr: histogram_quantile(0.99, rate(talkstick_access_time_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One grant in a hundred takes {{ $labels.instance }} over 250 ms"
          description: If the writes to the journal are as slow, the cause is the disk or NATS.

      - alert: TalkstickOverloaded
        expr: increase(talkstick_overloaded_seconds_total[5m]) > 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is refusing new bursts for lack of processor time"
          description: Give it a faster core, or move groups to another shard.

      - alert: TalkstickVoiceLost
        expr: rate(talkstick_packets_dropped_total{cause=~"ambiguous_source|send_failed|srtp_unreserved|stale"}[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is dropping voice as {{ $labels.cause }}"
          description: For ambiguous_source widen the ports, for send_failed check the network, and otherwise the load.

      - alert: TalkstickSRTPRejected
        expr: rate(talkstick_packets_dropped_total{cause=~"srtp_forged|srtp_plain|srtp_replayed"}[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is rejecting packets as {{ $labels.cause }}"
          description: A handset has the wrong key and is not heard, or someone is sending in its name.

      - alert: TalkstickSessionFault
        expr: increase(talkstick_session_faults_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "An internal error has ended a session on {{ $labels.instance }}"
          description: This is a bug. Report it with the lines from the log.

      - alert: TalkstickClockStepped
        expr: abs(talkstick_clock_offset_seconds) >= 0.25
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The journal's times on {{ $labels.instance }} are off the system's clock"
          description: Once the clock is right, restart the relay or hand over. No call is lost by it.

      - alert: TalkstickCertificateExpiring
        expr: talkstick_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has under 14 days left"
          description: Replace the files of tls.cert and tls.key. The relay needs no restart.
