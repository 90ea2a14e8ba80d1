# Alert rules for Prometheus. List this file under rule_files, and scrape with job_name: acquisd.
# For the cause and the cure of an alert, run `acquisd status` on the machine, or open its page.
groups:
  - name: acquisd
    rules:
      - alert: AcquisdDown
        expr: up{job="acquisd"} == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: AcquisdUnhealthy
        expr: acquisd_healthy == 0
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has a problem. Run acquisd status there."}
      - alert: AcquisdNeedsALook
        expr: acquisd_warnings > 0
        for: 2h
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has a warning. Run acquisd status there."}
      - alert: AcquisdReceiverGone
        expr: acquisd_receiver_connected == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has no receiver. Check its cable and power."}
      - alert: AcquisdLosingBytes
        expr: increase(acquisd_receiver_dropped_bytes_total[10m]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is losing data. Check its disk."}
      - alert: AcquisdDiskFilling
        expr: acquisd_disk_free_bytes < 2e9 and predict_linear(acquisd_disk_free_bytes[1d], 7 * 86400) < 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} will soon delete old files to make room."}
      - alert: AcquisdDeliveryStuck
        # With unless, a destination that has never had a file counts too.
        expr: >-
          acquisd_destination_waiting_files > 0
          unless time() - acquisd_destination_last_success_timestamp_seconds <= 3 * 3600
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.destination }} has had no file for three hours."}
      - alert: AcquisdStationSilent
        # With max, a station that several hubs share is silent only if none of them hears it.
        expr: max by (station) (acquisd_station_up) == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.station }} sends no files. Check its power and link."}
