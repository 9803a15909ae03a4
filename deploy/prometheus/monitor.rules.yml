# The health of barrierwatch itself.
groups:
  - name: barrierwatch-monitor
    rules:
      - alert: BarrierwatchDown
        expr: absent(up{job="barrierwatch"} == 1)
        for: 1m
        labels: {severity: critical, scope: monitor}
        annotations:
          summary: No barrierwatch process answers, so no asset is being watched.
          runbook_url: "{{ $externalLabels.runbook }}#down"

      - alert: BarrierwatchInstanceDown
        expr: up{job="barrierwatch"} == 0
        for: 2m
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: "{{ $labels.instance }} can't be scraped."
          runbook_url: "{{ $externalLabels.runbook }}#down"

      # A stopped container leaves the DNS, and so is never `up == 0`. This is what catches it.
      - alert: BarrierwatchAssetMissing
        expr: asset:barrierwatch_last_seen:timestamp_seconds unless on (asset) barrierwatch_asset_info
        for: 2m
        labels: {severity: critical, scope: monitor}
        annotations:
          summary: "{{ $labels.asset }} has not been published since {{ humanizeTimestamp $value }}."
          runbook_url: "{{ $externalLabels.runbook }}#asset-missing"

      - alert: BarrierwatchAssetPublishedTwice
        expr: count by (asset) (barrierwatch_asset_info) > 1
        for: 10m
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: "{{ $labels.asset }} is published by {{ $value }} processes."
          runbook_url: "{{ $externalLabels.runbook }}#asset-published-twice"

      # increase() can't see what a new process counted before its first scrape.
      - alert: BarrierwatchEventsRejected
        expr: |
          sum by (reason) (
            increase(barrierwatch_events_rejected_total[15m]) > 0
            or (barrierwatch_events_rejected_total > 0 unless barrierwatch_events_rejected_total offset 15m)
          )
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: "Events are being rejected ({{ $labels.reason }}), and count in no figure."
          runbook_url: "{{ $externalLabels.runbook }}#events-rejected"

      - alert: BarrierwatchReadingsLate
        expr: sum(increase(barrierwatch_events_late_total[15m])) > 0
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: Readings are coming too far out of order for their rules.
          runbook_url: "{{ $externalLabels.runbook }}#readings-late"

      - alert: BarrierwatchClockJumped
        expr: increase(barrierwatch_clock_jumps_total[15m]) > 0
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: "The clock of {{ $labels.instance }} was set by over a minute."
          runbook_url: "{{ $externalLabels.runbook }}#clock-jumped"

      - alert: BarrierwatchStoreNotWritable
        expr: barrierwatch_store_writable == 0
        labels: {severity: critical, scope: monitor}
        annotations:
          summary: "{{ $labels.instance }} can't write its store, and refuses events."
          runbook_url: "{{ $externalLabels.runbook }}#store-not-writable"

      - alert: BarrierwatchLagging
        expr: max by (partition) (barrierwatch_kafka_lag) > 1000
        for: 5m
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: "Partition {{ $labels.partition }} is {{ humanize $value }} messages behind."
          runbook_url: "{{ $externalLabels.runbook }}#lagging"

      # A quiet plant would take weeks to reach the lag above. One partition can stop alone.
      - alert: BarrierwatchStalled
        expr: |
          max by (instance, partition) (barrierwatch_kafka_lag) > 0
          unless on (instance, partition) changes(barrierwatch_kafka_offset[2m]) > 0
        for: 5m
        labels: {severity: critical, scope: monitor}
        annotations:
          summary: "Partition {{ $labels.partition }} has messages waiting, and {{ $labels.instance }} reads none."
          runbook_url: "{{ $externalLabels.runbook }}#stalled"

      - alert: BarrierwatchRecovering
        expr: barrierwatch_kafka_recovering == 1
        for: 10m
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: "{{ $labels.instance }} has been recovering for over 10 minutes."
          runbook_url: "{{ $externalLabels.runbook }}#recovering"

      # It happens at start-up, so before the first scrape; and it stays until someone has looked.
      - alert: BarrierwatchMessagesExpired
        expr: barrierwatch_kafka_expired_total > 0
        labels: {severity: critical, scope: monitor}
        annotations:
          summary: "Kafka deleted {{ $value }} messages before {{ $labels.instance }} read them."
          runbook_url: "{{ $externalLabels.runbook }}#messages-expired"

      - alert: BarrierwatchLinkDown
        expr: barrierwatch_connector_up == 0
        for: 2m
        labels: {severity: critical, scope: monitor}
        annotations:
          summary: "The link {{ $labels.connector }} is down, so its events are not coming."
          runbook_url: "{{ $externalLabels.runbook }}#link-down"

      - alert: BarrierwatchConnectorDown
        expr: up{job="barrierwatch-connect"} == 0
        for: 2m
        labels: {severity: critical, scope: monitor}
        annotations:
          summary: "{{ $labels.instance }} can't be scraped, so its links may all be down."
          runbook_url: "{{ $externalLabels.runbook }}#link-down"

      - alert: BarrierwatchNotDelivering
        expr: barrierwatch_connector_delivering == 0
        for: 5m
        labels: {severity: critical, scope: monitor}
        annotations:
          summary: "The monitor takes no events from {{ $labels.instance }}, whose buffer is filling."
          runbook_url: "{{ $externalLabels.runbook }}#not-delivering"

      # A gap is often found at start-up, and so before the first scrape.
      - alert: BarrierwatchEventsMissed
        expr: |
          increase(barrierwatch_connector_gaps_total[15m]) > 0
          or increase(barrierwatch_connector_lost_events_total[15m]) > 0
          or (barrierwatch_connector_gaps_total > 0 unless barrierwatch_connector_gaps_total offset 15m)
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: "The link {{ $labels.connector }} may have missed events."
          runbook_url: "{{ $externalLabels.runbook }}#events-missed"

      - alert: BarrierwatchBadMessages
        expr: increase(barrierwatch_connector_bad_messages_total[15m]) > 0
        labels: {severity: warning, scope: monitor}
        annotations:
          summary: "The link {{ $labels.connector }} gets messages that it can't read."
          runbook_url: "{{ $externalLabels.runbook }}#bad-messages"

      - alert: BarrierwatchHeartbeat
        expr: vector(1)
        labels: {severity: none, scope: monitor}
        annotations:
          summary: Always fires. When it stops arriving, Prometheus or Alertmanager has stopped.
          runbook_url: "{{ $externalLabels.runbook }}#heartbeat"
