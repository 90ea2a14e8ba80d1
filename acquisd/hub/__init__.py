"""A node station or the data centre: takes files in, checks, archives and relays them."""
