"""How a daemon tells people, scripts and systemd how it is doing."""
