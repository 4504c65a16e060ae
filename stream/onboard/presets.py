"""Named sets of detection options. Options that the user gives override a preset's."""

PRESETS: dict[str, dict[str, object]] = {
    "drone": {"detector": "fused", "bins": 6, "scales": (2, 4, 8, 16), "log": True},
}
