"""Text files: tables and settings."""
