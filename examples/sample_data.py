"""Write the simulated measurements that the manual's worked examples read, into this folder.

Usage: python examples/sample_data.py
"""

import numpy as np

from stirscope.simulators import Chamber

RATE = 4000
COUNT = 10 * RATE  # Two and a half revolutions of 4 s.


def save_sweep(name, chamber, start=0):
    """Save S21 against time, as a network analyser's CW sweep."""
    s21 = chamber.field(start, 1 / RATE, COUNT)
    table = np.column_stack([np.arange(COUNT) / RATE, s21.real, s21.imag])
    header = "# frequency: 2.45 GHz\ntime_s,s21_re,s21_im"
    np.savetxt(name, table, "%.6g", ",", header=header, comments="")


save_sweep("good.csv", Chamber(k_factor=0.05))
save_sweep("monday.csv", Chamber(k_factor=0.05), start=101)
# A connector has come loose, and loses 2 dB.
save_sweep("tuesday.csv", Chamber(k_factor=0.05, amplitude=0.00794, snr_db=38), start=203)

# A power meter's readings in dBm, with no header and no times. A stray tone lies 730 Hz away.
meter = Chamber(bandwidth=200, lines=[(730, -25)], seed=1)
np.savetxt("meter.txt", 20 * np.log10(abs(meter.field(0, 1 / RATE, COUNT))), "%.3f")

# One slow revolution with some 15,000 independent samples, which resolves a small kappa.
np.save("record.npy", Chamber(kappa=0.1, period=60, snr_db=50).field(0, 1 / RATE, 60 * RATE))

print("Wrote good.csv, monday.csv, tuesday.csv, meter.txt and record.npy")
