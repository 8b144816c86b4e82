"""From corrected signals to breaths, phases, the three series and the indices read from them."""
