# Alerts for proxies that are scraped as the job scuta-dbproxy. Fit the thresholds to your traffic.
groups:
  - name: scuta-dbproxy
    rules:
      - alert: ScutaDown
        expr: up{job="scuta-dbproxy"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The proxy does not answer.

      - alert: ScutaUpstreamDown
        expr: scuta_upstream_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The proxy cannot use its database. Its log says why.

      - alert: ScutaDenials
        expr: increase(scuta_statements_total{verdict="denied"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Ring {{ $labels.ring }} was denied a statement. See the audit log.

      - alert: ScutaLoginsFailing
        expr: rate(scuta_logins_total{result!="ok"}[5m]) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Logins keep ending as {{ $labels.result }}.

      - alert: ScutaReloadRefused
        expr: increase(scuta_reloads_total{result="refused"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A reload was refused, so the old policy may still be in force.

      - alert: ScutaAuditEventsDropped
        expr: increase(scuta_audit_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The audit log is incomplete.

      - alert: ScutaOldPasswordInUse
        expr: increase(scuta_old_password_logins_total[15m]) > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: A client still has the old password, so the rotation cannot end.
