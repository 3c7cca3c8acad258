# The lab: `docker compose up`, then http://localhost:3000. See docs/lab.md.
#   SVRELAY_CAPTURE=my.pcap   plays that in place of the scenarios
#   SVRELAY_CONFIG=my.toml    is the relay's config in place of docker/lab/relay.toml
#   SVRELAY_SECRETS=./keys    is a folder that the relay sees as /secrets
#   SVRELAY_MQTT_*, SVRELAY_MMS_*   are passed on to the relay; see docs/mqtt.md
name: svrelay

x-svrelay: &svrelay
  image: svrelay:lab
  pull_policy: never # the relay's service builds it
  user: "10001:10001"
  read_only: true
  tmpfs: [/tmp]
  # Not no-new-privileges: that can keep NET_RAW from reaching a user other than root.
  cap_drop: [ALL]
  cap_add: [NET_RAW]
  init: true
  restart: unless-stopped
  logging: &logging
    driver: local # it rotates
  networks: [process-bus]
  environment: &lab-variables
    LAB_CAPTURE: /capture
    LAB_OWN_CONFIG: ${SVRELAY_CONFIG:-}
  volumes:
    - &lab ./docker/lab:/lab:ro
    - &config
      type: bind
      source: ${SVRELAY_CONFIG:-./docker/lab/relay.toml}
      target: /relay.toml
      read_only: true
    - &capture
      type: bind
      source: ${SVRELAY_CAPTURE:-/dev/null}
      target: /capture
      read_only: true

x-station: &station
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging: *logging
  networks: [station]

x-health: &health
  interval: 10s
  timeout: 5s
  retries: 3
  start_period: 2m

services:
  relay:
    <<: *svrelay
    build:
      context: .
      dockerfile: docker/Dockerfile
    pull_policy: build
    entrypoint: [sh, /lab/start.sh, relay]
    command: run /relay.toml --interface bus0
    networks: [process-bus, station]
    environment:
      <<: *lab-variables
      SVRELAY_MEMORY_DIR: /memory
      SVRELAY_MQTT_USERNAME: ${SVRELAY_MQTT_USERNAME:-}
      SVRELAY_MQTT_PASSWORD: ${SVRELAY_MQTT_PASSWORD:-}
      SVRELAY_MQTT_PASSWORD_FILE: ${SVRELAY_MQTT_PASSWORD_FILE:-}
      SVRELAY_MQTT_CA_FILE: ${SVRELAY_MQTT_CA_FILE:-}
      SVRELAY_MQTT_CERT_FILE: ${SVRELAY_MQTT_CERT_FILE:-}
      SVRELAY_MQTT_KEY_FILE: ${SVRELAY_MQTT_KEY_FILE:-}
      SVRELAY_MMS_PASSWORD: ${SVRELAY_MMS_PASSWORD:-}
      SVRELAY_MMS_PASSWORD_FILE: ${SVRELAY_MMS_PASSWORD_FILE:-}
      SVRELAY_MMS_CA_FILE: ${SVRELAY_MMS_CA_FILE:-}
      SVRELAY_MMS_CERT_FILE: ${SVRELAY_MMS_CERT_FILE:-}
      SVRELAY_MMS_KEY_FILE: ${SVRELAY_MMS_KEY_FILE:-}
    volumes:
      - *lab
      - *config
      - *capture
      - records:/var/lib/svrelay
      - memory:/memory
      - type: bind
        source: ${SVRELAY_SECRETS:-/dev/null}
        target: /secrets
        read_only: true
    ports: ["127.0.0.1:9850:9850"]
    depends_on:
      mosquitto: {condition: service_started}
    healthcheck:
      <<: *health
      test: [CMD, sh, /lab/healthy.sh, relay]

  # The two publishers run the same plant, in step by the host's clock. Keep their lists equal.
  generator:
    <<: *svrelay
    entrypoint: [sh, /lab/start.sh, generator]
    command: >-
      publish /lab/island.toml /lab/feeder-fault.toml /lab/loss-of-field.toml
      /lab/pole-slip.toml /lab/grid-loss.toml /lab/stator-fault.toml
      --loop --closed-loop --interface bus0 --stream G1_MU --stream G2_MU --stream G2_STAR
    depends_on: &after-relay
      relay: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, sh, /lab/healthy.sh, generator]

  grid:
    <<: *svrelay
    entrypoint: [sh, /lab/start.sh, grid]
    command: >-
      publish /lab/island.toml /lab/feeder-fault.toml /lab/loss-of-field.toml
      /lab/pole-slip.toml /lab/grid-loss.toml /lab/stator-fault.toml
      --loop --closed-loop --interface bus0 --stream GRID_MU --latency-ms 10
    depends_on: *after-relay
    healthcheck:
      <<: *health
      test: [CMD, sh, /lab/healthy.sh, grid]

  listener:
    <<: *svrelay
    entrypoint: [sh, /lab/start.sh, listener]
    command: watch --config /relay.toml --interface bus0
    # A tmpfs lasts only while a container has it, so this one holds it while the relay restarts.
    volumes: [*lab, *config, *capture, "memory:/memory:ro"]
    depends_on:
      relay: {condition: service_started}
    healthcheck:
      <<: *health
      test: [CMD, sh, /lab/healthy.sh, listener]

  mosquitto:
    <<: *station
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    volumes:
      - ./docker/mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - mosquitto:/mosquitto/data
    ports: ["127.0.0.1:1883:1883"]
    healthcheck:
      <<: *health
      test: [CMD, mosquitto_sub, -h, 127.0.0.1, -t, health, -E]

  prometheus:
    <<: *station
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=2GB
    volumes:
      - ./docker/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  grafana:
    <<: *station
    image: grafana/grafana:11.6.5
    environment:
      # There is no account and so no password: whoever reaches the port may look, and no more.
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_FEATURE_TOGGLES_ENABLE: prometheusSpecialCharsInLabelValues
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
    volumes:
      - ./docker/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./docker/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./docker/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on:
      prometheus: {condition: service_started}
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

networks:
  # A Linux bridge with no way out. The prefix makes it bus0 in every container.
  process-bus:
    driver: bridge
    internal: true
    driver_opts:
      com.docker.network.container_iface_prefix: bus
  station: {}

volumes:
  records: {}
  memory: # what a relay that crashes leaves for its next start; see docs/records.md
    driver_opts: {type: tmpfs, device: tmpfs, o: "size=512m,uid=10001,gid=10001,mode=0700"}
  mosquitto: {}
  prometheus: {}
  grafana: {}
