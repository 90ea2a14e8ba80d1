# A station. Only station.code, receiver.port and data_dir are required.
# Keys that are commented out show their default, or an example where there is none.
# After a change:  acquisd check -c station.yaml
# Every key is explained in docs/configuration.md.

station:
  code: FKT                    # 3 or 4 letters or digits; every file's name begins with it
  name: 富克                   # goes into .TEC files: up to 10 Chinese or 20 Latin characters
  # instrument: 1              # the nn of GPSnn in file names
  # Without a position, it is worked out from the data.
  # position: {latitude: 19.526, longitude: 109.133, height: 70}
  # observer: Fuke station     # for RINEX headers, in ASCII
  # agency: Meridian Project

receiver:
  port: /dev/ttyUSB0           # better: its name in /dev/serial/by-id, which survives replugging
  # On a network, write socket://HOST:PORT or rfc2217://HOST:PORT.
  # baud: auto                 # or a rate, such as 115200
  # protocol: auto             # or novatel, ubx, sbf, rtcm3
  # set_up: true               # false only listens; see docs/set-up.md
  # rate: 1                    # epochs a second to ask for
  # commands: ["ECUTOFF 5"]    # your own, sent after ours
  # week_rollovers: 0          # 1 if the receiver's dates are 1024 weeks behind
  # type: NOV OEM729           # for RINEX headers

# antenna:                     # for RINEX headers
#   type: NOV702GG        NONE
#   up: 0.0                    # metres above the marker

data_dir: /var/lib/acquisd     # the journal is in raw/, the products in archive/

# products: [rinex-hourly, rinex-daily, nav, tec]   # there are also met and igs

# rinex:
#   version: "2.11"            # or "3.05", "4.02"
#   interval: 30               # seconds; 0 keeps every epoch

# tec:                         # change these only if your data centre asks
#   byte_order: little
#   name_encoding: gbk

# file_names:
#   shift_hours: 0             # 8 puts Beijing time into the names

# journal:
#   sync_interval: 5           # seconds; the most that a power cut loses

# Each destination gets the products on its own, however long another is down.
# Under systemd, a file:// folder must be named in ReadWritePaths=: see docs/install.md.
# destinations:
#   - {name: node, url: "mqtts://node.example.org"}
#   - {name: copy, url: "ftps://centre.example.org/gps",     # or ftp://, sftp://, file:///mnt/share
#      username: fkt, password_from: "credential:centre",    # or file:PATH, env:VARIABLE
#      subfolder: "{station}/{year}/{doy}", products: [rinex-daily, tec], max_kbit_per_s: 256}

# monitor:
#   listen: "127.0.0.1:8080"   # serves /healthz and /api/status
