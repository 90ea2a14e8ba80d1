"""How the station is doing: its status, its page and its notices."""
