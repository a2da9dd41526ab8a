# Run with: promtool test rules alerts_test.yml
rule_files: [alerts.yml]
tests:
  - name: a healthy proxy, with one missed check and a few wrong passwords
    interval: 1m
    input_series:
      - {series: 'up{job="scuta-dbproxy"}', values: 1x90}
      - {series: scuta_upstream_up, values: 1x69 0 1x20}
      - {series: 'scuta_statements_total{ring="3",verdict="allowed"}', values: 0+900x90}
      - {series: 'scuta_statements_total{ring="3",verdict="denied"}', values: 0x90}
      - {series: 'scuta_logins_total{result="ok"}', values: 0+90x90}
      - {series: 'scuta_logins_total{result="refused"}', values: 0+1x90}
      - {series: 'scuta_reloads_total{result="ok"}', values: 0x65 1x25}
      - {series: scuta_old_password_logins_total, values: 0+5x20 100x70}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 70m
        exp_samples: []

  - name: a ring's first denial
    interval: 1m
    input_series:
      - {series: 'scuta_statements_total{ring="3",verdict="denied"}', values: 0x4 1x20}
    alert_rule_test:
      - alertname: ScutaDenials
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, ring: "3", verdict: denied}
            exp_annotations: {summary: Ring 3 was denied a statement. See the audit log.}
      - alertname: ScutaDenials
        eval_time: 20m
        exp_alerts: []

  - name: every other fault
    interval: 1m
    input_series:
      - {series: 'up{job="scuta-dbproxy"}', values: 0x70}
      - {series: scuta_upstream_up, values: 0x70}
      - {series: 'scuta_logins_total{result="limited"}', values: 0+30x70}
      - {series: 'scuta_reloads_total{result="refused"}', values: 0x65 1x5}
      - {series: scuta_audit_dropped_total, values: 0x65 1x5}
      - {series: scuta_old_password_logins_total, values: 0+1x70}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="ScutaDown"}', value: 1}
          - {labels: '{alertname="ScutaUpstreamDown"}', value: 1}
          - {labels: '{alertname="ScutaLoginsFailing"}', value: 1}
          - {labels: '{alertname="ScutaReloadRefused"}', value: 1}
          - {labels: '{alertname="ScutaAuditEventsDropped"}', value: 1}
          - {labels: '{alertname="ScutaOldPasswordInUse"}', value: 1}
