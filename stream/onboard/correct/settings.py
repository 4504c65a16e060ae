"""Settings of the correction stage."""

from dataclasses import dataclass

from swathsift.stream.onboard.options import flag, option


@dataclass(frozen=True)
class CorrectionSettings:
    raw: bool = option(False, flag, None, "Score lines as they come, with no defect correction.")
