"""Named sets of detection options. Options that the user gives override a preset's."""

PRESETS: dict[str, dict[str, object]] = {
    "drone": {"detector": "fused", "scales": (1, 4, 16), "log": True},
}
