"""Navigation logs, as each vendor writes them."""
