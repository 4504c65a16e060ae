"""The stage that keeps sensor defects from becoming targets."""
