# The three hosts of docs/failover.md, as containers on one Linux machine. It is for trying failover: to outlive
# that machine, give each pair of services a host of its own, with `network_mode: host`.
#
#   make image
#   export TALKSTICK_NATS_TOKEN=first-secret TALKSTICK_TOKEN=second-secret TALKSTICK_AUDIT_TOKEN=third-secret
#   docker compose -f deploy/compose.yaml up -d
#
# The APIs are at http://192.0.2.1:7700 to .3, and media goes to 192.0.2.10.

x-nats: &nats
  image: localhost/talkstick
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]
  environment:
    TALKSTICK_NATS_TOKEN: ${TALKSTICK_NATS_TOKEN:?set it to a secret}

x-relay: &relay
  <<: *nats
  # The floating address needs these two capabilities, and Docker gives added ones only to user 0.
  # It has no others, so it may write to /data only by its group.
  user: "0:65532"
  cap_add: [NET_ADMIN, NET_RAW]
  stop_grace_period: 20s # a handover may wait 15 s for NATS
  environment:
    TALKSTICK_NATS_TOKEN: ${TALKSTICK_NATS_TOKEN:?set it to a secret}
    TALKSTICK_TOKEN: ${TALKSTICK_TOKEN:?set it to a secret}
    TALKSTICK_AUDIT_TOKEN: ${TALKSTICK_AUDIT_TOKEN:?set it to a secret}

services:
  nats-1:
    <<: *nats
    command: >-
      nats --name host-1 --data /data/nats --listen 192.0.2.21:4222
      --cluster 192.0.2.21:6222 --routes 192.0.2.21:6222,192.0.2.22:6222,192.0.2.23:6222
    volumes: ["nats-1:/data"]
    networks: {lan: {ipv4_address: 192.0.2.21}}

  relay-1:
    <<: *relay
    command: >-
      relay --node host-1 --api http://192.0.2.1:7700 --floating 192.0.2.10
      --nats 192.0.2.21:4222,192.0.2.22:4222,192.0.2.23:4222
    volumes: ["relay-1:/data"]
    networks: {lan: {ipv4_address: 192.0.2.1}}

  nats-2:
    <<: *nats
    command: >-
      nats --name host-2 --data /data/nats --listen 192.0.2.22:4222
      --cluster 192.0.2.22:6222 --routes 192.0.2.21:6222,192.0.2.22:6222,192.0.2.23:6222
    volumes: ["nats-2:/data"]
    networks: {lan: {ipv4_address: 192.0.2.22}}

  relay-2:
    <<: *relay
    command: >-
      relay --node host-2 --api http://192.0.2.2:7700 --floating 192.0.2.10
      --nats 192.0.2.21:4222,192.0.2.22:4222,192.0.2.23:4222
    volumes: ["relay-2:/data"]
    networks: {lan: {ipv4_address: 192.0.2.2}}

  nats-3:
    <<: *nats
    command: >-
      nats --name host-3 --data /data/nats --listen 192.0.2.23:4222
      --cluster 192.0.2.23:6222 --routes 192.0.2.21:6222,192.0.2.22:6222,192.0.2.23:6222
    volumes: ["nats-3:/data"]
    networks: {lan: {ipv4_address: 192.0.2.23}}

  relay-3:
    <<: *relay
    command: >-
      relay --node host-3 --api http://192.0.2.3:7700 --floating 192.0.2.10
      --nats 192.0.2.21:4222,192.0.2.22:4222,192.0.2.23:4222
    volumes: ["relay-3:/data"]
    networks: {lan: {ipv4_address: 192.0.2.3}}

networks:
  lan:
    ipam:
      config:
        - subnet: 192.0.2.0/24
          gateway: 192.0.2.254

volumes:
  nats-1: {}
  nats-2: {}
  nats-3: {}
  relay-1: {}
  relay-2: {}
  relay-3: {}
