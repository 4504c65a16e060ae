"""The simulator's commands: one small file each."""
