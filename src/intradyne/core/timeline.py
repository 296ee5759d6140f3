"""Error against time within one record, and how long a disturbance lasts."""

from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array

_NEAR_DB, _LOST_DB = 1.0, 3.0


class Timeline(NamedTuple):
    """All lanes together, window by window. Each window has its own gain, so slips don't show."""

    times: Array
    """Of the windows' centres, in seconds."""
    snr_db: Array
    ber: Array

    @property
    def final_snr_db(self) -> float:
        return float(np.median(self.snr_db[-max(len(self.times) // 8, 1) :]))

    @property
    def recovery_time(self) -> float | None:
        """From the first window to the last that is over 1 dB below the final SNR.

        It is 0 if there is none, and None if the SNR ends over 3 dB below where it has been, is
        still rising, or is below 0 dB.
        """
        parts = np.array_split(self.snr_db, min(8, len(self.times)))
        levels, final = [np.median(part) for part in parts], self.final_snr_db
        if final < max(max(levels) - _LOST_DB, 0) or final > levels[-2:][0] + _NEAR_DB / 2:
            return None
        low = np.flatnonzero(self.snr_db < final - _NEAR_DB)
        width = self.times[1] - self.times[0] if len(self.times) > 1 else 0.0
        return float((low[-1] - low[0] + 1) * width) if len(low) else 0.0
