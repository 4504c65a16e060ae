"""Every option, once: its name, unit, default, help and check."""
