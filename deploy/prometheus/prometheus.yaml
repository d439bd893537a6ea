# The names are those of compose.yaml. The rules expect every process under `job: monitor`.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yaml]

scrape_configs:
  - job_name: monitor
    static_configs:
      - targets: ["monitor:9464"]
    # One address for each scorer, and none without compose.roles.yaml.
    dns_sd_configs:
      - {names: [scorer], type: A, port: 9464}

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
