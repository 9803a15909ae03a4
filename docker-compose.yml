# Kafka, two workers, a simulated feed, Prometheus, Alertmanager and Grafana, on one machine.
# Nothing here has a password, so every port is on loopback. See docs/how-to/deployment.md.

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local}

x-barrierwatch: &barrierwatch
  <<: *service
  build: {context: ., dockerfile: deploy/Dockerfile}
  init: true
  read_only: true
  tmpfs: [/tmp]

x-check: &check
  interval: 10s
  timeout: 5s
  retries: 3
  start_period: 2m

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    environment:
      CLUSTER_ID: YmFycmllcndhdGNoLWthZg
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9094
      # A client is sent on to the advertised address, so containers and the host each need one.
      KAFKA_LISTENERS: STACK://0.0.0.0:19092,HOST://0.0.0.0:9092,CONTROLLER://127.0.0.1:9094
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # The workers create the topics, with the settings that they need.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      <<: *check
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/19092"]

  worker:
    <<: *barrierwatch
    command: [worker]
    deploy: {replicas: 2}
    environment:
      BARRIERWATCH_MODELS: ${BARRIERWATCH_MODELS:-lng-storage}
      BARRIERWATCH_KAFKA: kafka:19092
      BARRIERWATCH_LISTEN: 0.0.0.0:8742
      BARRIERWATCH_ADVERTISE: "http://{hostname}:8742"
      BARRIERWATCH_NO_AUTH: "true"
      # Each worker's own, and in memory: it recovers everything from Kafka.
      BARRIERWATCH_DATA: /tmp/worker
    # Each worker gets a free port. To find it: docker compose port --index 1 worker 8742
    ports: ["127.0.0.1::8742"]
    volumes: ["./models:/models:ro"]
    stop_grace_period: 1m
    depends_on:
      kafka: {condition: service_healthy}
    healthcheck:
      <<: *check
      test:
        - CMD
        - python
        - -c
        - |
          from urllib.request import urlopen
          for probe in ("healthz", "readyz"):
              urlopen("http://127.0.0.1:8742/" + probe)

  # The LNG year, then simulated events. With real data, put SIMULATED_FEEDS=0 in .env.
  feed:
    <<: *barrierwatch
    command: [demo, --to, "kafka://kafka:19092/barrierwatch.events"]
    deploy:
      replicas: ${SIMULATED_FEEDS:-1}
    depends_on:
      worker: {condition: service_healthy}

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      # The default, 15 days, would delete a backfilled history.
      - --storage.tsdb.retention.time=20y
      - --web.listen-address=0.0.0.0:9090
      - --web.external-url=http://localhost:9090
      # Serves the runbook that the alerts link to.
      - --web.user-assets=/usr/share/barrierwatch
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - ./docs:/usr/share/barrierwatch:ro
      - prometheus:/prometheus
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.34.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=0.0.0.0:9093
      - --web.external-url=http://localhost:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  grafana:
    <<: *service
    image: grafana/grafana:13.2.3
    environment:
      # Whoever reaches it may look. There is no account, and so no admin/admin.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      # A plant may have no internet, and the image's own plugins are the ones that were pinned.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      <<: *check
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:3000/api/health"]

volumes:
  kafka: {}
  prometheus: {}
  alertmanager: {}
  grafana: {}
