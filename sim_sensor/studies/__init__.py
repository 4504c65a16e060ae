"""The source papers' tables and figures, reproduced."""
