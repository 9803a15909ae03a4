# barrierwatch decides when an asset's alerts start and end. These rules only pass them on, with no
# `instance` label, so that an alert stays the same one while its asset moves between workers.
groups:
  - name: barrierwatch-assets
    rules:
      # Carries itself forward for a week after the asset goes, and over an hour of Prometheus's
      # own downtime. A range of a week would cost too much with thousands of assets.
      - record: asset:barrierwatch_last_seen:timestamp_seconds
        expr: |
          max by (asset) (timestamp(barrierwatch_asset_info))
          or last_over_time(asset:barrierwatch_last_seen:timestamp_seconds[1h]) > time() - 7 * 86400

      # The same for an alert, if it was firing when its asset was last seen.
      - record: asset_alert_subject:barrierwatch_last_fired:timestamp_seconds
        expr: |
          max by (asset, alert, subject) (barrierwatch_alert == 1) * time()
          or last_over_time(asset_alert_subject:barrierwatch_last_fired:timestamp_seconds[1h])
            >= on (asset) group_left asset:barrierwatch_last_seen:timestamp_seconds

      # Silence is not safety: while nobody publishes an asset, its alerts stay as they were.
      - record: asset_alert_subject:barrierwatch_alert:firing
        expr: |
          max by (asset, alert, subject) (barrierwatch_alert == 1)
          or (
            asset_alert_subject:barrierwatch_last_fired:timestamp_seconds > bool -1
            unless on (asset) barrierwatch_asset_info
          )

      - alert: BarrierwatchImpaired
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="impaired"}
        labels: {severity: critical, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: {{ $labels.subject }} is bypassed or known to have failed."
          runbook_url: &runbook "{{ $externalLabels.runbook }}#{{ $labels.alert }}"
          dashboard_url: &dashboard >-
            {{ $externalLabels.grafana }}/d/barrierwatch-asset?var-asset={{ urlquery $labels.asset }}
            {{- with printf "barrierwatch_asset_info{asset=%q}" $labels.asset | query -}}
            &var-method={{ first . | label "method" | urlquery -}}
            &var-window={{ first . | label "window" | urlquery -}}
            {{ end }}
          causes_url: &causes >-
            {{ with printf "barrierwatch_asset_info{asset=%q}" $labels.asset | query -}}
            {{ or $externalLabels.status_page (first . | label "instance" | printf "http://%s") -}}
            /?asset={{ urlquery $labels.asset }}#causes
            {{- end }}

      - alert: BarrierwatchOccurred
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="occurred"}
        labels: {severity: critical, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: {{ $labels.subject }} has occurred, or been reported, in the last 30 days."
          runbook_url: *runbook
          dashboard_url: *dashboard
          # These alerts are on no barrier, so they lead to the top of the asset's page.
          causes_url: &alerts >-
            {{ with printf "barrierwatch_asset_info{asset=%q}" $labels.asset | query -}}
            {{ or $externalLabels.status_page (first . | label "instance" | printf "http://%s") -}}
            /?asset={{ urlquery $labels.asset }}
            {{- end }}

      - alert: BarrierwatchAboveLimit
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="above_limit"}
        labels: {severity: critical, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: the probability for {{ $labels.subject }} is over its limit."
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: *causes

      - alert: BarrierwatchIntolerable
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="intolerable"}
        labels: {severity: critical, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: {{ $labels.subject }} is expected more often than is tolerable."
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: *causes

      - alert: BarrierwatchBelowTarget
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="below_target"}
        labels: {severity: warning, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: the PFD that {{ $labels.subject }} has achieved misses its target."
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: &tests >-
            {{ with printf "barrierwatch_asset_info{asset=%q}" $labels.asset | query -}}
            {{ or $externalLabels.status_page (first . | label "instance" | printf "http://%s") -}}
            /?asset={{ urlquery $labels.asset }}#tests
            {{- end }}

      - alert: BarrierwatchOverdue
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="overdue"}
        labels: {severity: warning, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: the proof test or the bypass of {{ $labels.subject }} is overdue."
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: *tests

      - alert: BarrierwatchRising
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="rising"}
        labels: {severity: warning, scope: asset}
        annotations:
          summary: >-
            {{ $labels.asset }}: {{ if eq $labels.subject "abnormal_events" }}abnormal events come
            {{- else }}{{ $labels.subject }} fails{{ end }} more often than before.
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: *causes

      - alert: BarrierwatchAbovePrior
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="above_prior"}
        labels: {severity: warning, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: {{ $labels.subject }} has failed too often for its prior to be true."
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: *causes

      - alert: BarrierwatchConflict
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="conflict"}
        labels: {severity: warning, scope: asset}
        annotations:
          summary: >-
            {{ $labels.asset }}: the findings contradict {{ if eq $labels.subject "findings" }}each
            other{{ else }}the record of {{ $labels.subject }}{{ end }}.
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: *causes

      - alert: BarrierwatchQuiet
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="quiet"}
        labels: {severity: warning, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: {{ $labels.subject }} events have stopped coming."
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: *alerts

      - alert: BarrierwatchBlind
        expr: asset_alert_subject:barrierwatch_alert:firing{alert="blind"}
        labels: {severity: warning, scope: asset}
        annotations:
          summary: >-
            {{ $labels.asset }}: upsets may be going uncounted, since
            {{ if eq $labels.subject "chatter" }}an episode has been open for 24 hours
            {{- else if eq $labels.subject "excluded" }}an exclusion has run for 30 days
            {{- else if eq $labels.subject "unmatched" }}signals come, but none that a rule knows
            {{- else }}it is blind to {{ $labels.subject }}{{ end }}.
          runbook_url: *runbook
          dashboard_url: *dashboard
          causes_url: *alerts

      # An alert that is newer than this file still reaches someone.
      - alert: BarrierwatchOther
        expr: |
          asset_alert_subject:barrierwatch_alert:firing{
            alert!~"impaired|occurred|above_limit|intolerable|below_target|overdue|rising|above_prior|conflict|quiet|blind"
          }
        labels: {severity: warning, scope: asset}
        annotations:
          summary: "{{ $labels.asset }}: {{ $labels.alert }} fires for {{ $labels.subject }}."
          runbook_url: "{{ $externalLabels.runbook }}#any-other-alert"
          dashboard_url: *dashboard
          causes_url: *alerts
