# Every settings key of the last release. Keys that name a file or a device are empty, so that it is valid anywhere.
data: talkstick-data
node: a
api: 127.0.0.1:7700
media: 127.0.0.1
advertise: 127.0.0.1
ports: 42000-42063
dscp: 46
checkpoints: 30s
limits: {sessions: 100, participants: 1000, outage: 30s, congestion: 1000, media_rate: 200, control_rate: 50}
tls: {cert: "", key: ""}
retention: {metadata: 365d, content: 90d, low_disk_mib: 1024}
nats: nats://127.0.0.1:4222
shard: east
cluster:
  timeout: 300ms
  keep: 10m
  floating: ""
  interface: ""
  hook: ""
  credentials: ""
  nkey: ""
  ca: ""
  cert: ""
  key: ""
sip:
  listen: 127.0.0.1:5060
  listen_tls: ""
  advertise: relay.example.com
  proxy: sip:127.0.0.1:5070
  session_expires: 10m
  min_session_expires: 90s
  ring_time: 30s
  trusted: [192.0.2.0/28]
  realm: talkstick
  users:
    - {uri: "sip:alice@example.com", nick: Alice, username: alice, password: secret}
    - {uri: "sip:bob@example.com", ha1: 0123456789abcdef0123456789abcdef}
  adhoc:
    record: true
    max_priority: 2
    timers: {t1: 4s, t2: 30s, t3: 1s, t4: 30m, t7: 1s, t8: 1s, t9: 5s, t15: 1s, t16: 1s, t18: 30s, t19: 10s, buffer: 5s}
groups:
  - uri: sip:fire@example.com
    name: Fire
    type: prearranged
    record: true
    members:
      - {uri: "sip:alice@example.com", nick: Alice, max_priority: 3, distinguished: true}
    media: [rtp, msrp]
    streams: [video]
    topology: 1-many-1
    timers: {t1: 4s, t2: 30s, t3: 1s, t4: 30m, t7: 1s, t8: 1s, t9: 5s, t15: 1s, t16: 1s, t18: 30s, t19: 10s, buffer: 5s}
    alert_margin: 5s
    taken_ack: true
    strict_penalty: true
    buffer_limit: 8000
    codecs:
      - {floor: command, stream: screen, name: H264/90000, parameters: packetization-mode=1}
    floors:
      - id: command
        media: [rtp]
        streams: [screen]
        topology: all
        timers: {t1: 4s, t2: 30s, t3: 1s, t4: 30m, t7: 1s, t8: 1s, t9: 5s, t15: 1s, t16: 1s, t18: 30s, t19: 10s, buffer: 5s}
        alert_margin: 5s
        taken_ack: true
        strict_penalty: true
        buffer_limit: 8000
