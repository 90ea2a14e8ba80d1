# yaml-language-server: $schema=hub.schema.json
# The data centre: a hub with no destinations.
# Keys that are commented out show their default, or an example where there is none.
# After a change:  acquisd check -c centre.yaml,  then reload the service.
# Every key is explained in docs/operator/configuration.md.

name: centre                   # in MQTT topics; no other hub may have it
data_dir: /var/lib/acquisd-hub # products are in archive/, faulty files in aside/

# stations: [FKT, SAY]         # whose files are taken; without it, any station's
relays: [node-hainan]          # the hubs that may deliver stations' files; without it, any
# igs_names: {FKT: BJFS00CHN}  # where a station's IGS name does not begin with its code
# silent_after: 2h             # a station with no new file for this long raises an alarm
# daily_maps: false            # true makes each day's TEC map in maps/, from GTEX files

sources:
  - url: mqtts://centre.example.org
    # username: hub            # as in mosquitto/acl
    # password: change-me      # or password_from: file:PATH, env:VARIABLE, credential:NAME
    # ca_file: /etc/acquisd/ca.pem   # if the broker's authority is private
  # Files are moved out of a folder. Under systemd, see docs/operator/install.md#other-folders.
  # - url: file:///srv/ftp/incoming

# retention:
#   min_free_mb: 1000          # an alarm below this; a data centre deletes no product

# alarms:                      # who is told of a problem that lasts: see docs/operator/alarms.md
#   - {url: "https://hooks.example.org/hub", after: 5min}

# monitor:
#   listen: "127.0.0.1:8080"   # the status page; "0.0.0.0:8080" for the whole network, or off
