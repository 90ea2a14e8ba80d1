# yaml-language-server: $schema=station.schema.json
# A station. Only station.code, receiver.port and data_dir are required.
# Keys that are commented out show their default, or an example where there is none.
# After a change:  acquisd check -c station.yaml,  then reload the service.
# Every key is explained in docs/operator/configuration.md.

station:
  code: FKT                    # 3 or 4 letters or digits; every file's name begins with it
  name: 富克                   # goes into .TEC files: up to 10 Chinese or 20 Latin characters
  # instrument: 1              # the nn of GPSnn in file names
  # Without a position, it is worked out from the data.
  # position: {latitude: 19.526, longitude: 109.133, height: 70}
  # observer: Fuke station     # for RINEX headers, in ASCII
  # agency: Meridian Project
  # marker_number: 21601M001

receiver:
  port: /dev/ttyUSB0           # better: its name in /dev/serial/by-id, which survives replugging
  # On a network, write socket://HOST:PORT or rfc2217://HOST:PORT.
  # baud: auto                 # or a rate, such as 115200, which then is never changed
  # protocol: auto             # or novatel, ubx, sbf, rtcm3, unicore
  # set_up: true               # false only listens; see docs/operator/receivers.md
  # rate: 1                    # epochs a second to ask for
  # commands: ["ECUTOFF 5"]    # your own, sent after ours
  # week_rollovers: 0          # 1 if the receiver's dates are 1024 weeks behind
  # type: NOV OEM729           # for RINEX headers
  # serial_number: DMGW1234
  # firmware: OM7MR0810

# antenna:                     # for RINEX headers; the receiver's word fills the rest
#   type: NOV702GG        NONE
#   serial_number: NAE1234
#   up: 0.0                    # metres from the marker
#   east: 0.0
#   north: 0.0

# equipment:                   # corrects the past; see docs/operator/equipment.md
#   - {until: "2025-03-01T06:00:00", antenna: {type: "TRM59800.00 SCIS", up: 0.1}}
#   - {since: "2025-04-01", until: "2025-05-01", receiver: {serial_number: DMGW1200}}

data_dir: /var/lib/acquisd     # the journal is in raw/, the products in archive/

# products: [rinex-hourly, rinex-daily, nav, tec]   # there are also met, igs, gtex, scintex, rays

# rinex:
#   version: "2.11"            # or "3.05", "4.02"
#   interval: 30s              # 0 keeps every epoch
#   systems: GRE               # without it, all
#   observation_types: [L1, L2, C1, P1, P2, D1, D2]   # without it, all
#   igs_name: BJFS00CHN        # for the product igs

# tec:
#   biases: biases.bia         # a Bias-SINEX file; without it, the station calibrates itself
#   byte_order: little         # change these two only if your data centre asks
#   name_encoding: gbk

# gtex: {span: daily}          # or hourly
# scintex: {span: hourly}      # or daily, quarter-hourly
# thresholds: {roti: 0.5, aatr: 1, s4: 0.5}   # above these, a notice is sent over MQTT

# quality: {normal_since: "2025-03-21"}       # accepts a lasting change, such as a new cable

# file_names:
#   shift_hours: 0             # 8 puts Beijing time into the names

# journal:
#   sync_interval: 5s          # the most that a power cut loses

# retention:                   # without these, files are kept until space runs short
#   journal_days: 30
#   product_days: 365          # of delivered files
#   min_free_mb: 1000          # without it, a tenth of the disk, up to 1000

# Each destination gets the products on its own, however long another is down.
# Under systemd, a file:// folder needs ProtectSystem=full: see docs/operator/install.md.
# For receipts, ca_file, and SFTP's known_hosts and key_from, see docs/operator/configuration.md.
# destinations:
#   - {name: node, url: "mqtts://node.example.org"}
#   - {name: copy, url: "ftps://centre.example.org/gps",     # or ftp://, sftp://, file:///mnt/share
#      username: fkt, password_from: "credential:centre",    # or file:PATH, env:VARIABLE
#      subfolder: "{station}/{year}/{doy}", products: [rinex-daily, tec], max_kbit_per_s: 256}

# Who is told of a problem that lasts, and of its end. Try them: acquisd doctor --trial-alarm
# alarms:
#   - {url: "https://hooks.example.org/fkt", after: 5min}    # JSON by POST
#   - {command: [/usr/local/bin/send-sms], language: zh}     # the same JSON on standard input
#   - {url_from: "credential:mail", warnings: true}          # as mailtos://… or dingtalk://…

# The receiver's bytes, passed on unchanged: see docs/operator/streams.md.
# streams:
#   - {listen: "127.0.0.1:2101", max_clients: 10}            # for TCP clients; no password
#   - {url: "ntrip://caster.example.org:2101/FKT0", password_from: "credential:caster"}

# monitor:
#   listen: "127.0.0.1:8080"   # the status page; "0.0.0.0:8080" for the whole network, or off
