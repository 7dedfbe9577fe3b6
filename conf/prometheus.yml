# Scrapes a stamp-sender and a stamp-reflector on this host. For a fleet, list each site's sender here.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - stamp-alerts.yml

scrape_configs:
  - job_name: stamp-sender            # metrics = "127.0.0.1:9863"; in stamp-sender.conf
    static_configs:
      - targets: ["127.0.0.1:9863"]
        labels: {site: head-office}
  - job_name: stamp-reflector         # stamp-reflector --metrics 127.0.0.1:9862
    static_configs:
      - targets: ["127.0.0.1:9862"]
