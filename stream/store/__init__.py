"""The SQLite store: the aircraft's spool, a replay's results and the ground's copy."""
