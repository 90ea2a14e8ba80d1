"""The way into a hub: its sources, its checks, and what it sets aside."""
