# Prometheus rules, for a scrape job named printer-bridge. The times suit the default poll-interval of 5 minutes.

groups:
  - name: printer-bridge
    rules:
      - alert: PrinterBridgeDown
        expr: up{job="printer-bridge"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; see systemctl status printer-bridge"

      - alert: PrinterBridgePartFailing
        expr: printer_bridge_part_healthy == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} ({{ $labels.kind }}) is failing; run printer-bridge doctor"

      - alert: PrinterBridgeNoPrinterAnswers
        expr: >
          increase(printer_bridge_polls_total{result="failed"}[30m]) > 0
          unless ignoring (result) increase(printer_bridge_polls_total{result="answered"}[30m]) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "No printer answers {{ $labels.instance }}; check its route to the printers"

      - alert: PrinterBridgeSyncFailing
        expr: >
          increase(printer_bridge_syncs_total{result="failed"}[30m]) > 0
          unless ignoring (result) increase(printer_bridge_syncs_total{result="ok"}[30m]) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.directory }} is going out of date; run printer-bridge doctor"

      # A directory that is in step gets no writes.
      - alert: PrinterBridgeDirectoryNeverSettles
        expr: sum without (kind) (increase(printer_bridge_directory_writes_total[15m])) > 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.directory }} is written to again and again; look for another program that changes it"

      - alert: PrinterBridgeNameConflicts
        expr: increase(printer_bridge_conflicts_total[1h]) > 10
        labels: {severity: warning}
        annotations:
          summary: "Names are contested on {{ $labels.link }}; look for a reflector or another publisher"

      - alert: PrinterBridgeLosingPackets
        expr: rate(printer_bridge_packets_total{kind=~"dropped|rate_limited|send_errors"}[5m]) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.link }} loses {{ $labels.protocol }} packets ({{ $labels.kind }}); look for a flood"

      - alert: PrintersAwaitApproval
        expr: printer_bridge_printers{status="pending"} > 0
        for: 1d
        labels: {severity: info}
        annotations:
          summary: "Printers waiting for printer-bridge approve: {{ $value }}"

      # Longer than a weekend, and well before the default grace of 7 days withdraws it.
      - alert: PrinterSilent
        expr: printer_bridge_printer_up == 0 unless on (instance, id) printer_bridge_printer_hidden
        for: 3d
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.name }} has not answered for three days"

      - alert: PrinterSupplyLow
        expr: printer_bridge_supply_percent <= 10 unless on (instance, id) printer_bridge_printer_hidden
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.name }}: {{ $labels.supply }} is at {{ $value }}%"

      # A hidden printer has no printer_attention. Somebody at the printer clears most jams within this time.
      - alert: PrinterNeedsAttention
        expr: printer_bridge_printer_attention{kind=~"jammed|out-of-paper|supply-empty|fault"}
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} needs attention: {{ $labels.kind }}"

      # A printer that has stopped for a known reason fires only the alert above.
      - alert: PrinterStopped
        expr: >
          printer_bridge_printer_attention{kind="stopped"}
          unless ignoring (kind) printer_bridge_printer_attention{kind=~"jammed|out-of-paper|supply-empty|fault"}
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} has stopped, or takes no jobs"

      - alert: PrinterNotPublished
        expr: printer_bridge_printer_attention{kind="not-published"}
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} cannot be published; run printer-bridge explain {{ $labels.id }}"

      - alert: PrinterNeverAnswered
        expr: printer_bridge_printer_attention{kind="never-answered"}
        for: 1d
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.name }} is on a list, and has never answered"
