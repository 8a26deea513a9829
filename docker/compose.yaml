# Kafka, two workers, a simulated night, and its alerts in Alertmanager on 127.0.0.1:9093:
# docker compose -f docker/compose.yaml up --build
name: epicycle

x-epicycle: &epicycle
  build: { context: .., dockerfile: docker/Dockerfile }
  environment: &environment
    EPICYCLE_BROKER: kafka:19092
    EPICYCLE_METRICS: 0.0.0.0:9464  # within the container; the host sees it on loopback only
  depends_on:
    kafka: { condition: service_healthy }

x-worker: &worker
  <<: *epicycle
  command: worker photometry
  restart: on-failure
  stop_grace_period: 15s
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:9464/ready')"]
    interval: 10s
    start_period: 120s

services:
  kafka:
    image: apache/kafka:4.0.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
    healthcheck:
      test: /opt/kafka/bin/kafka-topics.sh --bootstrap-server 127.0.0.1:9092 --list
      interval: 5s
      timeout: 20s
      retries: 20

  worker-1:
    <<: *worker
    ports: ["127.0.0.1:9464:9464"]

  worker-2:
    <<: *worker
    ports: ["127.0.0.1:9465:9464"]

  simulator:
    <<: *epicycle
    command: publish photometry --simulate 400 --groups 8 --speed 10

  notifier:
    <<: *worker
    command: notify /etc/epicycle/night.toml
    environment:
      <<: *environment
      ALERTMANAGER_URL: http://alertmanager:9093
    volumes: ["./night.toml:/etc/epicycle/night.toml:ro"]
    ports: ["127.0.0.1:9466:9464"]

  alertmanager:
    image: prom/alertmanager:v0.25.0
    command: --config.file=/etc/alertmanager/alertmanager.yml --storage.path=/alertmanager --cluster.listen-address=
    volumes: ["./monitoring/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]
    ports: ["127.0.0.1:9093:9093"]
