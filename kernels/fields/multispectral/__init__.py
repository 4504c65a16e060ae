"""MSAR and MMRF fields, after Bennett and Khotanzad."""
