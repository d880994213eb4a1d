"""Every column and setting, stated once: its type, unit, default and meaning."""
