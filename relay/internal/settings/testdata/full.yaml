# Relay of the Zürich fire brigade
data: /var/lib/talkstick
node: Zürich-1
api: 127.0.0.1:7700
media: 127.0.0.1
ports: 42000-42063
dscp: 46
checkpoints: 30s
limits:
  sessions: 5000
  outage: 30s
retention:
  metadata: 365d
  content: 90d
nats: nats://127.0.0.1:4222
shard: east
cluster:
  timeout: 300ms
sip:
  listen: 127.0.0.1:5060
  realm: talkstick
  proxy: sip:127.0.0.1:5070;transport=tcp
  trusted:
    - 192.0.2.0/28
  users:
    - uri: sip:zoe@example.com
      nick: Zoë Müller
      password: s3cret
groups:
  - uri: sip:fire@example.com
    name: Löschzug 1
    type: prearranged
    record: true
    topology: all
    media: [rtp, msrp]
    timers:
      t2: 45s
    members:
      - uri: sip:zoe@example.com
        max_priority: 3
