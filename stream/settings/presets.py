"""Named sets of detection options. Options that the user gives override a preset's."""

PRESETS: dict[str, dict[str, object]] = {
    # For targets about 6 to 80 pixels across. docs/fused.md says when to use it.
    "drone": {"detector": "fused", "bins": 6, "scales": (2, 4, 8, 16), "log": True},
}
