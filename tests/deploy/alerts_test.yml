# For `promtool test rules`. Beside each series that must fire stands one that must not.
rule_files: [../../deploy/alerts.yml]
evaluation_interval: 5m

tests:
  - interval: 5m
    input_series:
      - {series: 'up{job="printer-bridge",instance="a"}', values: 0x12}
      - {series: 'up{job="printer-bridge",instance="restarted"}', values: 1x11 0}
      - {series: 'up{job="other",instance="a"}', values: 0x12}
      - {series: 'printer_bridge_part_healthy{kind="link",name="vlan10"}', values: 0x12}
      - {series: 'printer_bridge_part_healthy{kind="link",name="vlan20"}', values: 1x10 0 0}
      - {series: 'printer_bridge_polls_total{instance="a",result="failed"}', values: 0+5x12}
      - {series: 'printer_bridge_polls_total{instance="a",result="answered"}', values: 9x12}
      - {series: 'printer_bridge_polls_total{instance="b",result="failed"}', values: 0+5x12}
      - {series: 'printer_bridge_polls_total{instance="b",result="answered"}', values: 0+1x12}
      - {series: 'printer_bridge_syncs_total{directory="never-ok",result="failed"}', values: 0+1x12}
      - {series: 'printer_bridge_syncs_total{directory="shaky",result="failed"}', values: 0+1x12}
      - {series: 'printer_bridge_syncs_total{directory="shaky",result="ok"}', values: 0+1x12}
      - {series: 'printer_bridge_conflicts_total{link="vlan10",protocol="dnssd"}', values: 0+2x12}
      - {series: 'printer_bridge_conflicts_total{link="vlan20",protocol="dnssd"}', values: 50x6 52x5}
      - {series: 'printer_bridge_packets_total{link="vlan20",protocol="slp",role="responder",kind="dropped"}', values: 0+600x12}
      - {series: 'printer_bridge_packets_total{link="vlan20",protocol="slp",role="responder",kind="sent"}', values: 0+600x12}
      - {series: 'printer_bridge_packets_total{link="vlan10",protocol="slp",role="responder",kind="dropped"}', values: 0+9x12}
      - {series: 'printer_bridge_supply_percent{id="1",name="Library",supply="Black"}', values: 10x12}
      - {series: 'printer_bridge_supply_percent{id="1",name="Library",supply="Cyan"}', values: 11x12}
    alert_rule_test:
      - alertname: PrinterBridgeDown
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: critical, job: printer-bridge, instance: a}
            exp_annotations: {summary: "a does not answer; see systemctl status printer-bridge"}
      - alertname: PrinterBridgePartFailing
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, kind: link, name: vlan10}
            exp_annotations: {summary: "vlan10 (link) is failing; run printer-bridge doctor"}
      - alertname: PrinterBridgeNoPrinterAnswers
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, result: failed}
            exp_annotations: {summary: "No printer answers a; check its route to the printers"}
      - alertname: PrinterBridgeSyncFailing
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: critical, directory: never-ok, result: failed}
            exp_annotations: {summary: "never-ok is going out of date; run printer-bridge doctor"}
      - alertname: PrinterBridgeNameConflicts
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, link: vlan10, protocol: dnssd}
            exp_annotations: {summary: "Names are contested on vlan10; look for a reflector or another publisher"}
      - alertname: PrinterBridgeLosingPackets
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, link: vlan20, protocol: slp, role: responder, kind: dropped}
            exp_annotations: {summary: "vlan20 loses slp packets (dropped); look for a flood"}
      - alertname: PrinterSupplyLow
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: info, id: "1", name: Library, supply: Black}
            exp_annotations: {summary: "Library: Black is at 10%"}

  - interval: 5m
    input_series:
      - {series: 'printer_bridge_directory_writes_total{directory="contested",kind="add"}', values: 0+1x864}
      - {series: 'printer_bridge_directory_writes_total{directory="filled",kind="add"}', values: 0x40 900x800}
      - {series: 'printer_bridge_printers{status="pending"}', values: 2x864}
      - {series: 'printer_bridge_printers{status="ok"}', values: 40x864}
      - {series: 'printer_bridge_printer_up{id="1",name="Library"}', values: 0x864}
      - {series: 'printer_bridge_printer_up{id="2",name="Off for the weekend"}', values: 1x100 0x763}
    alert_rule_test:
      - alertname: PrinterBridgeDirectoryNeverSettles
        eval_time: 3h30m
        exp_alerts:
          - exp_labels: {severity: warning, directory: contested}
            exp_annotations: {summary: "contested is written to again and again; look for another program that changes it"}
      - alertname: PrintersAwaitApproval
        eval_time: 1d
        exp_alerts:
          - exp_labels: {severity: info, status: pending}
            exp_annotations: {summary: "Printers waiting for printer-bridge approve: 2"}
      - alertname: PrinterSilent
        eval_time: 3d
        exp_alerts:
          - exp_labels: {severity: info, id: "1", name: Library}
            exp_annotations: {summary: "Library has not answered for three days"}

  - interval: 5m
    input_series:
      - {series: 'printer_bridge_printer_attention{id="1",name="Library",kind="jammed"}', values: 1x864}
      - {series: 'printer_bridge_printer_attention{id="1",name="Library",kind="stopped"}', values: 1x864}
      - {series: 'printer_bridge_printer_attention{id="2",name="Paused",kind="stopped"}', values: 1x864}
      - {series: 'printer_bridge_printer_attention{id="3",name="Just jammed",kind="jammed"}', values: _x11 1 1}
      - {series: 'printer_bridge_printer_attention{id="4",name="Low",kind="supply-low"}', values: 1x864}
      - {series: 'printer_bridge_printer_attention{id="5",name="Old",kind="not-published"}', values: 1x864}
      - {series: 'printer_bridge_printer_attention{name="Gym",kind="never-answered"}', values: 1x864}
      - {series: 'printer_bridge_printer_hidden{id="6",name="Hidden"}', values: 1x864}
      - {series: 'printer_bridge_printer_up{id="6",name="Hidden"}', values: 0x864}
      - {series: 'printer_bridge_supply_percent{id="6",name="Hidden",supply="Black"}', values: 0x864}
    alert_rule_test:
      - alertname: PrinterNeedsAttention
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, id: "1", name: Library, kind: jammed}
            exp_annotations: {summary: "Library needs attention: jammed"}
      - alertname: PrinterStopped
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, id: "2", name: Paused, kind: stopped}
            exp_annotations: {summary: "Paused has stopped, or takes no jobs"}
      - alertname: PrinterNotPublished
        eval_time: 1h
        exp_alerts:
          - exp_labels: {severity: warning, id: "5", name: Old, kind: not-published}
            exp_annotations: {summary: "Old cannot be published; run printer-bridge explain 5"}
      - alertname: PrinterNeverAnswered
        eval_time: 1d
        exp_alerts:
          - exp_labels: {severity: info, name: Gym, kind: never-answered}
            exp_annotations: {summary: "Gym is on a list, and has never answered"}
      - {alertname: PrinterSilent, eval_time: 3d, exp_alerts: []}
      - {alertname: PrinterSupplyLow, eval_time: 3d, exp_alerts: []}
