# Scrapes Refeed on the same machine. Use it as it is, or add its rule file and its job to your own.
global:
  evaluation_interval: 15s

rule_files:
  - refeed-alerts.yml

scrape_configs:
  # The alerts and the dashboard know the daemon by this job name.
  - job_name: refeed
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:8750"]
    # Beyond loopback, Refeed serves TLS. Give the host name of its certificate as the target, and add:
    # scheme: https
    # tls_config:
    #   ca_file: /etc/prometheus/refeed-ca.pem
