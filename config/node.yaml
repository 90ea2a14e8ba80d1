# yaml-language-server: $schema=hub.schema.json
# A node station: takes files from stations, archives them, and relays them to the data centre.
# Keys that are commented out show their default, or an example where there is none.
# After a change:  acquisd check -c node.yaml,  then reload the service.
# Every key is explained in docs/operator/configuration.md.

name: node-hainan              # in MQTT topics; no other hub may have it
data_dir: /var/lib/acquisd-hub # products are in archive/, faulty files in aside/

# stations: [FKT, SAY]         # whose files are taken; without it, any station's
relays: []                     # the hubs that may deliver stations' files; without it, any
# igs_names: {FKT: BJFS00CHN}  # where a station's IGS name does not begin with its code
# silent_after: 2h             # a station with no new file for this long raises an alarm
# daily_maps: false            # true makes each day's TEC map in maps/, from GTEX files

sources:
  - url: mqtts://node.example.org
    # username: hub            # as in mosquitto/acl
    # password: change-me      # or password_from: file:PATH, env:VARIABLE, credential:NAME
    # ca_file: /etc/acquisd/ca.pem   # if the broker's authority is private
  # Files are moved out of a folder. Under systemd, see docs/operator/install.md#other-folders.
  # - url: file:///srv/ftp/incoming
  #   settle_time: 2s          # how long a file lies unchanged before it is taken
  #   give_up_time: 2min       # the same, before a faulty one is set aside

destinations:
  - name: centre               # under a new name, the whole archive is sent again
    url: mqtts://centre.example.org
    # username: node-hainan
    # password: change-me      # or password_from: file:PATH, env:VARIABLE, credential:NAME
    # products: [rinex-hourly, rinex-daily, tec, gtex, scintex, rays]  # also nav, met, igs, tec-quality
    # receipts: true           # false if the far end is not acquisd

# retention:
#   product_days: 90           # of delivered files; without it, until space runs short
#   min_free_mb: 1000          # without it, a tenth of the disk, up to 1000

# alarms:                      # who is told of a problem that lasts: see docs/operator/alarms.md
#   - {url: "https://hooks.example.org/hub", after: 5min}

# monitor:
#   listen: "127.0.0.1:8080"   # the status page; "0.0.0.0:8080" for the whole network, or off
