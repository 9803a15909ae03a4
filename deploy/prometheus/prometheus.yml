global:
  scrape_interval: 15s
  scrape_timeout: 15s
  evaluation_interval: 15s
  # Where the alerts' links lead. Give the addresses that the people on call can open.
  external_labels:
    runbook: http://localhost:9090/user/runbook.md
    grafana: http://localhost:3000
    # Without this one, the link goes to the address at which the asset was scraped.
    # status_page: https://barrierwatch.example.com

rule_files: [assets.rules.yml, monitor.rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
  alert_relabel_configs:
    - {action: labeldrop, regex: runbook|grafana|status_page}

scrape_configs:
  # The rules and dashboards know the job by this name.
  - job_name: barrierwatch
    # Docker's DNS answers with the address of every worker, however many there are.
    dns_sd_configs:
      - {names: [worker], type: A, port: 8742, refresh_interval: 10s}
    # For `barrierwatch serve`, put these in its place:
    # static_configs:
    #   - targets: ["127.0.0.1:8742"]
    # authorization: {credentials_file: /etc/prometheus/barrierwatch-read-token}

  # For `barrierwatch connect --listen`. The rules know this job by its name too.
  # - job_name: barrierwatch-connect
  #   static_configs:
  #     - targets: ["127.0.0.1:8743"]
