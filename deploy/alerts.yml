# Sample Prometheus rules. They assume that the nodes are scraped as the job "mangrove".
groups:
  - name: mangrove
    rules:
      - alert: MangroveNodeDown
        expr: up{job="mangrove"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Another failure may cost a majority."
      - alert: MangroveNotReady
        expr: mangrove_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is running but cannot serve statements."
      - alert: MangroveStreamWithoutLeader
        expr: mangrove_raft_has_leader == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Stream {{ $labels.stream }} has no leader. Statements that need it fail with 57P03."
      - alert: MangroveReplicaBehind
        expr: mangrove_raft_lag_entries > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A replica of stream {{ $labels.stream }} is {{ $value }} entries behind."
      - alert: MangroveUnknownOutcomes
        expr: increase(mangrove_unknown_outcomes_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Clients of {{ $labels.instance }} got 08007. Resolve each with pg_xact_status before it expires."
      - alert: MangroveFrequentElections
        expr: increase(mangrove_raft_elections_total[10m]) > 20
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Leaders keep changing at {{ $labels.instance }}. Check the network and the disk's sync time."
      - alert: MangroveDeadlocks
        expr: rate(mangrove_deadlocks_total[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} breaks more than one deadlock a second."
