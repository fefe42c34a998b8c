# Not built in CI. docs/reference/service.md says how to run it.

services:
  printer-bridge:
    build:
      context: ..
      dockerfile: deploy/Containerfile
    network_mode: host  # multicast does not cross a container's own network
    init: true
    restart: unless-stopped
    stop_grace_period: 90s  # the goodbyes of thousands of printers take up to a minute
    read_only: true
    cap_drop: [ALL]  # to publish SLP, set net.ipv4.ip_unprivileged_port_start=427 on the host
    security_opt: ["no-new-privileges:true"]
    ulimits:
      nofile: 65536
    tmpfs: [/tmp]
    volumes:
      - /etc/printer-bridge:/etc/printer-bridge:ro
      - state:/var/lib/printer-bridge

volumes:
  state:
