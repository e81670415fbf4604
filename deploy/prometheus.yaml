# Scrapes the relays of compose.yaml. The alerts and the dashboard expect this job's name, and a label for each shard.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: talkstick
    static_configs:
      - targets: ["192.0.2.1:7700", "192.0.2.2:7700", "192.0.2.3:7700"]
        labels: {shard: main}
